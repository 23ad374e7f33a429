"""The array types, and the shape of each tensor for one state."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
Statuses = NDArray[np.uint8]

SHAPES: dict[str, tuple[int, ...]] = {
    "F": (3, 3),
    "d0": (3,),
    "e0": (3,),
    "orientation": (3, 3),
    "energy": (),
    "P": (3, 3),
    "tangent": (12, 12),
    "in_range": (),
}
MEMBRANE_SHAPES = SHAPES | {"F": (2, 2), "P": (2, 2), "d0": (), "e0": (), "thickness_stretch": (), "tangent": (5, 5)}
