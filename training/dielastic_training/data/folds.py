"""Which states to leave out in turn, so that a fit is judged by data that it did not see."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dielastic.arrays import Indices, Mask

MAX_FOLDS = 4
POINT = "point"


@dataclass(frozen=True)
class LeftOut:
    error: float  # Of the stress, relative to its size.
    what: str  # The kind of thing that was left out, such as "load path".


def folds(groupings: Mapping[str, Indices]) -> tuple[str, list[Mask]]:
    """By the first grouping of the states that has two groups or more, or else by single points."""
    what, labels = POINT, np.arange(len(next(iter(groupings.values()))))
    for name, groups in groupings.items():
        if len(np.unique(groups)) > 1:
            what, labels = name, np.unique(groups, return_inverse=True)[1]
            break
    count = min(MAX_FOLDS, labels.max() + 1)
    return what, [labels % count == number for number in range(count)] if count > 1 else []
