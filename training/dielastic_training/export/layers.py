"""The network's layers as ONNX nodes: its value, and the factors of its first and second derivatives."""

from dataclasses import dataclass

import numpy as np

from dielastic.arrays import Array
from dielastic_training.energy.averaging import Weights, layers_of
from dielastic_training.energy.network import Network
from dielastic_training.export.graph import Graph


@dataclass(frozen=True)
class Hidden:
    """One hidden layer, as tensors of shape (nodes, N)."""

    weight: Array
    value: str
    slope: str  # softplus'(z)
    sensitivity: str  # ∂e/∂z
    curvature: str  # ∂e/∂softplus · softplus''(z)


def live_weights(network: Network) -> Weights:
    """The layers in the data's units, less the nodes that nothing reads. Calibration leaves many weights at 0."""
    layers = layers_of(network)
    layers[-1] = (layers[-1][0] * network.scales.stress, layers[-1][1] * network.scales.stress)
    for index in reversed(range(1, len(layers))):
        live = np.count_nonzero(layers[index][0], axis=0) > 0
        live[0] |= not live.any()
        layers[index] = (layers[index][0][:, live], layers[index][1])
        layers[index - 1] = (layers[index - 1][0][live], layers[index - 1][1][live])
    return layers


def _softplus(graph: Graph, z: str) -> tuple[str, str, str]:
    """softplus(z) and its two derivatives, to full relative precision for any z.

    ONNX Runtime expands its float64 Softplus to log(1 + exp z), which overflows above 709 and is 0 below −37.
    """
    one = np.ones(1)
    small = graph.op("Exp", graph.op("Neg", graph.op("Abs", z)))
    rounded = graph.op("Add", small, one)
    reciprocal = graph.op("Reciprocal", rounded)
    # ONNX has no log1p, so add back what the rounding of 1 + small has lost.
    lost = graph.op("Mul", graph.op("Sub", small, graph.op("Sub", rounded, one)), reciprocal)
    value = graph.op("Sum", graph.op("Log", rounded), lost, graph.op("Relu", z))
    slope = graph.op("Mul", graph.op("Max", graph.op("Sign", z), small), reciprocal)
    return value, slope, graph.op("Mul", graph.op("Mul", small, reciprocal), reciprocal)


def add_layers(graph: Graph, z: str, layers: Weights) -> list[Hidden]:
    """The hidden layers, given the first one's pre-activations."""
    forward: list[tuple[Array, str, str, str]] = []
    for index, (weight, bias) in enumerate(layers[:-1]):
        if index:
            z = graph.op("Gemm", weight, forward[-1][1], bias[:, None])
        forward.append((weight, *_softplus(graph, z)))

    hidden: list[Hidden] = []
    for weight, value, slope, bend in reversed(forward):
        outer = graph.op("MatMul", hidden[0].weight.T, hidden[0].sensitivity) if hidden else layers[-1][0].T
        hidden.insert(0, Hidden(weight, value, slope, graph.op("Mul", outer, slope), graph.op("Mul", outer, bend)))
    return hidden
