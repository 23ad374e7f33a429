"""A network on the components of C, cof C and d0 ⊗ d0, averaged over a finite group.

Each node, and the direct terms, has one matrix for each of those three. It is kept positive semi-definite as a sum of
a ⊗ a over fixed directions with factors ≥ 0, as suits struts, or as L Lᵀ, which can follow any fibre.

The stress at rest is one more state in the loss, with a large weight. What is left of it is cancelled exactly.
"""

from itertools import product
from typing import Literal

import numpy as np
import torch
from torch import Tensor

from dielastic.arrays import Array
from dielastic_training.data.dataset import Dataset
from dielastic_training.energy.autograd import derivatives, energy_of, tensor
from dielastic_training.energy.network import Network
from dielastic_training.fits.networks.ansatz import Ansatz, Batch, at_rest
from dielastic_training.fits.networks.balance import Balance
from dielastic_training.fits.networks.first_nodes import knots, responses, strongest
from dielastic_training.fits.networks.layers import Layers
from dielastic_training.recipe import Recipe
from dielastic_training.scores.tensors import DataScales
from dielastic_training.symmetries import SYMMETRIES
from dielastic_training.symmetries.components import FAMILIES, places, turnings, weights_of

Cone = Literal["directions", "factors", "free"]

# The state at rest counts as this many times all the data.
REST_WEIGHT = 10
# A start picks its nodes from this many, of which the sharpest bend within this share of the data's spread.
CANDIDATES, SHARPEST = 400, 0.1
_ISOTROPIC_TERMS = ["I1_bar", "I2_bar", "-log(J)", "(J-1)^2"]
# The cube's three axes, six face diagonals and four space diagonals.
_DIRECTIONS = np.array(
    [each / np.linalg.norm(each) for each in map(np.array, product((0, 1, -1), repeat=3)) if [*each] > [0] * 3]
)
_UNITS = np.eye(9).reshape(9, 3, 3)[[0, 3, 4, 6, 7, 8]]  # The entries of a lower triangle.
# A family's six weights are `linear` · p + p · `quadratic` · p.
_CONES: dict[Cone, Array] = {
    "directions": weights_of(_DIRECTIONS[:, :, None] * _DIRECTIONS[:, None]).T,
    "factors": np.zeros((6, 6)),
    "free": np.eye(6),
}
_SQUARES = _UNITS[:, None] @ _UNITS.swapaxes(1, 2)
_QUADRATIC = tensor(weights_of((_SQUARES + _SQUARES.swapaxes(0, 1)) / 2))


