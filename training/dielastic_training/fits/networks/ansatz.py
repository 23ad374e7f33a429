"""The energy that is calibrated, as a function of one vector of parameters θ: what every basis has.

The inputs x are shifted to zero at rest and scaled to the data's spread. Their gradients ∇x are fixed, so a prediction
is the network's slope along them, and its Jacobian by θ has a closed form.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from dielastic.experiments.law import REST
from dielastic_training.data.dataset import Dataset
from dielastic_training.energy.autograd import energy_of, join, tensor, with_gradients
from dielastic_training.energy.network import Layer, Network
from dielastic_training.fits.networks.balance import Balance, weighted
from dielastic_training.fits.networks.layers import Parameters
from dielastic_training.recipe import Recipe
from dielastic_training.scores.tensors import DataScales
from dielastic_training.symmetries import INPUTS, VOLUMETRIC

# The least share of the dielectric and of the volumetric term. They make e strictly convex in d0, and grow as J → 0.
FLOOR = 1e-4


@dataclass(frozen=True)
class Batch:
    """States, with everything weighted so that the loss is the sum of the squared residuals."""

    x: Tensor  # (N, inputs)
    gradients: Tensor  # (N, 12, direct terms), of which the inputs come first and the volumetric term last
    rest_gradients: Tensor  # (N, 12, terms that cancel the stress at rest)
    target: Tensor  # (N, 12)

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, rows: slice | Tensor) -> "Batch":
        return Batch(self.x[rows], self.gradients[rows], self.rest_gradients[rows], self.target[rows])


class Ansatz(ABC):
    inputs: list[str]
    linear: list[str]  # The direct terms, but for the volumetric one.

    def __init__(self, recipe: Recipe, data: Dataset, scales: DataScales, balance: Balance | None = None) -> None:
        self.recipe, self.scales, self.balance = recipe, scales, balance
        self.volumetric = "nearly_incompressible" if recipe.nearly_incompressible else "compressible"
        # Curves have a field across the thickness only, which is too little for more than an ideal dielectric.
        self.electric = bool(scales.permittivity and data.d0[data.of_tensors()].any())
        self.dielectric = ["I4" if self.electric else "I5/J"] * bool(scales.permittivity)

    @abstractmethod
    def lower_bounds(self) -> Tensor: ...

    @abstractmethod
    def start(self, random: np.random.Generator) -> Tensor: ...

    @abstractmethod
    def revive(self, theta: Tensor, random: np.random.Generator) -> Tensor:
        """The same energy, with new weights for each last hidden node whose output weight has fallen to zero.

        Such a node has no gradient, and would stay lost.
        """

    @abstractmethod
    def residuals(self, theta: Tensor, batch: Batch) -> Tensor: ...

    @abstractmethod
    def jacobian(self, theta: Tensor, batch: Batch) -> Tensor:
        """∂residuals/∂θ"""

    @abstractmethod
    def network(self, theta: Tensor) -> Network: ...

    def start_on(self, batch: Batch, random: np.random.Generator) -> Tensor:
        """A start that may look at the data."""
        return self.start(random)

    def settle(self, theta: Tensor) -> tuple[Tensor, Tensor]:
        """The same energy on a surface in θ that the optimiser must stay on, and its normal, which is zero if none."""
        return theta, torch.zeros_like(theta)

    def _scale_to(self, data: Dataset, rest_terms: Sequence[str] = ()) -> None:
        self._forms = self.recipe.forms(self.scales.d0)
        direct, rest = ([INPUTS[name](self._forms) for name in names] for names in (self.linear, rest_terms))
        self._terms = [*direct, VOLUMETRIC[self.volumetric], *rest]
        (self.shift,), self._rest_gradients = self._features(tensor(REST)[None])
        values, gradients = self._features(join(data.F, data.d0))
        # An input that the data holds still, as it often does J, is scaled by its slope.
        slope = (gradients * tensor([1.0] * 9 + [self.scales.d0] * 3)[:, None]).square().sum(1).mean(0).sqrt()
        spread = torch.maximum((values - self.shift).square().mean(0).sqrt(), slope / 10)
        self.spread = torch.where(spread > 1e-9, spread, 1.0)

    def _features(self, u: Tensor) -> tuple[Tensor, Tensor]:
        return with_gradients(self._terms, self._forms, u)

    def batch(self, data: Dataset) -> Batch:
        values, gradients = self._features(join(data.F, data.d0))
        matrices, target = weighted(data, self.scales, self.balance)
        gradients, direct = matrices @ gradients, len(self.linear) + 1
        return Batch(
            ((values - self.shift) / self.spread)[:, : len(self.inputs)].contiguous(),
            (gradients / self.spread)[..., :direct].contiguous(),
            gradients[..., direct:].contiguous(),
            target,
        )

    def _floors(self) -> dict[int, float]:
        """The least factors of some direct terms, by their places."""
        floors, scales = {len(self.linear): FLOOR}, self.scales
        if scales.permittivity and not self.recipe.unconstrained:
            least = FLOOR * scales.d0**2 / (2 * scales.permittivity * scales.stress)
            floors[self.linear.index(self.dielectric[0])] = least
        return {at: least * float(self.spread[at]) for at, least in floors.items()}

    def _fields(self, parameters: Parameters) -> dict[str, Any]:
        """Of the network file. The inputs' shift and spread go into the first layer."""
        (weight, bias), *deeper = parameters.layers
        weight, count = weight / self.spread[: len(self.inputs)], len(self.inputs)
        layers = [(weight, bias - weight @ self.shift[:count]), *deeper, (parameters.output[None], tensor([0.0]))]
        fields = self.recipe.geometry() | {
            "invariants": self.inputs,
            "layers": [{"weight": weight.tolist(), "bias": bias.tolist()} for weight, bias in layers],
            "scales": {"stress": self.scales.stress, "d0": self.scales.d0},
            "polyconvex": not self.recipe.unconstrained,
        }
        if len(parameters.direct):
            *factors, alpha = (parameters.direct / self.spread[: len(parameters.direct)]).tolist()
            fields["linear"] = dict(zip(self.linear, factors, strict=True))
            fields["volumetric"] = {"kind": self.volumetric, "alpha": alpha}
        return fields


def at_rest(fields: dict[str, Any], cancelling: dict[str, float]) -> Network:
    """The network with these linear terms added, and with no energy at rest."""
    linear = {
        name: fields["linear"].get(name, 0.0) + cancelling.get(name, 0.0) for name in fields["linear"] | cancelling
    }
    of_J = linear.get("J", 0.0) - linear.get("-J", 0.0)
    linear |= {"J": max(of_J, 0.0), "-J": max(-of_J, 0.0)}
    network = Network.model_validate(fields | {"linear": {name: factor for name, factor in linear.items() if factor}})
    offset = float(energy_of(network)(tensor(REST))) / network.scales.stress
    last = Layer(weight=network.layers[-1].weight, bias=[-offset])
    return network.model_copy(update={"layers": [*network.layers[:-1], last]})
