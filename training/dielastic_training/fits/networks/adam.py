"""The paper's optimiser: Adam on shuffled batches, with weights clipped to their bounds after each step."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from dielastic_training.parallel import Advance


def adam(
    loss_of: Callable[[Tensor, Tensor], Tensor],
    theta: Tensor,
    lower: Tensor | None,
    states: int,
    schedule: tuple[int, float, int],
    random: np.random.Generator,
    advance: Advance,
) -> tuple[Tensor, list[float]]:
    """`loss_of(θ, rows)` is the share of those rows in the loss. `schedule` is (epochs, rate, batch size)."""
    epochs, rate, batch_size = schedule
    theta = theta.clone().requires_grad_()
    optimiser, losses = torch.optim.Adam([theta], rate, fused=True), []
    for _ in range(epochs):
        total = 0.0
        for rows in torch.from_numpy(random.permutation(states)).split(batch_size):
            loss = loss_of(theta, rows)
            (theta.grad,) = torch.autograd.grad(loss * (states / len(rows)), theta)
            optimiser.step()
            if lower is not None:
                theta.data.clamp_(min=lower)
            total += loss.item()
        losses.append(total)
        advance(1)
    return theta.detach(), losses
