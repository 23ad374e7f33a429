import json

import numpy as np
import pytest

import dielastic
from dielastic.bundled import BUNDLED
from dielastic_training.energy.autograd import derivatives, energy_of
from dielastic_training.energy.network import Network, read_network
from dielastic_training.export import verified
from dielastic_training.symmetries import INVARIANTS
from tests.support.networks import TILTED, TILTED_AXES, assert_close, autograd, model_bytes, model_of, network, states
from tests.support.processes import refusal, succeed


@pytest.mark.parametrize("name", INVARIANTS)
def test_each_invariant_alone_in_pytorch_and_in_onnx(name):
    fields = network([name], [2], direction=TILTED.tolist(), axes=TILTED_AXES.tolist(), polyconvex=False)
    F, d0 = states(6)
    in_pytorch = derivatives(energy_of(Network.model_validate(fields)), F, d0)
    in_onnx = vars(model_of(fields).evaluate(F, d0, tangent=True))
    for output, expected in autograd(fields, F, d0).items():
        assert_close(in_pytorch[output], expected)
        assert_close(in_onnx[output], expected)


@pytest.mark.parametrize("name", ["norm64(F)", "norm64(H)"])
def test_the_sharpest_norms_lose_few_digits_near_rest_and_never_overflow(name):
    fields = network(["I1"], [], linear={name: 1.0})
    model, (F, d0) = model_of(fields), states(20, strain=1e-3)
    assert_close(model.evaluate(F, d0, tangent=True).tangent, autograd(fields, F, d0)["tangent"], 4e-10)
    plain, far = model_of(network(["I1"], [])), np.diag([1e6, 1, 1e-6])
    assert model.evaluate(far).P[0, 0] - plain.evaluate(far).P[0, 0] == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize("layer", [0, 1, 2])
@pytest.mark.parametrize("share", [0.6, 1])
def test_weights_of_zero_are_pruned_without_changing_the_result(layer, share):
    fields, (F, d0) = network(hidden=(4, 3)), states(5)
    weight = np.array(fields["layers"][layer]["weight"])
    weight[:, : round(share * weight.shape[1])] = 0
    fields["layers"][layer]["weight"] = weight.tolist()
    result = dielastic.Model(verified.export(Network.model_validate(fields)), "pruned").evaluate(F, d0, True)
    for output, expected in autograd(fields, F, d0).items():
        assert_close(getattr(result, output), expected)


def changed(place, value):
    fields = target = network(hidden=[3])
    for key in place[:-1]:
        target = target[key]
    target[place[-1]] = value
    return json.dumps(fields)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (changed(["layers", 0, "weight", 2, 4], -0.1), "layers[0].weight[2][4]: negative weight"),
        (changed(["layers", 1, "weight", 0, 1], -1e-30), "layers[1].weight[0][1]: negative weight"),
        (changed(["volumetric"], {"kind": "compressible", "alpha": -1}), "volumetric.alpha: negative"),
        (changed(["linear"], {"I1": -1}), "linear.I1: negative"),
        (changed(["layers", 0, "weight", 1], [1]), "layers[0].weight[1]: 1 weights for 6 inputs"),
        (changed(["layers", 0, "bias"], [1]), "layers[0].bias: 1 biases for 3"),
        (changed(["layers", 1], {"weight": [[1] * 3] * 2, "bias": [0, 0]}), "2 outputs"),
        *((changed(["layers", 0, "bias", 1], bad), "layers[0].bias[1]") for bad in (float("nan"), "1", None, True)),
        (changed(["invariants", 1], "I9"), "invariants[1]: unknown invariant 'I9'"),
        (changed(["invariants", 1], "I6"), "not polyconvex"),
        (changed(["invariants", 1], "J1_ti"), "structural_tensor: missing"),
        (changed(["structural_tensor"], np.diag([1, -1, 0]).tolist()), "negative eigenvalue"),
        (changed(["structural_tensor"], np.tri(3).tolist()), "symmetric"),
        (changed(["direction"], [0, 0, 0]), "direction"),
        (changed(["axes"], np.tri(3).tolist()), "right angles"),
        (changed(["volumetrc"], {}), "volumetrc: unknown key"),
        (changed(["format_version"], 4), "newer"),
        ('{"layers": [], "layers": []}', "appears twice"),
        ('{"invariants": ["I1"],\n oops', "line 2"),
        ("[" * 100_000, "not valid JSON"),
        ("[]", "dictionary"),
    ],
    ids=lambda value: value[-25:],
)
def test_a_bad_network_is_refused_with_its_place(tmp_path, text, cause):
    (tmp_path / "net.json").write_text(text)
    with pytest.raises(dielastic.InvalidFile, match=r"net\.json") as caught:
        read_network(tmp_path / "net.json")
    assert cause in str(caught.value)


def test_the_command_writes_a_whole_file_or_leaves_the_old_one(tmp_path):
    source, target = tmp_path / "net.json", tmp_path / "model.onnx"
    source.write_text(json.dumps(network()), encoding="utf-16")
    succeed("export", source, "-o", target)
    source.write_text(changed(["layers", 0, "weight", 0, 0], -1))
    assert "layers[0].weight[0][0]" in refusal("export", source, "-o", target)
    assert target.read_bytes() == model_bytes(network())
    assert sorted(tmp_path.iterdir()) == [target, source]


def test_verification_sees_an_error_of_one_part_in_a_billion():
    with pytest.raises(dielastic.InvalidFile, match="autograd"):
        verified.verify(model_bytes(network(scales={"stress": 1 + 1e-9})), Network.model_validate(network()))


@pytest.mark.parametrize("name", ["ti", "laminate", "laminate-unconstrained", "cubic", "acrylic"])
def test_each_bundled_model_is_its_network_file(name):
    stored = read_network(BUNDLED / f"{name}.json")
    verified.verify(bytes(dielastic.load(name)), stored)
    assert dielastic.load(name).card.model_dump(exclude={"name", "version"}) == stored.stored_card().model_dump()
