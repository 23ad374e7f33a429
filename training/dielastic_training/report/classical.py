"""The classical models of rubber, fitted by plain least squares with no constraint of stability."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np
from scipy.optimize import least_squares

from dielastic.arrays import Array
from dielastic_training.calibration.prediction import STRETCHES
from dielastic_training.data.observations import Observations

# From principal stretches [..., 3] to ∂W/∂λ of each term [..., 3, terms], up to a pressure.
Terms = Callable[[Array], Array]

_EXPONENTS = (-6, -4, -2, -1, 0.5, 1.3, 2, 3, 5, 8, 12)
_REFINED = 4
# Rounding the parameters may change the stresses by this share.
_ROUNDING = 1e-5
_STEPS, _NUDGE = 200, 1e-4


@dataclass(frozen=True)
class Convention:
    solver: str  # Empty where solvers agree.
    energy: str
    parameters: dict[str, str]


@dataclass(frozen=True)
class Classical:
    name: str
    conventions: list[Convention]
    terms: Terms
    factors: Array
    misfit: Array  # Of each observation.

    def instabilities(self, least: float, largest: float) -> list[str]:
        """Where each standard test first turns unstable, while its principal stretches stay within these two."""
        found = []
        for test in ("uniaxial", "equibiaxial", "pure-shear"):
            for kind, end in (("tension", largest), ("compression", least)):
                stretches = np.array([STRETCHES[test](x) for x in np.geomspace(1, end, _STEPS)])
                stretches = stretches[((stretches >= least - 1e-9) & (stretches <= largest + 1e-9)).all(axis=1)]
                if (unstable := np.flatnonzero(self._is_unstable(stretches))).size:
                    found.append(f"{test} {kind} from stretch {stretches[unstable[0], 0]:.3g}")
        return found

    def _is_unstable(self, stretches: Array) -> Array:
        """By Drucker, the true stresses must grow with the logarithmic strains. And the force must not fall."""
        nudges = np.exp(_NUDGE * np.array([[1, 0, -1], [0, 1, -1]]))
        slopes = self._true_stresses(stretches[:, None] * nudges) - self._true_stresses(stretches[:, None] / nudges)
        force = self._true_stresses(stretches)[:, 0] / stretches[:, 0]
        falls = np.diff(force, prepend=0) * np.diff(stretches[:, 0], prepend=1) < -1e-12 * np.abs(force).max()
        return falls | (np.linalg.eigvalsh(slopes + slopes.swapaxes(1, 2))[:, 0] <= 0)

    def _true_stresses(self, stretches: Array) -> Array:
        """In the plane of a sheet whose faces are free."""
        stresses = stretches * (self.terms(stretches) @ self.factors)
        return stresses[..., :2] - stresses[..., 2:]


def _yeoh(stretches: Array, count: int = 3) -> Array:
    strain, powers = (stretches**2).sum(axis=-1)[..., None, None] - 3, np.arange(count)
    return 2 * stretches[..., None] * (powers + 1) * strain**powers


def _mooney_rivlin(stretches: Array) -> Array:
    return np.stack([2 * stretches, -2 * stretches**-3], axis=-1)


def _ogden(exponents: Array, stretches: Array) -> Array:
    return stretches[..., None] ** (exponents - 1)


_POLYNOMIALS: list[tuple[str, Terms, str, list[str]]] = [
    ("neo-Hooke", partial(_yeoh, count=1), "C10 (I₁ − 3)", ["C10"]),
    ("Mooney-Rivlin", _mooney_rivlin, "C10 (I₁ − 3) + C01 (I₂ − 3)", ["C10", "C01"]),
    ("Yeoh", _yeoh, "C10 (I₁ − 3) + C20 (I₁ − 3)² + C30 (I₁ − 3)³", ["C10", "C20", "C30"]),
]
_OGDEN_SUM = "(λ₁^αᵢ + λ₂^αᵢ + λ₃^αᵢ − 3)"


def fit_classical(data: Observations) -> list[Classical]:
    """The data is purely mechanical and has det F = 1."""
    problem = _Problem(data)
    return [*(_fit_polynomial(problem, *each) for each in _POLYNOMIALS), _fit_ogden(problem)]


class _Problem:
    def __init__(self, data: Observations) -> None:
        left, stretches, right = np.linalg.svd(data.u[data.state, :9].reshape(-1, 3, 3))
        # From the principal stresses ∂W/∂λ to what was measured.
        self._along = np.einsum("rab,rak,rkb->rk", data.along[:, :9].reshape(-1, 3, 3), left, right)
        self._stretches, self.target = stretches, data.values

    def columns(self, terms: Terms) -> Array:
        return np.einsum("rk,rkt->rt", self._along, terms(self._stretches))

    def solve(self, terms: Terms) -> tuple[Array, Array]:
        """The terms' factors, and the misfit."""
        columns = self.columns(terms)
        sizes = np.linalg.norm(columns, axis=0) + 1e-300
        factors = np.linalg.lstsq(columns / sizes, self.target, rcond=1e-10)[0] / sizes
        return factors, columns @ factors - self.target

    def digits(self, stresses: Callable[[Callable[[Array], Array]], Array]) -> int:
        """How many the parameters need, given the stresses under a way to round. Terms that cancel need many."""
        exact = stresses(lambda values: values)
        for digits in range(6, 17):
            if np.linalg.norm(stresses(partial(_rounded, digits)) - exact) <= _ROUNDING * np.linalg.norm(exact):
                return digits
        return 17


def _fit_polynomial(problem: _Problem, name: str, terms: Terms, energy: str, symbols: list[str]) -> Classical:
    factors, misfit = problem.solve(terms)
    digits = problem.digits(lambda rounded: problem.columns(terms) @ rounded(factors))
    return Classical(name, [Convention("", energy, _printed(symbols, factors, digits))], terms, factors, misfit)


def _fit_ogden(problem: _Problem) -> Classical:
    def misfit(exponents: Array) -> Array:
        return problem.solve(partial(_ogden, exponents))[1] / (np.abs(problem.target).max() + 1e-300)

    starts = sorted(np.array([*combinations(_EXPONENTS, 3)]), key=lambda each: np.square(misfit(each)).sum())
    fits = (least_squares(misfit, start, bounds=(-30, 30), max_nfev=60) for start in starts[:_REFINED])
    alpha = np.sort(min(fits, key=lambda each: each.cost).x)
    mu, errors = problem.solve(terms := partial(_ogden, alpha))

    def stresses(rounded: Callable[[Array], Array]) -> Array:
        both = np.column_stack([rounded(mu), 2 * rounded(mu * alpha / 2) / rounded(alpha)])
        return problem.columns(partial(_ogden, rounded(alpha))) @ both

    symbols, digits = [f"{symbol}{term}" for term in "123" for symbol in "μα"], problem.digits(stresses)
    conventions = [
        Convention(solver, f"Σ {factor} {_OGDEN_SUM}", _printed(symbols, np.column_stack([mus, alpha]).ravel(), digits))
        for solver, factor, mus in (("Abaqus", "2μᵢ/αᵢ²", mu * alpha / 2), ("Ansys, and Ogden's own", "μᵢ/αᵢ", mu))
    ]
    return Classical("Ogden, 3 terms", conventions, terms, mu, errors)


def _rounded(digits: int, values: Array) -> Array:
    return np.array([float(f"{each:.{digits}g}") for each in values])


def _printed(symbols: list[str], values: Array, digits: int) -> dict[str, str]:
    return {symbol: f"{value:.{digits}g}" for symbol, value in zip(symbols, values, strict=True)}
