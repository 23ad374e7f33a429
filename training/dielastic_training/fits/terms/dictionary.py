"""A fixed dictionary of polyconvex terms, and the network that a sum of them is.

Each term is an input itself, or a node: the softplus of one input, which bends at its knot. The response is linear in
the terms' factors, so the fit is a convex problem. It needs no seed, and all the fits that are as good can be explored.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from dielastic.arrays import Array, Mask
from dielastic.errors import InvalidRequest
from dielastic.tensors import cofactor, stack, unstack
from dielastic_training.data.observations import Observations
from dielastic_training.energy.autograd import derivatives, energy_of, tensor, with_gradients
from dielastic_training.energy.network import Network, Scales
from dielastic_training.recipe import Recipe
from dielastic_training.symmetries import INPUTS, SYMMETRIES
from dielastic_training.symmetries.branches import BRANCHES
from dielastic_training.symmetries.norms import POWER_OF
from dielastic_training.symmetries.polynomial import total

IDEAL, FALLING = "I5/J", "I4"
# A solid whose volume changes has no bulk modulus to hold its sides, and the sharpest norms would stand in for one.
_MECHANICAL = {
    False: [*POWER_OF],
    True: [
        *(name for name, power in POWER_OF.items() if power <= 16),
        *("tr(C^3)", "tr(C^4)", "I1_bar", "I2_bar", "-log(J)", "(J-1)^2", "J"),
    ],
}
# The nodes' widths and knots, as shares of an input's span in the data. Only the upturn at the end may be sharp, and
# the first bend: a silicone does all its softening in the first hundredth of its span.
_ABOVE_REST = [
    *((0.3, knot) for knot in (0, 0.5, 1, 1.5, 2.2)),
    *((0.15, 0.15 * step) for step in range(1, 10)),
    *((0.075, 0.075 * step) for step in range(10, 18)),
    *((0.035, knot) for knot in (1, 1.05, 1.15)),
    *((0.6**step / 3, 0.6**step) for step in range(1, 12)),
]
_BELOW_REST = [(0.15, -0.2 * step) for step in range(7)]
# A branch's nodes take its M, or I1 + b M, which lets it stiffen with the whole stretch.
_MIXES = (1, 4)
_OF_BRANCH = [(0.3, 0), (0.3, 0.5), (0.3, 1), (0.3, 1.5), (0.15, 0.3), (0.15, 0.6), (0.15, 0.9), (0.15, 1.2)]
# The least share of the terms that keep the model stiff at rest, unbounded as J → 0, and strictly convex in d0.
FLOOR = 1e-5


@dataclass(frozen=True)
class Term:
    input: int
    width: float = 0.0  # Zero for the input itself.
    knot: float = 0.0


@dataclass(frozen=True)
class FieldTerms:
    """Which electric terms the data can tell apart."""

    permittivity: float  # A first estimate, which sets the scale.
    falling: bool  # A permittivity that falls with the stretch.
    saturating: bool  # One that falls with the field.


class Dictionary:
    """`stress` is the data's typical one. `times` are the relaxation times of its branches, to choose from."""

    def __init__(
        self,
        recipe: Recipe,
        data: Observations,
        stress: float,
        compressible: bool,
        field: FieldTerms | None,
        times: Sequence[float] = (),
    ) -> None:
        self._recipe, self.compressible, self.field, self.times = recipe, compressible, field, times
        self.scales = Scales(stress=stress, d0=(field.permittivity * stress) ** 0.5 if field else 1.0)
        partners = SYMMETRIES["isotropic"].curve_inputs | SYMMETRIES[recipe.symmetry].curve_inputs
        self.inputs = [*partners, *_MECHANICAL[compressible]]
        if field:
            self.inputs += [IDEAL, FALLING] if field.falling else [IDEAL]
        # Each input as a sum of the network's, and the number of its relaxation time.
        self._parts: list[dict[str, float]] = [{name: 1.0} for name in self.inputs]
        branches = [-1] * len(self.inputs)
        for number, name in enumerate([*BRANCHES][: len(times)]):
            self.inputs += [name, *(f"I1+{mix}{name}" for mix in _MIXES)]
            self._parts += [{name: 1.0}, *({"I1": 1.0, name: mix} for mix in _MIXES)]
            branches += [number] * (1 + len(_MIXES))
        self._forms = recipe.forms(self.scales.d0)
        self._polynomials = [
            total(INPUTS[name](self._forms) * share for name, share in each.items()) for each in self._parts
        ]
        self.at_rest, gradients = (each[0] for each in self.features(stack(np.eye(3)[None], np.zeros((1, 3)))))
        # For each input, the factors of the inputs that make its stress at rest a pure pressure, and that pressure.
        self._cancelling = np.array([[partners.get(a) == b for b in self.inputs] for a in self.inputs], float)
        self._pressures = (gradients + self._cancelling @ gradients)[:, 0]
        self.terms = [Term(at) for at in range(len(self.inputs))] + self._nodes(
            self.features(data.u, data.branches)[0] - self.at_rest, branches
        )
        self.of_input = np.array([term.input for term in self.terms])
        self.names = np.array(self.inputs)[self.of_input]
        self.is_node: Mask = np.array([term.width > 0 for term in self.terms])
        self.branch = np.array(branches)[self.of_input]  # -1 for an elastic term.
        self.is_electric: Mask = np.isin(self.names, [IDEAL, FALLING])

    def _nodes(self, changes: Array, branches: list[int]) -> list[Term]:
        strain = np.abs(changes[:, 0]).max()
        if strain < 1e-12:
            raise InvalidRequest("The data has no strain, so there is nothing to calibrate.")
        nodes = []
        for at, name in enumerate(self.inputs):
            if name == FALLING or (name == IDEAL and not (self.field and self.field.saturating)):
                continue
            least = 0 if name == IDEAL else 0.01 * min(strain, 1)
            above = _ABOVE_REST if branches[at] < 0 else _OF_BRANCH
            for span, shapes in ((changes[:, at].max(), above), (-changes[:, at].min(), _BELOW_REST)):
                if span > least:
                    nodes += [Term(at, width * span, self.at_rest[at] + knot * span) for width, knot in shapes]
        return nodes

    def features(self, u: Array, branches: Array | None = None) -> tuple[Array, Array]:
        """The inputs at these states, and their gradients."""
        values, gradients = with_gradients(self._polynomials, self._forms, tensor(u), branches)
        return values.numpy(), gradients.mT.numpy()

    def slopes(self, x: Array) -> Array:
        """Of each term, by its input."""
        widths, knots = np.array([(term.width, term.knot) for term in self.terms]).T
        return np.where(widths > 0, expit((x[..., self.of_input] - knots) / np.where(widths > 0, widths, 1)), 1)

    def responses(self, data: Observations) -> Array:
        """What each term adds to each observation, as a column. Its stress at rest is cancelled."""
        x, gradients = self.features(data.u, data.branches)
        along = np.einsum("mk,mik->mi", data.along, gradients[data.state])
        H, J = cofactor(unstack(data.u)[0])
        of_volume = (H if self.compressible else H / J).reshape(-1, 9)  # The gradient of J, or of log J.
        pressure = (data.along[:, :9] * of_volume[data.state]).sum(axis=1, keepdims=True)
        cancelling = (along @ self._cancelling.T - pressure * self._pressures)[:, self.of_input]
        return along[:, self.of_input] * self.slopes(x)[data.state] + cancelling * self.slopes(self.at_rest)

    def stiffness(self, factors: Array) -> float:
        """The sum of the mechanical terms' slopes at rest."""
        return float((factors * self.slopes(self.at_rest))[~self.is_electric].sum())

    def ideal_factor(self, permittivity: float) -> float:
        return self.scales.d0**2 / (2 * permittivity)

    def network(self, factors: Array) -> Network:
        """It is at rest, and names only the inputs that it uses. An incompressible one has no bulk modulus yet."""
        if not self.stiffness(factors) > 0:
            raise InvalidRequest(
                "No positive stiffness fits the data: its stress is missing under strain, or opposes the strain. "
                "Check the signs: tension is positive, and a compression has a negative stress and a stretch below 1."
            )
        slopes = np.bincount(self.of_input, factors * self.slopes(self.at_rest))
        direct = dict(zip(self.inputs, factors[: len(self.inputs)] + slopes @ self._cancelling, strict=True))
        floors = dict.fromkeys(["I1", "-log(J)"] if self.compressible else ["I1"], FLOOR * self.stiffness(factors))
        if self.field:
            floors[IDEAL] = FLOOR * self.ideal_factor(self.field.permittivity)
        direct |= {name: max(direct[name], least) for name, least in floors.items()}
        linear = {name: float(factor) / self.scales.stress for name, factor in direct.items()}
        rest = derivatives(energy_of(self._assembled(factors, linear, 0.0)), np.eye(3)[None], np.zeros((1, 3)))
        pressure, energy = float(rest["P"][0, 0, 0]) / self.scales.stress, float(rest["energy"][0]) / self.scales.stress
        if not self.compressible:
            return self._assembled(factors, linear | {"-log(J)": pressure}, -energy)
        net = linear["J"] - pressure
        return self._assembled(factors, linear | {"J": max(net, 0), "-J": max(-net, 0)}, pressure - energy)

    def _assembled(self, factors: Array, linear: dict[str, float], offset: float) -> Network:
        nodes = [(term, factor) for term, factor in zip(self.terms, factors, strict=True) if factor and term.width]
        used = [*dict.fromkeys(name for term, _ in nodes for name in self._parts[term.input])] or ["I1"]
        layers = [{"weight": [[0.0]], "bias": [offset]}]
        if nodes:
            hidden = {
                "weight": [[self._parts[term.input].get(name, 0.0) / term.width for name in used] for term, _ in nodes],
                "bias": [-term.knot / term.width for term, _ in nodes],
            }
            output = [factor * term.width / self.scales.stress for term, factor in nodes]
            layers = [hidden, {"weight": [output], "bias": [offset]}]
        kept, names = np.unique(self.branch[(factors > 0) & (self.branch >= 0)]), [*BRANCHES]
        renamed = {names[old]: names[new] for new, old in enumerate(kept)}
        return Network.model_validate(
            self._recipe.geometry()
            | {
                "invariants": [renamed.get(name, name) for name in used],
                "relaxation_times": [self.times[number] for number in kept],
                "layers": layers,
                "linear": {renamed.get(name, name): factor for name, factor in linear.items() if factor},
                "scales": self.scales,
            }
        )
