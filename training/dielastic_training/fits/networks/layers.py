"""A softplus network as one vector of parameters: its slope along given directions, and the Jacobian of that.

The network is averaged over `turnings`, matrices that act on its inputs. On invariants there is only the identity.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import torch
from torch import Tensor

from dielastic_training.energy.autograd import softplus


@dataclass(frozen=True)
class Parameters:
    layers: list[tuple[Tensor, Tensor]]
    output: Tensor
    direct: Tensor  # The factors of terms that go straight to the energy. The inputs are the first of these.


class Layers:
    def __init__(self, widths: Sequence[int], turnings: Tensor | None = None) -> None:
        self._widths, self._turnings = widths, turnings
        self.size = sum((inputs + 1) * outputs for inputs, outputs in pairwise(widths)) + widths[-1]

    def split(self, theta: Tensor) -> Parameters:
        layers, at = [], 0
        for inputs, outputs in pairwise(self._widths):
            end = at + inputs * outputs
            layers.append((theta[at:end].view(outputs, inputs), theta[end : end + outputs]))
            at = end + outputs
        return Parameters(layers, theta[at : self.size], theta[self.size :])

    def _turned(self, x: Tensor) -> Tensor:
        """With a new axis before the last, for the rotations."""
        if self._turnings is None:
            return x[..., None, :]
        return (x @ self._turnings.flatten(0, 1).T).unflatten(-1, (len(self._turnings), -1))

    def slopes(self, parameters: Parameters, x: Tensor, directions: Tensor) -> Tensor:
        """The energy's derivative along each of the directions, which are changes of the direct terms."""
        (first, bias), *deeper = parameters.layers
        turned = first[None] if self._turnings is None else first @ self._turnings
        z = (x @ turned.flatten(0, 1).T).unflatten(-1, (len(turned), -1)) + bias
        sigmoids = [torch.sigmoid(z)]
        for weight, bias in deeper:
            sigmoids.append(torch.sigmoid(z := softplus(z) @ weight.T + bias))
        slope = parameters.output / len(turned)
        for (weight, _), sigmoid in zip(deeper[::-1], sigmoids[:0:-1], strict=True):
            slope = (slope * sigmoid) @ weight
        slope = (slope * sigmoids[0]).flatten(1) @ turned.flatten(0, 1)
        slopes = (directions[..., : self._widths[0]] * slope[:, None]).sum(-1)
        return slopes + directions @ parameters.direct if len(parameters.direct) else slopes

    def jacobian(self, parameters: Parameters, x: Tensor, directions: Tensor) -> Tensor:
        """Reverse mode over the forward derivative. A name that starts with d is a change along the directions."""
        a, da, tape = self._turned(x)[:, None], self._turned(directions[..., : self._widths[0]]), []
        for weight, bias in parameters.layers:
            z, dz = a @ weight.T + bias, da @ weight.T
            sigmoid = torch.sigmoid(z)
            tape.append((weight, a, da, sigmoid, dz))
            a, da = softplus(z), sigmoid * dz
        columns = [da.mean(2), directions]
        by_da, by_a = parameters.output / da.shape[2], torch.zeros(1, dtype=torch.float64)
        for depth, (weight, a, da, sigmoid, dz) in reversed(list(enumerate(tape))):
            by_dz = by_da * sigmoid
            by_z = by_a * sigmoid + by_dz * (1 - sigmoid) * dz
            # A matrix product over one rotation would be slower.
            by_weight = (by_dz.mT * da).addcmul_(by_z.mT, a) if a.shape[2] == 1 else by_dz.mT @ da + by_z.mT @ a
            columns = [by_weight.flatten(2), by_z.sum(2), *columns]
            if depth:
                by_da, by_a = by_dz @ weight, by_z @ weight
        return torch.cat(columns, dim=-1)
