"""What a user would write instead: the energy of a 9-input network, differentiated by JAX or PyTorch."""

from collections.abc import Callable
from types import ModuleType
from typing import Any

import jax
import numpy as np
import torch

from dielastic_training.energy.averaging import linear_of
from dielastic_training.energy.network import Network
from dielastic_training.export.layers import live_weights

jax.config.update("jax_enable_x64", True)


def _energy(xp: ModuleType, softplus: Callable, fields: dict[str, Any], specialised: bool = False) -> Callable:
    """`specialised` uses that n = X3, where the plain form multiplies by the structural tensor."""
    hidden, last = fields["layers"]
    W, b, w, G = (
        xp.asarray(np.array(each))
        for each in (hidden["weight"], hidden["bias"], last["weight"][0], fields["structural_tensor"])
    )

    def energy(u: Any) -> Any:
        F, d0 = u[:9].reshape(3, 3), u[9:]
        H = xp.stack([xp.linalg.cross(F[1], F[2]), xp.linalg.cross(F[2], F[0]), xp.linalg.cross(F[0], F[1])])
        J, d = F[0] @ H[0], F @ d0
        if specialised:
            along = [F[:, 2] @ F[:, 2], H[:, 2] @ H[:, 2], d0[2] ** 2]
        else:
            along = [((F @ G) ** 2).sum(), ((H @ G) ** 2).sum(), d0 @ G @ d0]
        return (
            w @ softplus(W @ xp.stack([(F * F).sum(), (H * H).sum(), J, -J, d0 @ d0, d @ d, *along]) + b)
            + last["bias"][0]
        )

    return energy


def jax_peer(fields: dict[str, Any], specialised: bool) -> Callable[[np.ndarray, int], list]:
    return jax_of(_energy(jax.numpy, jax.nn.softplus, fields, specialised))


def jax_of(energy: Callable) -> Callable[[np.ndarray, int], list]:
    """NumPy in and NumPy out. The batches are not joined, which favours JAX."""
    compiled = jax.jit(jax.vmap(lambda u: (*jax.value_and_grad(energy)(u), jax.hessian(energy)(u))))

    def run(u: np.ndarray, size: int) -> list:
        batches = [compiled(u[at : at + size]) for at in range(0, len(u), size)]
        return [[np.asarray(each) for each in batch] for batch in batches]

    return run


def jax_lattice(network: Network) -> Callable[[np.ndarray, int], list]:
    """A mechanical network of the general basis. JAX too gets the rotations multiplied into the live nodes' weights."""
    xp, ((W, b), (w, offset)), linear = jax.numpy, live_weights(network), linear_of(network)
    rows, columns = [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]

    def energy(u: Any) -> Any:
        F = u[:9].reshape(3, 3)
        H = xp.stack([xp.linalg.cross(F[1], F[2]), xp.linalg.cross(F[2], F[0]), xp.linalg.cross(F[0], F[1])])
        J, C, G = F[0] @ H[0], F.T @ F, H.T @ H
        x = xp.concatenate([C[rows, columns], G[rows, columns], xp.stack([J, -J])])
        others = {"-log(J)": -xp.log(J), "(J-1)^2": (J - 1) ** 2, "I1_bar": J ** (-2 / 3) * xp.trace(C)}
        others["I2_bar"] = xp.trace(G) ** 1.5 / J**2
        direct = x @ np.array([linear.get(name, 0.0) for name in network.invariants])
        direct += sum(linear[name] * value for name, value in others.items() if name in linear)
        direct += network.volumetric.alpha * (J + 1 / J - 2) ** 2
        return w[0] @ jax.nn.softplus(W @ x + b) + offset[0] + network.scales.stress * direct

    return jax_of(energy)


def torch_peer(fields: dict[str, Any]) -> Callable[[np.ndarray, int], list]:
    energy = _energy(torch, torch.nn.functional.softplus, fields)

    def gradient(u: torch.Tensor) -> tuple:
        slope, value = torch.func.grad_and_value(energy)(u)
        return slope, (value, slope)

    def run(u: np.ndarray, size: int) -> list:
        batches = map(torch.func.vmap(torch.func.jacfwd(gradient, has_aux=True)), torch.from_numpy(u).split(size))
        return [[each.numpy() for each in (*first, tangent)] for tangent, first in batches]

    return run
