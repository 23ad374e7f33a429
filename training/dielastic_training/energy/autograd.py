"""The energy e(F, d0) in PyTorch. Its derivatives, by autograd, are the reference for every exported model."""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from dielastic.arrays import Array
from dielastic_training.energy.averaging import layers_of, linear_of
from dielastic_training.energy.network import Network
from dielastic_training.symmetries import INPUTS, VOLUMETRIC
from dielastic_training.symmetries.forms import Forms, offset_of
from dielastic_training.symmetries.polynomial import Polynomial


def tensor(values: object) -> Tensor:
    return torch.tensor(values, dtype=torch.float64)


def join(F: Array, d0: Array) -> Tensor:
    """u = (F11, F12, …, F33, d0_1, d0_2, d0_3), or (P, e0) in the same order."""
    return torch.cat([tensor(F).flatten(-2), tensor(d0)], dim=-1)


def cofactor(F: Tensor) -> Tensor:
    """H = J F⁻ᵀ, from cross products of the rows of F."""
    return torch.linalg.cross(F.roll(-1, -2), F.roll(1, -2))


def softplus(z: Tensor) -> Tensor:
    """log(1 + exp z), with exact derivatives everywhere. PyTorch's own turns linear above a threshold."""
    positive = z > 0
    return torch.where(positive, z, 0) + torch.log1p(torch.exp(torch.where(positive, -z, z)))


def evaluate(polynomials: Sequence[Polynomial], forms: Forms, u: Tensor, branches: Array | None = None) -> Tensor:
    """Polynomials in J and the forms, at the states u, stacked along the last axis.

    `branches` holds each state's A for each relaxation time, after its step. Where that is NaN or None, it is relaxed.
    """
    return torch.stack(_each(polynomials, forms, u, branches), dim=-1)


def with_gradients(
    polynomials: Sequence[Polynomial], forms: Forms, u: Tensor, branches: Array | None = None
) -> tuple[Tensor, Tensor]:
    """Also their gradients, of shape (N, 12, polynomials). Through the stack, each would visit all the others."""
    values = _each(polynomials, forms, u.requires_grad_(), branches)
    gradients = [torch.autograd.grad(each.sum(), u, retain_graph=True)[0] for each in values]
    return torch.stack(values, dim=-1).detach(), torch.stack(gradients, dim=-1)


def _each(polynomials: Sequence[Polynomial], forms: Forms, u: Tensor, branches: Array | None) -> list[Tensor]:
    F, d0 = u[..., :9].unflatten(-1, (3, 3)), u[..., 9:]
    H = cofactor(F)
    J = (F[..., 0, :] * H[..., 0, :]).sum(-1)
    d, Hd0 = (F * d0[..., None, :]).sum(-1), (H * d0[..., None, :]).sum(-1)
    values = {"J": J, "log J": torch.log(J), "J-1": J - 1}
    for name, form in forms.definitions.items():
        A = tensor(form.A)
        if form.branch is not None:
            A = A * torch.nan if branches is None else tensor(branches[..., form.branch, :, :])
            (offset,) = offset_of(form.branch).variables
            values[offset], A = 3.0 * A[..., 0, 0].isnan().to(A.dtype), A.nan_to_num()
        values[name] = form.of(F, H, d0, d, Hd0, A)
    for stage in forms.stages:
        values |= {name: polynomial.evaluate(values) for name, polynomial in stage.items()}
    results = (polynomial.evaluate(values) for polynomial in polynomials)
    return [each if torch.is_tensor(each) else 0 * J + each for each in results]


def energy_of(network: Network, branches: Array | None = None) -> Callable[[Tensor], Tensor]:
    """The function u ↦ e, with the `branches` of `evaluate` frozen."""
    forms, count = network.forms(), len(network.invariants)
    factors = linear_of(network)
    polynomials = [INPUTS[name](forms) for name in [*network.invariants, *factors]]
    layers = [(tensor(weight), tensor(bias)) for weight, bias in layers_of(network)]
    linear = tensor(list(factors.values()))

    def energy(u: Tensor) -> Tensor:
        invariants = evaluate(polynomials, forms, u, branches)
        x = invariants[..., :count]
        for index, (weight, bias) in enumerate(layers):
            x = (softplus(x) if index else x) @ weight.T + bias
        e = x[..., 0] + invariants[..., count:] @ linear
        if network.volumetric:
            e = e + network.volumetric.alpha * evaluate([VOLUMETRIC[network.volumetric.kind]], forms, u)[..., 0]
        return network.scales.stress * e

    return energy


def jacobian(values: Tensor, u: Tensor) -> Tensor:
    """∂values/∂u for each state, of shape (N, values, 12). States are independent, so one pass serves a column."""
    columns = [torch.autograd.grad(column.sum(), u, retain_graph=True)[0] for column in values.unbind(-1)]
    return torch.stack(columns, dim=1)


def derivatives(energy: Callable[[Tensor], Tensor], F: Array, d0: Array) -> dict[str, Array]:
    """Energy, P, e0 and tangent by autograd."""
    u = join(F, d0).requires_grad_()
    e = energy(u)
    (gradient,) = torch.autograd.grad(e.sum(), u, create_graph=True)
    results = {"energy": e, "P": gradient[:, :9].reshape(-1, 3, 3), "e0": gradient[:, 9:]}
    return {name: value.detach().numpy() for name, value in (results | {"tangent": jacobian(gradient, u)}).items()}
