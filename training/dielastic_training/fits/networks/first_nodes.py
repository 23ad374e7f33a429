"""Where a fit's nodes begin: the few of many candidates that a convex fit keeps.

From random weights most nodes die within a few steps, and the rest end in a poor minimum if the data has sharp bends,
as that of buckling struts has.
"""

import numpy as np
import torch
from scipy.optimize import nnls
from torch import Tensor

from dielastic.arrays import Array, Indices
from dielastic_training.energy.autograd import tensor
from dielastic_training.fits.networks.ansatz import Batch


def knots(turned: Tensor, batch: Batch, random: np.random.Generator) -> Tensor:
    """Biases that put each node's bend between rest and some state. `turned` is (rotations, nodes, inputs)."""
    rotations, count, _ = turned.shape
    weights = turned[random.integers(rotations, size=count), np.arange(count)]
    return -(weights * batch.x[random.integers(len(batch), size=count)]).sum(1) * tensor(random.random(count))


def responses(turned: Tensor, bias: Tensor, batch: Batch) -> Tensor:
    """A column for each node: what it adds to the residuals, with an output weight of 1."""
    sigmoids = torch.sigmoid(torch.einsum("si,rni->srn", batch.x, turned) + bias)
    slopes = torch.einsum("srn,rni->sin", sigmoids, turned) / len(turned)
    return (batch.gradients[..., : turned.shape[2]] @ slopes).flatten(0, 1)


def strongest(nodes: Tensor, others: Tensor, target: Tensor, count: int) -> tuple[Indices, Array, Array]:
    """`count` columns of `nodes`, by dropping the weakest in turn, with their factors ≥ 0 and those of `others`."""
    kept = np.arange(nodes.shape[1])
    while True:
        matrix = torch.cat([nodes[:, kept], others], dim=1).numpy()
        sizes = np.linalg.norm(matrix, axis=0) + 1e-300
        shares = nnls(matrix / sizes, target.flatten().numpy(), maxiter=100 * len(sizes))[0]
        if len(kept) <= count:
            return kept, (shares / sizes)[:count], (shares / sizes)[count:]
        own = shares[: len(kept)]
        kept = kept[np.argsort(-own)[: max(count, min(len(kept) - 1, np.count_nonzero(own)))]]
