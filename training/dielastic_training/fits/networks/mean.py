"""The mean of networks as one network. It is polyconvex, and free of stress at rest, if each of them is."""

from collections.abc import Sequence

import numpy as np

from dielastic_training.energy.network import Layer, Network


def mean_of(networks: Sequence[Network]) -> Network:
    """Unless there is only one, each has one hidden layer, and all have the same inputs, scales and geometry."""
    first, count = networks[0], len(networks)
    if count == 1:
        return first
    hidden, last = zip(*(each.layers for each in networks), strict=True)
    weight, bias = np.vstack([each.weight for each in hidden]), np.hstack([each.bias for each in hidden])
    output = np.hstack([each.weight[0] for each in last]) / count
    live = output != 0
    live[0] |= not live.any()  # A layer cannot be empty.
    names = dict.fromkeys(name for each in networks for name in each.linear)
    alpha = sum(each.volumetric.alpha for each in networks if each.volumetric) / count
    return first.model_copy(
        update={
            "layers": [
                Layer(weight=weight[live].tolist(), bias=bias[live].tolist()),
                Layer(weight=[output[live].tolist()], bias=[sum(each.bias[0] for each in last) / count]),
            ],
            "linear": {name: sum(each.linear.get(name, 0.0) for each in networks) / count for name in names},
            "volumetric": first.volumetric and first.volumetric.model_copy(update={"alpha": alpha}),
        }
    )
