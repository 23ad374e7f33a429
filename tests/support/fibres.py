"""An analytic electro-active material with two families of fibres and three permittivities, in turned axes."""

import numpy as np
import torch

from tests.support.networks import TILTED_AXES, states

AXES = TILTED_AXES
_FIBRES = np.array([[np.cos(np.pi / 6), side * np.sin(np.pi / 6), 0] for side in (1, -1)]) @ AXES
_RESISTANCE = AXES.T @ np.diag([1 / 2, 1 / 3, 1 / 5]) @ AXES


def fibre_table(count, seed=0, stiffness=(1.0, 1.0)):
    """Orthotropic, or monoclinic if the families' stiffnesses differ."""
    F, d0 = states(count, seed, strain=0.35)
    F *= np.cbrt(np.random.default_rng(seed).uniform(0.9, 1.1, count) / np.linalg.det(F))[:, None, None]
    G, d = (torch.tensor(each, requires_grad=True) for each in (F, d0))
    J, H = torch.det(G), torch.det(G)[:, None, None] * torch.inverse(G).mT
    energy = 0.5 * G.square().sum((1, 2)) - torch.log(J) + 5 * (J - 1) ** 2
    for a, k in zip(torch.tensor(_FIBRES), stiffness, strict=True):
        energy = energy + k * ((G @ a).square().sum(1) ** 2 / 2 + (H @ a).square().sum(1) - 2 * J)
    energy = (
        energy + ((d @ torch.tensor(_RESISTANCE)) * d).sum(1) / 2 + (G @ d[..., None]).square().sum((1, 2)) / (6 * J)
    )
    P, e0 = torch.autograd.grad(energy.sum(), (G, d))
    return {"F": F, "d0": d0, "P": P.numpy(), "e0": e0.numpy()}
