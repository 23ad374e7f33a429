"""A viscoelastic film with μ = ε = 1, and its equations when it is incompressible and stretched equally both ways."""

from functools import cached_property

import numpy as np

from tests.support.dielectrics import rubber_network
from tests.support.networks import model_of


class Film:
    """A holds each branch's component in the plane, and then each one's across it."""

    def __init__(self, moduli, times):
        self.moduli, self.times = np.array(moduli), np.array(times)
        self.network = rubber_network(bulk=1e6) | {"relaxation_times": self.times.tolist()}
        self.network["linear"] |= {f"M{number}": float(G) / 2 for number, G in enumerate(moduli, 1)}

    @cached_property
    def model(self):
        return model_of(self.network)

    def stress(self, x, A, field):
        along, across = A.reshape(2, -1)
        return x - x**-5 + self.moduli @ (along * x - across * x**-5) - field**2 * x**3

    def stored(self, x, A):
        return self.moduli @ (self._M(x, A) - 3) / 2

    def rates(self, x, A):
        return (self._M(x, A) / 3 * (np.array([[x**-2.0], [x**4.0]]) - A.reshape(2, -1)) / self.times).ravel()

    def _M(self, x, A):
        return np.array([2 * x**2, x**-4.0]) @ A.reshape(2, -1)
