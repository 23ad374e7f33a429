"""An analytic, transversely isotropic potential."""

from typing import Annotated

import numpy as np
from pydantic import Field

from dielastic.arrays import Array
from dielastic.tensors import apply, cofactor, dot, outer, squared_norm
from dielastic_training.materials.base import Direction, Lambda, Material, NonNegative, Positive, Response

Exponent = Annotated[float, Field(ge=1)]


class TransverselyIsotropic(Material):
    """e = μ1/2 J^(−2/3) I1 + μ2/2 J^(−4/3) I2 − μ3 log J + μ3/2 (‖F n‖^(2 a1)/a1 + ‖H n‖^(2 a2)/a2)
    + λ/2 (J − 1)² + I5/(2 ε1 J) + (d0 · n)²/(2 ε2), less its value at rest.
    """

    states_per_job = 50_000

    mu1: Positive = 0.1
    mu2: NonNegative = 0.1
    mu3: NonNegative = 0.3
    lam: Lambda = 100.0
    a1: Exponent = 2.0
    a2: Exponent = 2.0
    eps1: Positive = 10.0
    eps2: Positive = 20.0
    direction: Direction = Field([0.0, 0.0, 1.0])

    def respond(self, F: Array, d0: Array) -> Response:
        mu1, mu2, mu3, a1, a2, n = self.mu1, self.mu2, self.mu3, self.a1, self.a2, np.array(self.direction)
        H, J = cofactor(F)
        G = H / J
        f, h, d = F @ n, H @ n, apply(F, d0)
        I1, I2, ff, hh = squared_norm(F), squared_norm(H), dot(f, f), dot(h, h)
        m1, m2, k = mu1 * J ** (-2 / 3), mu2 * J ** (-4 / 3), 1 / (self.eps1 * J)
        electric = k * dot(d, d) / 2

        energy = (m1 * I1 - 3 * mu1 + m2 * I2 - 3 * mu2) / 2 - mu3 * np.log(J) + self.lam / 2 * (J - 1) ** 2
        energy += mu3 / 2 * ((ff**a1 - 1) / a1 + (hh**a2 - 1) / a2) + electric + dot(d0, n) ** 2 / (2 * self.eps2)
        pressure = -m1 * I1 / 3 - 2 * m2 * I2 / 3 - mu3 + mu3 * hh**a2 + self.lam * J * (J - 1) - electric
        P = m1 * F + m2 * (I1 * F - F @ F.mT @ F) + pressure * G + k * outer(d, d0)
        P += mu3 * (ff ** (a1 - 1) * outer(f, n) - hh ** (a2 - 1) * outer(h, apply(G.mT, h)))
        e0 = k[:, 0] * apply(F.mT, d) + dot(d0, n)[:, 0] * n / self.eps2
        return Response(energy[:, 0, 0], P, e0)
