"""Least squares with lower bounds: Levenberg-Marquardt with an active set and geodesic acceleration."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from dielastic_training.fits.networks.ansatz import Ansatz, Batch
from dielastic_training.parallel import Advance

# States whose Jacobian is held at once. Time is then linear in the states, and memory constant.
CHUNK = 128
# A slight pull to zero keeps weights from growing large and cancelling each other.
RIDGE = 1e-10
# The search ends when this many steps together gain less than a thousandth.
PATIENCE = 40


@dataclass(frozen=True)
class _Point:
    theta: Tensor
    normal: Tensor
    residuals: Tensor
    loss: float


def minimise(
    ansatz: Ansatz, batch: Batch, theta: Tensor, steps: int, random: np.random.Generator, advance: Advance
) -> tuple[Tensor, list[float]]:
    """The parameters, and the loss after each step."""
    lower, damping, identity = ansatz.lower_bounds(), 1e-1, torch.eye(len(theta), dtype=theta.dtype)

    def visit(theta: Tensor) -> _Point:
        theta, normal = ansatz.settle(torch.maximum(theta, lower))
        residuals = ansatz.residuals(theta, batch)
        return _Point(theta, normal, residuals, float(residuals @ residuals + RIDGE * theta @ theta))

    point = visit(theta)
    losses = [point.loss]
    while len(losses) <= steps and not (len(losses) > PATIENCE and losses[-1] > 0.999 * losses[-PATIENCE]):
        point = visit(ansatz.revive(point.theta, random))
        hessian, gradient = RIDGE * identity, RIDGE * point.theta
        for start in range(0, len(batch), CHUNK):
            jacobian = ansatz.jacobian(point.theta, batch[start : start + CHUNK])
            # NumPy sees that the product is symmetric, and does half the work.
            hessian += torch.from_numpy(jacobian.numpy().T @ jacobian.numpy())
            gradient.addmv_(jacobian.T, point.residuals.view(len(batch), -1)[start : start + CHUNK].flatten())
        for _ in range(30):
            system = hessian + damping * identity
            step, free = _bounded_step(system, gradient, point.normal, lower - point.theta)
            bend = _curvature(ansatz, batch, point.theta, step, point.residuals)
            trial = visit(point.theta + step + _solve(system, free, bend, point.normal, 0.0)[0] / 2)
            if trial.loss < point.loss:
                point, damping = trial, max(damping / 3, 1e-14)
                break
            damping *= 3
        else:
            break
        losses.append(point.loss)
        advance(1)
    advance(steps + 1 - len(losses))
    return point.theta, losses


def _solve(system: Tensor, free: Tensor, gradient: Tensor, normal: Tensor, offset: float) -> tuple[Tensor, Tensor]:
    """The minimum of the quadratic over the free variables with normal · step + offset = 0, and its multiplier."""
    factor, failed = torch.linalg.cholesky_ex(system[free][:, free])
    solutions = torch.zeros(len(free), 2, dtype=system.dtype)
    solutions[free] = torch.cholesky_solve(torch.stack([gradient, normal], dim=1)[free], factor)
    descent, sideways = -solutions.T * (math.nan if failed else 1.0)
    multiplier = -(normal @ descent + offset) / (normal @ sideways - 1e-30)
    return descent + multiplier * sideways, multiplier


def _bounded_step(system: Tensor, gradient: Tensor, normal: Tensor, floor: Tensor) -> tuple[Tensor, Tensor]:
    """The minimum of the quadratic model above `floor`, by a primal-dual active set, and the variables left free."""
    held = (floor >= 0) & (gradient > 0)
    for attempt in range(12):
        step, free = torch.where(held, floor, 0.0), ~held
        move, multiplier = _solve(system, free, gradient + system @ step, normal, float(normal @ step))
        step += move
        # Releasing bounds can cycle, so the later attempts only add them.
        kept = held & (gradient + system @ step + multiplier * normal > 0) if attempt < 4 else held
        updated = kept | (step < floor)
        if torch.equal(updated, held):
            break
        held = updated
    return torch.maximum(step, floor), free


def _curvature(ansatz: Ansatz, batch: Batch, theta: Tensor, step: Tensor, residuals: Tensor) -> Tensor:
    """Jᵀ times the residuals' second derivative along the step. Correcting for it follows a curved valley."""
    h = 0.1
    second = (
        ansatz.residuals(theta + h * step, batch) + ansatz.residuals(theta - h * step, batch) - 2 * residuals
    ) / h**2
    point = theta.clone().requires_grad_()
    return torch.autograd.grad(ansatz.residuals(point, batch) @ second, point)[0]
