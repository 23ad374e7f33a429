"""The energy that is calibrated, as a function of one vector of parameters θ.

    e / stress = network(x) + c · x + α volumetric + the terms that cancel the stress at rest

x are the inputs, shifted to zero at rest and scaled to the data's spread. Their gradients ∇x are fixed, so a
prediction is the network's slope along them, and its Jacobian by θ has a closed form.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor

from dielastic.errors import InvalidRequest
from dielastic.experiments.law import REST
from dielastic_training.calibration.balance import Balance, weighted
from dielastic_training.calibration.dataset import Dataset
from dielastic_training.calibration.recipe import Recipe
from dielastic_training.calibration.scoring import DataScales
from dielastic_training.energy import evaluate, jacobian, join, softplus, tensor
from dielastic_training.geometry import frame
from dielastic_training.symmetries import INVARIANTS, VOLUMETRIC, is_electric

# The least share of I4 and of the volumetric term. They make e strictly convex in d0, and grow as J → 0.
FLOOR = 1e-4


@dataclass(frozen=True)
class Batch:
    """States, with everything weighted so that the loss is the sum of the squared residuals."""

    x: Tensor  # (N, inputs)
    gradients: Tensor  # (N, 12, direct terms), of which the inputs come first
    rest_gradients: Tensor  # (N, 12, 3), of J, ‖F n‖² and ‖H n‖²
    target: Tensor  # (N, 12)

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, rows: slice | Tensor) -> "Batch":
        return Batch(self.x[rows], self.gradients[rows], self.rest_gradients[rows], self.target[rows])


@dataclass(frozen=True)
class Parameters:
    layers: list[tuple[Tensor, Tensor]]
    output: Tensor
    direct: Tensor


class Ansatz:
    def __init__(self, recipe: Recipe, data: Dataset, scales: DataScales, balance: Balance | None = None) -> None:
        self.recipe, self.scales, self.balance = recipe, scales, balance
        geometry = recipe.geometry()
        self._forms = forms = recipe.forms(scales.d0)
        # Curves have a field across the thickness only, which is too little for more than an ideal dielectric.
        electric = bool(scales.permittivity and data.d0[data.of_tensors()].any())
        self._dielectric = "I4" if electric else "I5/J"
        self.inputs = [name for name in recipe.input_names() if electric or not is_electric(name)]
        if not self.inputs:
            raise InvalidRequest("inputs: all of them are electric, and the data has no field.")
        self._one_sided = recipe.symmetry == "transverse" and not recipe.unconstrained
        needed = [self._dielectric] * bool(scales.permittivity) + ["J1_ti", "J2_ti"] * self._one_sided
        self.linear = list(dict.fromkeys(self.inputs + ([] if recipe.paper else needed)))
        self.volumetric = "nearly_incompressible" if recipe.nearly_incompressible else "compressible"
        self._terms = [INVARIANTS[name](forms) for name in self.linear] + [VOLUMETRIC[self.volumetric]]
        self._rest_terms = [INVARIANTS[name](forms) for name in ("J", "J1_ti", "J2_ti")]
        self._widths = [len(self.inputs), *recipe.layers]

        at_rest, rest_gradients = self._features(tensor(REST)[None])
        self.shift, self.spread = torch.zeros_like(at_rest[0]), torch.ones_like(at_rest[0])
        if not recipe.paper:
            values, gradients = self._features(join(data.F, data.d0))
            # An input that the data holds still, as it often does J, is scaled by its slope.
            slope = (gradients * tensor([1.0] * 9 + [scales.d0] * 3)[:, None]).square().sum(1).mean(0).sqrt()
            spread = torch.maximum((values - at_rest).square().mean(0).sqrt(), slope / 10)
            self.shift, self.spread = at_rest[0], torch.where(spread > 1e-9, spread, 1.0)
        # The stress at rest is s I + x n ⊗ n. These two directions in F read off s and x.
        across, _, n = frame(np.array(geometry.get("direction", [0.0, 0.0, 1.0])))
        probes = tensor(np.array([np.outer(across, across), np.outer(n, n) - np.outer(across, across)])).flatten(1)
        self._rest_probes = probes @ rest_gradients[:, :9, :-3] / self.spread[:-3]

    def _features(self, u: Tensor) -> tuple[Tensor, Tensor]:
        values = evaluate(self._terms + self._rest_terms, self._forms, u.requires_grad_())
        return values.detach(), jacobian(values, u).mT

    def batch(self, data: Dataset) -> Batch:
        values, gradients = self._features(join(data.F, data.d0))
        count = len(self.inputs)
        matrices, target = weighted(data, self.scales, self.balance)
        gradients = matrices @ gradients
        return Batch(
            ((values - self.shift) / self.spread)[:, :count].contiguous(),
            (gradients / self.spread)[..., :-3].contiguous(),
            gradients[..., -3:].contiguous(),
            target,
        )

    def split(self, theta: Tensor) -> Parameters:
        layers, at = [], 0
        for inputs, outputs in pairwise(self._widths):
            end = at + inputs * outputs
            layers.append((theta[at:end].view(outputs, inputs), theta[end : end + outputs]))
            at = end + outputs
        return Parameters(layers, theta[at : at + self._widths[-1]], theta[at + self._widths[-1] :])

    def _empty(self, value: float) -> Tensor:
        hidden = sum((inputs + 1) * outputs for inputs, outputs in pairwise(self._widths)) + self._widths[-1]
        return torch.full([hidden + (0 if self.recipe.paper else len(self._terms))], value, dtype=torch.float64)

    def lower_bounds(self) -> Tensor:
        bounds = self._empty(-torch.inf if self.recipe.unconstrained else 0.0)
        parameters, scales = self.split(bounds), self.scales
        for _, bias in parameters.layers:
            bias[:] = -torch.inf
        if not self.recipe.paper:
            parameters.direct[-1] = FLOOR * self.spread[len(self.linear)]
            if scales.permittivity and not self.recipe.unconstrained:
                at = self.linear.index(self._dielectric)
                parameters.direct[at] = (
                    FLOOR * self.spread[at] * scales.d0**2 / (2 * scales.permittivity * scales.stress)
                )
        return bounds

    def start(self, random: np.random.Generator) -> Tensor:
        theta = self._empty(0.0)
        parameters = self.split(theta)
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
        """The same energy, with new weights for each last hidden node whose output weight has fallen to zero.

        Such a node has no gradient, and would stay lost.
        """
        theta = theta.clone()
        parameters, fresh = self.split(theta), self.split(self.start(random))
        dead = parameters.output == 0
        for old, new in zip(parameters.layers[-1], fresh.layers[-1], strict=True):
            old[dead] = new[dead] * random.uniform(1, 4)
        return theta

    def rest_correction(self, theta: Tensor) -> tuple[Tensor, Tensor]:
        """(s, x), and the matrix from them to the factors of J, ‖F n‖² and ‖H n‖² that cancel that stress."""
        stress = self._slopes(self.split(theta), self._at_rest, self._rest_probes)[0]
        if self.recipe.symmetry != "transverse":
            return stress, tensor([[-1, 0], [0, 0], [0, 0]])
        if self._one_sided and stress[1] > 0:  # Only positive factors of the norms are convex.
            return stress, tensor([[-1, -1], [0, 0], [0, 0.5]])
        return stress, tensor([[-1, 0], [0, -0.5], [0, 0]])

    def settle(self, theta: Tensor) -> tuple[Tensor, Tensor]:
        """The same energy with x = 0, and the normal to that surface in θ; or θ and zero, where no such care is needed.

        The polyconvex correction has a kink at x = 0, which is where the best fit lies. Steps that cross it stall,
        so the optimiser steps along it.
        """
        if not self._one_sided:
            return theta, torch.zeros_like(theta)
        stress, cancel = self.rest_correction(theta)
        theta = theta.clone()
        parameters, terms = self.split(theta), [self.linear.index(name) for name in ("J1_ti", "J2_ti")]
        parameters.direct[terms] += (cancel @ stress)[1:] * self.spread[terms]
        return theta, self._slope_jacobian(parameters, self._at_rest, self._rest_probes)[0, 1]

    @property
    def _at_rest(self) -> Tensor:
        return torch.zeros(1, len(self.inputs), dtype=torch.float64)

    def residuals(self, theta: Tensor, batch: Batch) -> Tensor:
        residuals = self._slopes(self.split(theta), batch.x, batch.gradients) - batch.target
        if not self.recipe.paper:
            stress, cancel = self.rest_correction(theta)
            residuals += batch.rest_gradients @ (cancel @ stress)
        return residuals.flatten()

    def jacobian(self, theta: Tensor, batch: Batch) -> Tensor:
        """∂residuals/∂θ"""
        parameters = self.split(theta)
        result = self._slope_jacobian(parameters, batch.x, batch.gradients).flatten(0, 1)
        at_rest = self._slope_jacobian(parameters, self._at_rest, self._rest_probes)[0]
        return result.addmm_(batch.rest_gradients.flatten(0, 1) @ self.rest_correction(theta)[1], at_rest)

    def _slopes(self, parameters: Parameters, x: Tensor, directions: Tensor) -> Tensor:
        """The energy's derivative along each of the directions, which are changes of the direct terms."""
        sigmoids = []
        for weight, bias in parameters.layers:
            z = torch.addmm(bias, x, weight.T)
            sigmoids.append(torch.sigmoid(z))
            x = softplus(z) if len(sigmoids) < len(parameters.layers) else z
        slope = parameters.output
        for (weight, _), sigmoid in zip(parameters.layers[::-1], sigmoids[::-1], strict=True):
            slope = (slope * sigmoid) @ weight
        slopes = (directions[..., : len(self.inputs)] * slope[:, None]).sum(-1)
        return slopes if self.recipe.paper else slopes + directions @ parameters.direct

    def _slope_jacobian(self, parameters: Parameters, x: Tensor, directions: Tensor) -> Tensor:
        """Reverse mode over the forward derivative. A name that starts with d is a change along the directions."""
        a, da, tape = x, directions[..., : len(self.inputs)], []
        for weight, bias in parameters.layers:
            z, dz = torch.addmm(bias, a, weight.T), da @ weight.T
            sigmoid = torch.sigmoid(z)[:, None]
            tape.append((weight, a, da, sigmoid, dz))
            a, da = softplus(z), sigmoid * dz
        columns = [da, directions]
        by_da, by_a = parameters.output, torch.zeros(1, dtype=torch.float64)
        for weight, a, da, sigmoid, dz in reversed(tape):
            by_dz = by_da * sigmoid
            by_z = by_a * sigmoid + by_dz * (1 - sigmoid) * dz
            by_weight = (by_dz[..., None] * da[:, :, None]).addcmul_(by_z[..., None], a[:, None, None])
            columns = [by_weight.flatten(2), by_z, *columns]
            by_da, by_a = by_dz @ weight, by_z @ weight
        return torch.cat(columns, dim=-1)
