"""A network as the bytes of a model file."""

from dielastic import Model, model_file
from dielastic_training.energy.network import Network
from dielastic_training.export.chain_rule import ChainRule
from dielastic_training.export.graph import Graph
from dielastic_training.export.kinematics import add_state
from dielastic_training.export.margins import add_margins, range_margins
from dielastic_training.export.rows import Rows
from dielastic_training.export.step import Step
from dielastic_training.symmetries.forms import J


def build(network: Network) -> bytes:
    graph, forms, card = Graph(), network.forms(), network.stored_card()
    rows = Rows(graph)
    margins = range_margins(card, forms)
    add_state(rows)
    step = Step(rows, network.relaxation_times) if network.relaxation_times else None
    chain = ChainRule(rows, network, forms)

    gradient = chain.gradient()
    graph.reshape(rows.take([chain.energy]), -1, name="energy")
    graph.reshape(graph.op("Transpose", graph.gather(gradient, range(9))), -1, 3, 3, name="P")
    graph.op("Transpose", graph.gather(gradient, range(9, 12)), name="e0")
    # What the engine reads besides the outputs.
    graph.reshape(rows.take([J]), -1, name="J")
    add_margins(rows, margins)
    if step:
        with rows.aside():
            step.add_outputs(chain.branch_slopes)
    with rows.aside():
        chain.add_electric_tangent("K")
    chain.add_tangent("tangent")
    return model_file.pack(graph.finish(card.history_size), card)


def draft(network: Network) -> Model:
    """For a few thousand states, compiling would take longer than it saves."""
    return Model(build(network), "draft", engine="onnxruntime")
