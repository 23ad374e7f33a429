"""A network that is averaged over a group, as an ordinary one with a copy of its nodes for each rotation."""

import numpy as np

from dielastic.arrays import Array
from dielastic_training.energy.network import Network
from dielastic_training.symmetries import SYMMETRIES
from dielastic_training.symmetries.components import COMPONENTS, turnings

Weights = list[tuple[Array, Array]]


def layers_of(network: Network) -> Weights:
    layers = [(np.array(layer.weight), np.array(layer.bias)) for layer in network.layers]
    if network.average is None:
        return layers
    turned = layers[0][0] @ turnings(network.invariants, SYMMETRIES[network.average].group)
    if len(layers) == 1:
        return [(turned.mean(axis=0), layers[0][1])]
    copies, (output, offset) = len(turned), layers[-1]
    weights = [np.vstack([*turned]), *(np.kron(np.eye(copies), weight) for weight, _ in layers[1:-1])]
    hidden = [(weight, np.tile(bias, copies)) for weight, (_, bias) in zip(weights, layers, strict=False)]
    return [*hidden, (np.tile(output, copies) / copies, offset)]


def linear_of(network: Network) -> dict[str, float]:
    if network.average is None:
        return network.linear
    linear = dict.fromkeys(COMPONENTS, 0.0) | network.linear
    means = [*linear.values()] @ turnings([*linear], SYMMETRIES[network.average].group).mean(axis=0)
    return {name: factor for name, factor in zip(linear, means.tolist(), strict=True) if factor}
