"""Model B: a plain network from (FᵀF, d0) straight to (P, e0). It has no energy, so it is never served."""

from itertools import pairwise

import numpy as np
import torch
from torch import Tensor

from dielastic.arrays import Array
from dielastic.tensors import unstack
from dielastic_training.data.dataset import Dataset
from dielastic_training.energy.autograd import join, tensor
from dielastic_training.fits.networks.adam import adam
from dielastic_training.parallel import Advance
from dielastic_training.scores.tensors import DataScales, state_weights


class Baseline:
    def __init__(self, hidden: list[int], random: np.random.Generator) -> None:
        self._random = random
        self._shapes = [(outputs, inputs) for inputs, outputs in pairwise([12, *hidden, 12])]
        parts = []
        for shape in self._shapes:  # Glorot's rule.
            parts += [random.uniform(-1, 1, shape).ravel() * (6 / sum(shape)) ** 0.5, np.zeros(shape[0])]
        self._sizes = [len(part) for part in parts]
        self.theta = tensor(np.concatenate(parts))

    def _forward(self, theta: Tensor, x: Tensor) -> Tensor:
        parts = theta.split(self._sizes)
        for index, (shape, weight, bias) in enumerate(zip(self._shapes, parts[::2], parts[1::2], strict=True)):
            x = torch.addmm(bias, torch.nn.functional.softplus(x) if index else x, weight.view(shape).T)
        return x

    def fit(self, data: Dataset, schedule: tuple[int, float, int], advance: Advance) -> None:
        x, target = join(data.F.mT @ data.F, data.d0), join(data.P, data.e0)
        weights = tensor(state_weights(data, DataScales()))

        def loss_of(theta: Tensor, rows: Tensor) -> Tensor:
            return weights[rows] @ (self._forward(theta, x[rows]) - target[rows]).square().sum(1)

        self.theta, _ = adam(loss_of, self.theta, None, len(data), schedule, self._random, advance)

    def predict(self, data: Dataset) -> tuple[Array, Array]:
        chunks = join(data.F.mT @ data.F, data.d0).split(10_000)
        return unstack(torch.cat([self._forward(self.theta, x) for x in chunks]).numpy())
