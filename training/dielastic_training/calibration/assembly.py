"""Calibrated parameters as a network file."""

from torch import Tensor

from dielastic.experiments.law import REST
from dielastic_training.calibration.ansatz import Ansatz
from dielastic_training.energy import energy_of, tensor
from dielastic_training.network import Layer, Network


def to_network(ansatz: Ansatz, theta: Tensor) -> Network:
    """The inputs' shift and spread go into the first layer, and the correction at rest into the linear terms."""
    recipe, parameters, count = ansatz.recipe, ansatz.split(theta), len(ansatz.inputs)
    (weight, bias), *deeper = parameters.layers
    weight = weight / ansatz.spread[:count]
    layers = [(weight, bias - weight @ ansatz.shift[:count]), *deeper, (parameters.output[None], tensor([0.0]))]
    fields = recipe.geometry() | {
        "invariants": ansatz.inputs,
        "layers": [{"weight": weight.tolist(), "bias": bias.tolist()} for weight, bias in layers],
        "scales": {"stress": ansatz.scales.stress, "d0": ansatz.scales.d0},
        "polyconvex": not recipe.unconstrained,
    }
    if recipe.paper:
        return Network.model_validate(fields)

    *factors, alpha = (parameters.direct / ansatz.spread[: len(parameters.direct)]).tolist()
    linear = dict(zip(ansatz.linear, factors, strict=True))
    stress, cancel = ansatz.rest_correction(theta)
    for name, factor in zip(("J", "J1_ti", "J2_ti"), (cancel @ stress).tolist(), strict=True):
        linear[name] = linear.get(name, 0.0) + factor
    of_J = linear["J"] - linear.get("-J", 0.0)
    linear |= {"J": max(of_J, 0.0), "-J": max(-of_J, 0.0)}
    fields["linear"] = {name: factor for name, factor in linear.items() if factor}
    network = Network.model_validate(fields | {"volumetric": {"kind": ansatz.volumetric, "alpha": alpha}})
    offset = float(energy_of(network)(tensor(REST))) / network.scales.stress
    last = Layer(weight=network.layers[-1].weight, bias=[-offset])
    return network.model_copy(update={"layers": [*network.layers[:-1], last]})
