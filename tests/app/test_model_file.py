import json

import numpy as np
import onnx
import pytest

import dielastic
from dielastic import model_file
from dielastic.engine.sessions import stock_session
from tests.support.networks import CUBIC, assert_close, autograd, model_bytes, network, states

FIELDS = network(CUBIC, volumetric={"kind": "compressible", "alpha": 1})
CONTENT = model_bytes(FIELDS)


def test_stock_onnx_runtime_runs_the_file():
    onnx.checker.check_model(CONTENT, full_check=True)
    session, (F, d0) = stock_session(CONTENT), states(7)
    assert [(each.name, each.type, each.shape) for each in session.get_inputs() + session.get_outputs()] == [
        (name, "tensor(double)", ["N", *shape])
        for name, shape in {"F": (3, 3), "d0": (3,), "energy": (), "P": (3, 3), "e0": (3,), "tangent": (12, 12)}.items()
    ]
    for actual, expected in zip(session.run(None, {"F": F, "d0": d0}), autograd(FIELDS, F, d0).values(), strict=True):
        assert_close(actual, expected)
    assert [len(each) for each in session.run(None, {"F": F[:0], "d0": d0[:0]})] == [0] * 4
    assert json.loads(session.get_modelmeta().custom_metadata_map["card"])["format_version"] == 1


def edited(change):
    """With a matching checksum, as a forger would leave it."""
    model = onnx.ModelProto.FromString(CONTENT)
    card = json.loads(model.metadata_props[0].value)
    change(model.graph, card)
    onnx.helper.set_model_props(model, {"card": json.dumps(card), "graph_sha256": model_file.checksum(model.graph)})
    return model.SerializeToString()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda graph, card: card.update(format_version=4, novelty=1), "newer format 4"),
        (lambda graph, card: card.pop("symmetry"), "symmetry"),
        (lambda graph, card: onnx.external_data_helper.set_external_data(graph.initializer[0], "other"), "external"),
        (lambda graph, card: setattr(graph.node[3], "op_type", "Loop"), "operator 'Loop'"),
        (lambda graph, card: graph.node.pop(5), "cannot run"),
    ],
)
def test_a_foreign_file_is_refused_with_its_reason(change, cause):
    with pytest.raises(dielastic.InvalidFile, match=cause):
        dielastic.Model(edited(change), "foreign")


def test_a_damaged_file_is_refused_or_gives_the_same_numbers():
    random, (F, d0) = np.random.default_rng(0), states(2)
    expected, refused = dielastic.Model(CONTENT, "whole", engine="onnxruntime").evaluate(F, d0, True).tangent, 0
    for at in [*range(40), *random.integers(len(CONTENT), size=300), *range(len(CONTENT) - 700, len(CONTENT), 3)]:
        with pytest.raises(dielastic.InvalidFile):
            dielastic.Model(CONTENT[:at], "cut")
        damaged = bytearray(CONTENT)
        damaged[at] ^= 1 << random.integers(8)
        try:
            model = dielastic.Model(bytes(damaged), "damaged", engine="onnxruntime")
        except dielastic.InvalidFile:
            refused += 1
        else:
            np.testing.assert_array_equal(model.evaluate(F, d0, True).tangent, expected)
    assert refused > 300