class GeneralAnsatz(Ansatz):
    """θ holds the parameters of every matrix, and then the network's other ones, in their own order."""

    def __init__(self, recipe: Recipe, data: Dataset, scales: DataScales, balance: Balance | None, cone: Cone) -> None:
        super().__init__(recipe, data, scales, balance)
        self.cone, group = cone, SYMMETRIES[recipe.symmetry].group
        self.inputs = [*FAMILIES["C"], *FAMILIES["cofC"], *[*FAMILIES["D"], "I5/J"] * self.electric, "J"]
        self.linear = [*self.inputs, *_ISOTROPIC_TERMS, *["I5"] * self.electric, *self.dielectric]
        self._scale_to(data)
        families = np.array([*places(self.inputs).values()])
        for family in families.tolist():  # One scale for a whole matrix keeps it positive semi-definite.
            self.spread[family] = self.spread[family[:3]].square().mean().sqrt()

        widths = recipe.layers if "layers" in recipe.model_fields_set else [6 if len(group) > 2 else 8]
        self._turnings = tensor(turnings(self.inputs, group))
        self._layers = Layers([len(self.inputs), *widths], self._turnings)
        self._mean = tensor(turnings([*self.linear, "volumetric"], group).mean(axis=0))
        # Where each matrix's six weights stand among the network's parameters, and where all the others do.
        self._places = self._layers.split(torch.arange(self._layers.size + len(self.linear) + 1))
        rows = [*self._places.layers[0][0], self._places.direct]
        self._matrices = torch.stack([row[family] for row in rows for family in families.tolist()])
        self._others = torch.from_numpy(np.setdiff1d(range(self._layers.size + len(self._mean)), self._matrices))
        self._order = torch.cat([self._matrices.flatten(), self._others]).argsort()
        self._linear = tensor(_CONES[cone])
        self._count = len(self._matrices) * self._linear.shape[1]

    def batch(self, data: Dataset) -> Batch:
        batch, rest = super().batch(data), REST_WEIGHT**0.5 * self._rest_gradients / self.spread
        x, target = (torch.cat([each, 0 * each[:1]]) for each in (batch.x, batch.target))
        gradients = torch.cat([batch.gradients, rest])
        # P Fᵀ is symmetric, so no more than six combinations of a state's stresses depend on the model.
        basis = torch.linalg.svd(gradients, full_matrices=False).U[..., : 9 if self.dielectric else 6].mT
        gradients = basis @ gradients
        return Batch(x, gradients, gradients[..., :0], (basis @ target[..., None])[..., 0])

    def _weights(self, p: Tensor) -> Tensor:
        """The six weights of each matrix, from a row of its parameters."""
        return torch.einsum("ma,mb,abw->mw", p, p, _QUADRATIC) if self.cone == "factors" else p @ self._linear.T

    def _effective(self, theta: Tensor) -> Tensor:
        """The network's own parameters, with the direct terms already averaged."""
        weights = self._weights(theta[: self._count].view(len(self._matrices), -1))
        whole = torch.cat([weights.flatten(), theta[self._count :]])[self._order]
        return torch.cat([whole[: self._layers.size], whole[self._layers.size :] @ self._mean])

    def residuals(self, theta: Tensor, batch: Batch) -> Tensor:
        slopes = self._layers.slopes(self._layers.split(self._effective(theta)), batch.x, batch.gradients)
        return (slopes - batch.target).flatten()

    def jacobian(self, theta: Tensor, batch: Batch) -> Tensor:
        parameters = self._layers.split(self._effective(theta))
        whole = self._layers.jacobian(parameters, batch.x, batch.gradients).flatten(0, 1)
        whole[:, self._layers.size :] = whole[:, self._layers.size :] @ self._mean.T
        p = theta[: self._count].view(len(self._matrices), -1)
        inner = 2 * torch.einsum("mb,abw->mwa", p, _QUADRATIC) if self.cone == "factors" else self._linear
        by_matrices = whole.T[self._matrices].mT @ inner
        return torch.cat([by_matrices.transpose(0, 1).flatten(1), whole[:, self._others]], dim=1)

    def lower_bounds(self) -> Tensor:
        whole = torch.full([len(self._order)], -torch.inf if self.cone == "free" else 0.0, dtype=torch.float64)
        parameters = self._layers.split(whole)
        for _, bias in parameters.layers:
            bias[:] = -torch.inf
        at = self.inputs.index("J")  # It is linear in J, so either sign is convex.
        parameters.layers[0][0][:, at] = parameters.direct[at] = -torch.inf
        for at, least in self._floors().items():
            parameters.direct[at] = least
        least = 0.0 if self.cone == "directions" else -torch.inf
        return torch.cat([torch.full([self._count], least, dtype=torch.float64), whole[self._others]])

    def start(self, random: np.random.Generator) -> Tensor:
        whole = tensor(np.abs(random.normal(size=len(self._order))) * (random.random(len(self._order)) < 0.3) * 0.3)
        parameters = self._layers.split(whole)
        for _, bias in parameters.layers:
            bias[:] = tensor(random.normal(size=len(bias)))
        parameters.output[:], parameters.direct[:] = 0.1, 0.0
        p = random.normal(size=(len(self._matrices), self._linear.shape[1])) * 0.3
        if self.cone == "directions":  # Each node starts on a few directions, so that the nodes differ.
            p = np.abs(p) * (random.random(p.shape) < 0.25)
        return torch.maximum(torch.cat([tensor(p).flatten(), whole[self._others]]), self.lower_bounds())

    def start_on(self, batch: Batch, random: np.random.Generator) -> Tensor:
        theta, nodes = self.start(random), len(self._places.output)
        if len(self._places.layers) > 1:
            return theta
        p, weight = self._candidates(random)
        turned, J = weight @ self._turnings, self.inputs.index("J")
        bias, components = knots(turned, batch, random), 6 * p.shape[1]
        # The direct terms are each family's trace, those that are no component, and −J.
        direct = batch.gradients.flatten(0, 1)
        traces = direct[:, :components].unflatten(1, (-1, 6))[..., :3].sum(2)
        others = torch.cat([traces, direct[:, components:], -direct[:, [J]]], dim=1)
        kept, output, factors = strongest(responses(turned, bias, batch), others, batch.target, nodes)

        whole = torch.zeros(len(self._order), dtype=torch.float64)
        parameters, of_traces = self._layers.split(whole), factors[: p.shape[1], None]
        parameters.layers[0][0][:], parameters.layers[0][1][:] = weight[kept], bias[kept]
        parameters.output[:], parameters.direct[components:] = tensor(output), tensor(factors[p.shape[1] : -1])
        parameters.direct[J] -= factors[-1]
        identities = tensor(self._parameters_of(of_traces, np.eye(3)))
        matrices = torch.cat([p[kept].flatten(), identities.flatten()])
        if self.cone == "factors":  # A column of L that is exactly zero has no gradient.
            matrices += 0.03 * theta[: self._count]
        return torch.cat([matrices, whole[self._others]])

    def _candidates(self, random: np.random.Generator) -> tuple[Tensor, Tensor]:
        """Nodes that follow one direction in some of the families: their matrices' parameters, and all weights."""
        shape = CANDIDATES, len(places(self.inputs))
        sharpness = SHARPEST ** -random.random((CANDIDATES, 1))
        used = (random.random(shape) < 0.4) | np.eye(shape[1], dtype=bool)[random.integers(shape[1], size=CANDIDATES)]
        sizes = (used * sharpness * random.random(shape))[..., None]
        if self.cone == "directions":
            p = sizes * np.eye(len(_DIRECTIONS))[random.integers(len(_DIRECTIONS), size=shape)]
        else:
            a = random.normal(size=(*shape, 3, 1))
            p = self._parameters_of(sizes, a * np.eye(3)[0] / np.linalg.norm(a, axis=2, keepdims=True))
        weight = torch.zeros(CANDIDATES, len(self.inputs), dtype=torch.float64)
        weight[:, : 6 * shape[1]] = self._weights(tensor(p).flatten(0, 1)).reshape(CANDIDATES, -1)
        of_J = sharpness[:, 0] * random.normal(scale=0.5, size=CANDIDATES) * (random.random(CANDIDATES) < 0.5)
        weight[:, self.inputs.index("J")] = tensor(of_J)
        return tensor(p), weight

    def _parameters_of(self, sizes: Array, L: Array) -> Array:
        """Those of sizes · L Lᵀ, for a lower triangle L. On fixed directions only L = I is possible."""
        if self.cone == "directions":
            return sizes * np.full(len(_DIRECTIONS), 3 / len(_DIRECTIONS))
        if self.cone == "factors":
            return np.sqrt(sizes) * np.einsum("...ij,aij->...a", L, _UNITS)
        return sizes * weights_of(L @ L.swapaxes(-1, -2))

    def revive(self, theta: Tensor, random: np.random.Generator) -> Tensor:
        dead, places = self._layers.split(self._effective(theta)).output == 0, self._places.layers[-1]
        if not dead.any():
            return theta
        renewed = torch.cat([each[dead].flatten() for each in places])
        of_matrices = torch.isin(self._matrices[:, 0], renewed).repeat_interleave(self._linear.shape[1])
        return torch.where(torch.cat([of_matrices, torch.isin(self._others, renewed)]), self.start(random), theta)

    def network(self, theta: Tensor) -> Network:
        fields = self._fields(self._layers.split(self._effective(theta)))
        first, at = fields["layers"][0], self.inputs.index("J")
        first["weight"] = [[*row[:at], max(row[at], 0.0), max(-row[at], 0.0)] for row in first["weight"]]
        fields |= {"invariants": [*self.inputs, "-J"], "average": self.recipe.symmetry}
        # A stress S at rest is cancelled by (s I − S) : C/2 − s J, which is polyconvex from its largest eigenvalue on.
        P = derivatives(energy_of(at_rest(fields, {})), np.eye(3)[None], np.zeros((1, 3)))["P"][0]
        axes = self.recipe.material_axes()
        S = axes @ (P + P.T) @ axes.T / (2 * self.scales.stress)
        s = float(np.linalg.eigvalsh(S)[-1] + 1e-12 * np.abs(S).max())  # A little more, against rounding.
        cancelling = dict(zip(FAMILIES["C"], weights_of(s * np.eye(3) - S).tolist(), strict=True))
        return at_rest(fields, {name: factor / 2 for name, factor in cancelling.items()} | {"J": -s})
