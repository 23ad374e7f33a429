"""e / stress = network(x) + c · x + α volumetric + the terms that cancel the stress at rest, with invariants as x."""

import numpy as np
import torch
from torch import Tensor

from dielastic.errors import InvalidRequest
from dielastic_training.data.dataset import Dataset
from dielastic_training.energy.autograd import tensor
from dielastic_training.energy.network import Network
from dielastic_training.fits.networks.ansatz import Ansatz, Batch, at_rest
from dielastic_training.fits.networks.balance import Balance
from dielastic_training.fits.networks.layers import Layers
from dielastic_training.recipe import Recipe
from dielastic_training.scores.tensors import DataScales
from dielastic_training.symmetries import SYMMETRIES, is_electric


class InvariantAnsatz(Ansatz):
    def __init__(self, recipe: Recipe, data: Dataset, scales: DataScales, balance: Balance | None = None) -> None:
        super().__init__(recipe, data, scales, balance)
        self.inputs = [name for name in recipe.input_names() if self.electric or not is_electric(name)]
        if not self.inputs:
            raise InvalidRequest("inputs: all of them are electric, and the data has no field.")
        self._rest = SYMMETRIES[recipe.symmetry].rest
        self._one_sided = [] if recipe.unconstrained else list(self._rest.terms[1:])
        self.linear = list(dict.fromkeys(self.inputs + ([] if recipe.paper else self.dielectric + self._one_sided)))
        self._layers = Layers([len(self.inputs), *recipe.layers])
        self._scale_to(data, self._rest.terms)
        if recipe.paper:
            self.shift, self.spread = torch.zeros_like(self.shift), torch.ones_like(self.spread)
        probes = tensor(self._rest.probes(recipe.material_axes())).flatten(1)
        self._rest_probes = (probes @ self._rest_gradients[:, :9] / self.spread)[..., : len(self.linear) + 1]
        self._origin = torch.zeros(1, len(self.inputs), dtype=torch.float64)

    def _empty(self, value: float) -> Tensor:
        direct = 0 if self.recipe.paper else len(self.linear) + 1
        return torch.full([self._layers.size + direct], value, dtype=torch.float64)

    def lower_bounds(self) -> Tensor:
        bounds = self._empty(-torch.inf if self.recipe.unconstrained else 0.0)
        parameters = self._layers.split(bounds)
        for _, bias in parameters.layers:
            bias[:] = -torch.inf
        if not self.recipe.paper:
            for at, least in self._floors().items():
                parameters.direct[at] = least
        return bounds

    def start(self, random: np.random.Generator) -> Tensor:
        theta = self._empty(0.0)
        parameters = self._layers.split(theta)
        for weight, bias in [*parameters.layers, (parameters.output[None], torch.zeros(1))]:
            if self.recipe.paper:  # Glorot's rule. The bounds then clip it.
                weight[:] = tensor(random.uniform(-1, 1, weight.shape) * (6 / sum(weight.shape)) ** 0.5)
            else:  # Each node starts on a few inputs, so that the nodes differ.
                sparse = random.normal(size=weight.shape) * (random.random(weight.shape) < 0.3) * 0.3
                weight[:] = tensor(sparse if self.recipe.unconstrained else np.abs(sparse))
                bias[:] = tensor(random.normal(size=len(bias)))
        if not self.recipe.paper:
            parameters.output[:] = 0.1
        return torch.maximum(theta, self.lower_bounds())

    def revive(self, theta: Tensor, random: np.random.Generator) -> Tensor:
        theta = theta.clone()
        parameters, fresh = self._layers.split(theta), self._layers.split(self.start(random))
        dead = parameters.output == 0
        for old, new in zip(parameters.layers[-1], fresh.layers[-1], strict=True):
            old[dead] = new[dead] * random.uniform(1, 4)
        return theta

    def _rest_correction(self, theta: Tensor) -> tuple[Tensor, Tensor]:
        """The stress at rest along the symmetry's probes, and the matrix from that to the terms that cancel it."""
        stress = self._layers.slopes(self._layers.split(theta), self._origin, self._rest_probes)[0]
        return stress, tensor(self._rest.cancel(stress.tolist(), not self.recipe.unconstrained))

    def settle(self, theta: Tensor) -> tuple[Tensor, Tensor]:
        """A polyconvex correction has a kink where the stress at rest is a pure pressure, and the best fit lies there.

        Steps that cross it stall, so the correction is moved into θ, and the optimiser steps along the kink.
        """
        if not self._one_sided:
            return super().settle(theta)
        stress, cancel = self._rest_correction(theta)
        theta = theta.clone()
        parameters, terms = self._layers.split(theta), [*map(self.linear.index, self._one_sided)]
        parameters.direct[terms] += (cancel @ stress)[1:] * self.spread[terms]
        return theta, self._layers.jacobian(parameters, self._origin, self._rest_probes)[0, 1]

    def residuals(self, theta: Tensor, batch: Batch) -> Tensor:
        residuals = self._layers.slopes(self._layers.split(theta), batch.x, batch.gradients) - batch.target
        if not self.recipe.paper:
            stress, cancel = self._rest_correction(theta)
            residuals += batch.rest_gradients @ (cancel @ stress)
        return residuals.flatten()

    def jacobian(self, theta: Tensor, batch: Batch) -> Tensor:
        parameters = self._layers.split(theta)
        result = self._layers.jacobian(parameters, batch.x, batch.gradients).flatten(0, 1)
        of_rest = self._layers.jacobian(parameters, self._origin, self._rest_probes)[0]
        return result.addmm_(batch.rest_gradients.flatten(0, 1) @ self._rest_correction(theta)[1], of_rest)

    def network(self, theta: Tensor) -> Network:
        fields = self._fields(self._layers.split(theta))
        if self.recipe.paper:
            return Network.model_validate(fields)
        stress, cancel = self._rest_correction(theta)
        return at_rest(fields, dict(zip(self._rest.terms, (cancel @ stress).tolist(), strict=True)))
