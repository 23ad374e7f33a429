"""A network of few, wide nodes for an incompressible solid, picked from a fixed dictionary of polyconvex terms.

Each term is an input itself, or the softplus of one input. The response is linear in their factors, so the fit is a
convex problem: it needs no seed, and all the models that fit about as well can be explored.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit

from dielastic.arrays import Array, Mask
from dielastic.errors import InvalidRequest
from dielastic.experiments.law import REST
from dielastic_training.data.dataset import Dataset
from dielastic_training.energy.autograd import derivatives, energy_of, tensor, with_gradients
from dielastic_training.energy.network import Network
from dielastic_training.fits.terms.selection import Problem, select
from dielastic_training.materials.tensors import stack
from dielastic_training.recipe import Recipe
from dielastic_training.scores.tensors import DataScales
from dielastic_training.symmetries import INVARIANTS, SYMMETRIES
from dielastic_training.symmetries.forms import Forms

# The nodes' widths and knots, as shares of an input's span in the data. Only the upturn at the end may be sharp.
_WIDTHS_AND_KNOTS = [
    (width, knot)
    for width, knots in (
        (0.3, [0, 0.5, 1, 1.5, 2.2]),
        (0.15, 0.15 * np.arange(1, 10)),
        (0.075, 0.075 * np.arange(10, 18)),
        (0.035, [1, 1.05, 1.15]),
    )
    for knot in knots
]
IDEAL = "I5/J"
# The parameters that a node counts as, and the further ones that any departure from an ideal dielectric does.
NODE_COST, NOT_IDEAL_COST = 2, 2
# The least share of I1 and of the ideal dielectric, which keep the model stiff at rest and strictly convex in d0.
FLOOR = 1e-5


def weights_of(data: Dataset) -> Array:
    """For each entry of each state's response. Every path counts the same, however many states it has.

    Errors are partly absolute and partly relative, so a stress's variance is taken to grow in proportion to it.
    """
    shares = 1 / np.bincount(data.path)[data.path]
    stress, field = measured_sizes(data)
    typical = np.sqrt(data.path_means(stress**2).mean())
    of_field = field + 0.2 * np.sqrt(data.path_means(field**2))[data.path]
    variances = [(stress + 0.2 * typical) * typical, np.where(of_field > 0, of_field, np.inf) ** 2]
    return np.repeat(np.sqrt(shares / np.array(variances)).T, [9, 3], axis=1) * data.seen_entries()


def measured_sizes(data: Dataset) -> tuple[Array, Array]:
    """Of P and of e0. In a free actuator two stresses cancel, and the electric one gives the size."""
    measured = np.abs(stack(data.P, data.e0)) * data.seen_entries()
    electric = np.abs((data.e0 * data.d0).sum(axis=1)) / np.abs(data.F).max(axis=(1, 2))
    return np.maximum(measured[:, :9].max(axis=1), electric), np.linalg.norm(data.e0, axis=1)


@dataclass(frozen=True)
class Term:
    input: int
    width: float = 0.0  # Zero for the input itself.
    knot: float = 0.0


class Dictionary:
    def __init__(self, recipe: Recipe, data: Dataset) -> None:
        self._recipe, self._data, self.scales = recipe, data, DataScales.of(data, scaling=True)
        self._partners = SYMMETRIES["isotropic"].curve_inputs | SYMMETRIES[recipe.symmetry].curve_inputs
        self.inputs = [*self._partners, *[IDEAL, "I4"] * bool(self.scales.permittivity)]
        self._forms: Forms = recipe.forms(self.scales.d0)
        self._polynomials = [INVARIANTS[name](self._forms) for name in self.inputs]
        self._at_rest, self._rest_gradients = (each[0] for each in self._features(REST[None]))
        spans = (self._features(stack(data.F, data.d0))[0] - self._at_rest).max(axis=0)
        if spans[0] < 1e-12:
            raise InvalidRequest("The data has no strain, so there is nothing to calibrate.")
        if not measured_sizes(data)[0].any():
            raise InvalidRequest(
                "No stress was measured, and a capacitance says nothing of the stiffness. Add a curve under load."
            )
        self.terms = [Term(at) for at in range(len(self.inputs))] + [
            Term(at, width * spans[at], self._at_rest[at] + knot * spans[at])
            for at, name in enumerate(self.inputs)
            for width, knot in _WIDTHS_AND_KNOTS
            if name != "I4" and spans[at] > (0 if name == IDEAL else 0.01 * spans[0])
        ]
        self._of_input = np.array([term.input for term in self.terms])

    def _features(self, u: Array) -> tuple[Array, Array]:
        values, gradients = with_gradients(self._polynomials, self._forms, tensor(u))
        return values.numpy(), gradients.mT.numpy()

    def _slopes(self, x: Array) -> Array:
        widths, knots = np.array([(term.width, term.knot) for term in self.terms]).T
        return np.where(widths > 0, expit((x[..., self._of_input] - knots) / np.where(widths > 0, widths, 1)), 1)

    @cached_property
    def _cancelling(self) -> Array:
        """For each input, the factors of the inputs that make its stress at rest a pure pressure."""
        return np.array([[self._partners.get(name) == other for other in self.inputs] for name in self.inputs], float)

    def responses(self, data: Dataset, rows: Mask | None = None) -> Array:
        """What each term adds to these of the seen entries, as a column."""
        x, gradients = self._features(stack(data.F, data.d0))
        seen, rows = data.seen_parts(), data.seen_entries() if rows is None else rows
        along = (seen @ gradients.swapaxes(1, 2))[rows]
        of_volume = (seen[..., :9] @ np.linalg.inv(data.F).swapaxes(1, 2).reshape(-1, 9, 1))[rows]
        pressures = (self._rest_gradients + self._cancelling @ self._rest_gradients)[:, 0]
        at_rest = (along @ self._cancelling.T - of_volume * pressures)[:, self._of_input] * self._slopes(self._at_rest)
        return along[:, self._of_input] * self._slopes(x)[np.nonzero(rows)[0]] + at_rest

    def problem(self, extra: Array | None = None) -> Problem:
        """`extra` is the response of one more term."""
        data, weights = self._data, weights_of(self._data)
        rows = weights > 0
        matrix = self.responses(data, rows)
        if extra is not None:
            matrix = np.column_stack([matrix, data.observe(extra)[rows]])
        # Kish's effective number of states, times the independent entries that each can have.
        shares = 1 / np.bincount(data.path)[data.path]
        entries = np.minimum(rows[:, :9].sum(axis=1), 2) + rows[:, 9:].any(axis=1)
        count = (shares @ entries) ** 2 / (shares**2 @ entries)
        return Problem.of(matrix * weights[rows, None], (data.observe(stack(data.P, data.e0)) * weights)[rows], count)

    def choose(self, problem: Problem, plain: bool = False) -> Array:
        """`plain` allows only an ideal dielectric whose energy depends on I1."""
        names, is_node = np.array(self.inputs)[self._of_input], np.array([term.width > 0 for term in self.terms])
        costs = np.where(is_node, NODE_COST, 1.0) + NOT_IDEAL_COST * ((names == "I4") | ((names == IDEAL) & is_node))
        if has_one_kind(self._data.F):  # Then I2 is a function of I1, and stiffening is put down to I1.
            costs[(is_node & np.isin(names, ["I2", "sqrt(I2)"])) | (names == "tr(C^2)")] = np.inf
        if plain:
            costs[(names != "I1") & ((names != IDEAL) | is_node)] = np.inf
        extra = problem.matrix.shape[1] - len(costs)
        elsewhere = np.pad(self._elsewhere(), ((0, 0), (0, extra)))
        return select(
            problem, np.append(costs, [0] * extra), elsewhere, [*range(len(self.inputs)), *[len(costs)] * extra]
        )

    def _elsewhere(self) -> Array:
        """The stress in uniaxial and equibiaxial tension at the data's largest ‖F‖."""
        size = np.linalg.norm(self._data.F, axis=(1, 2)).max()
        stretches = [(size, size**-0.5, size**-0.5), (size / 2**0.5, size / 2**0.5, 2 / size**2)]
        F, seen = np.array([np.diag(each) for each in stretches]), np.zeros((2, 12, 12))
        seen[:, 0, 0], seen[:, 0, 8] = 1, -F[:, 2, 2] / F[:, 0, 0]
        probes = Dataset(F, 0 * F[:, 0], F, 0 * F[:, 0], np.zeros(2, np.intp), [""], seen=seen)
        return self.responses(probes) / measured_sizes(self._data)[0].max()

    def network(self, factors: Array) -> Network:
        """At rest, and with no bulk modulus yet."""
        count, stress = len(self.inputs), self.scales.stress
        factors = factors[: len(self.terms)] / stress
        slopes = np.bincount(self._of_input, factors * self._slopes(self._at_rest))
        if not slopes[: len(self._partners)].any():
            raise InvalidRequest(
                "No positive stiffness fits the data: its stress is missing under strain, or opposes the strain. "
                "Check the signs: tension is positive, and a compression has a negative stress and a stretch below 1."
            )
        direct = factors[:count] + slopes @ self._cancelling
        direct[0] = max(direct[0], FLOOR * slopes[: len(self._partners)].sum(), 1e-12)
        if permittivity := self.scales.permittivity:
            at = self.inputs.index(IDEAL)
            direct[at] = max(direct[at], FLOOR * self.scales.d0**2 / (2 * permittivity * stress))
        nodes = [(term, factor) for term, factor in zip(self.terms, factors, strict=True) if factor and term.width]
        hidden = {
            "weight": [(np.eye(count)[term.input] / term.width).tolist() for term, _ in nodes],
            "bias": [-term.knot / term.width for term, _ in nodes],
        }
        output = [factor * term.width for term, factor in nodes] or [0.0] * count

        def assembled(pressure: float, offset: float) -> Network:
            linear = dict(zip(self.inputs, direct.tolist(), strict=True)) | {"-log(J)": pressure}
            return Network.model_validate(
                self._recipe.geometry()
                | {
                    "invariants": self.inputs,
                    "layers": [*[hidden] * bool(nodes), {"weight": [output], "bias": [-offset]}],
                    "linear": {name: factor for name, factor in linear.items() if factor},
                    "scales": {"stress": stress, "d0": self.scales.d0},
                }
            )

        rest = derivatives(energy_of(assembled(0.0, 0.0)), np.eye(3)[None], np.zeros((1, 3)))
        return assembled(float(rest["P"][0, 0, 0]) / stress, float(rest["energy"][0]) / stress)


def has_one_kind(F: Array) -> bool:
    """Whether all states are of one kind between uniaxial and equibiaxial tension, by their middle strain."""
    strains = np.log(np.linalg.svd(F, compute_uv=False))
    strains -= strains.mean(axis=1, keepdims=True)
    spread = np.ptp(strains, axis=1)
    return bool(np.ptp((strains[:, 1] / (spread + 1e-300))[spread >= spread.max() / 4]) < 0.1)
