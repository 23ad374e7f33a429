"""The history of a material with relaxation times: what one time step hands to the next.

It holds C̄⁻¹ − I and then A − I for each relaxation time, in the model's axes, so it is all zeros at rest. Each of
these symmetric tensors has its six components in the order of `PAIRS`.
"""

import numpy as np

from dielastic.arrays import Array

PAIRS = [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)]
MAX_RELAXATION_TIMES = 16
# Relaxation times lie between these, in seconds, so that a step of `RELAXED` seconds leaves nothing of any.
SHORTEST, LONGEST = 1e-20, 1e20
RELAXED = 1e60


def history_size(relaxation_times: int) -> int:
    return len(PAIRS) * (relaxation_times + 1) if relaxation_times else 0


def branch_tensors(history: Array) -> Array:
    """Each relaxation time's A, of shape (…, times, 3, 3)."""
    entries = history.reshape(*history.shape[:-1], -1, len(PAIRS))[..., 1:, :]
    return entries[..., [[0, 3, 4], [3, 1, 5], [4, 5, 2]]] + np.eye(3)
