"""Curves of an incompressible Gent dielectric in closed form, in MPa, V/µm and C/m²."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, minimize_scalar

import dielastic
from dielastic_training.train import train

VACUUM = 8.8541878e-6
HEADER = "path,test,stretch_1,stretch_2,shear,stress_1 [MPa],stress_2 [MPa],e0_3 [V/µm],d0_3 [C/m²]"


@dataclass(frozen=True)
class Rubber:
    """The permittivity falls with the area A, by the factor 1/(1 + fall (A² − 1))."""

    mu: float = 0.05
    limit: float = np.inf
    eps: float = 4.7 * VACUUM
    fall: float = 0.0

    @property
    def field(self):
        return (self.mu / self.eps) ** 0.5

    def modulus(self, I1):
        return self.mu / (1 - (I1 - 3) / self.limit)

    def stress(self, a, b, e0=0.0):
        c = 1 / (a * b)
        electric = self.eps * e0**2 * a * b**2 * (1 - self.fall) / (1 + self.fall * (c**-2 - 1)) ** 2
        return self.modulus(a**2 + b**2 + c**2) * (a - c**2 / a) - electric

    def row(self, test, x, e0):
        """stretch_1, stretch_2, shear, stress_1, stress_2, and d0_3"""
        if test == "simple-shear":
            return None, None, x, self.modulus(3 + x**2) * x, None, self.eps * e0
        b = {"equibiaxial": x, "pure-shear": 1.0, "biaxial": x**0.5}.get(test)
        b = b or brentq(lambda b: self.stress(b, x, e0), 0.9 * x**-0.5, 2 * x**-0.5, xtol=1e-14)
        second = (b, self.stress(b, x, e0)) if test == "biaxial" else (None, None)
        d0 = self.eps * e0 * (x * b) ** 2 / (1 + self.fall * ((x * b) ** 2 - 1))
        return x, second[0], None, self.stress(x, b, e0), second[1], d0

    def lines(self, test, end, count=20, v=0.0, noise=0.0, charge=False, seed=0):
        """`v` is the field over √(μ/ε)."""
        random, e0, lines = np.random.default_rng([seed, count, int(100 * (end + v))]), v * self.field, []
        for x in np.linspace(test != "simple-shear", end, count + 1)[1:]:
            *given, P1, P2, d0 = self.row(test, x, e0)
            P1, P2, d0 = (each and each * (1 + noise * random.normal()) for each in (P1, P2, d0 if charge else None))
            cells = [f"{test} {v}", test, *given, P1, P2, e0 or None, d0]
            lines.append(",".join("" if each is None else str(each) for each in cells))
        return lines

    def pull_in(self, load):
        """The largest e0 of an ideal dielectric under an equibiaxial dead load."""
        x = np.linspace(1, 3.3, 2000)
        squares = (self.stress(x, x) - load) / (self.eps * x**3)
        first = np.flatnonzero(np.diff(squares) < 0)[0]
        peak = minimize_scalar(lambda x: (load - self.stress(x, x)) / (self.eps * x**3), x[first - 1 : first + 2])
        return (-peak.fun) ** 0.5


def write_curves(path, *curves):
    path.write_text("\n".join([HEADER, *(line for each in curves for line in each)]), encoding="utf-8")
    return str(path)


def trained_on(folder, *curves, tables=(), **flags):
    train(None, {"data": [write_curves(folder / "curves.csv", *curves), *tables]} | flags, folder / "model.onnx")
    return dielastic.load(folder / "model.onnx", engine="onnxruntime")
