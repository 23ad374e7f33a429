"""The range sees each kind of deformation that a symmetry tells apart."""

import numpy as np
import pytest

import dielastic
from dielastic_training.calibration.bounds import calibration_range
from dielastic_training.data.dataset import Dataset
from dielastic_training.energy.network import Network
from dielastic_training.materials import make_material
from tests.support.networks import CUBIC, ISOTROPIC, TILTED_AXES, TRANSVERSE, model_of, network, states

T = np.linspace(0, 1, 30)[:, None, None]


def shear(i, j, amount=0.3):
    return np.eye(3) + amount * np.outer(*np.eye(3)[[i - 1, j - 1]])


def stretched(*stretches):
    return np.diag(np.array(stretches, float))


def with_range(F, d0, invariants, **keys):
    fields = network(invariants, (1,), **keys)
    data = Dataset(F, d0, F, d0, np.zeros(len(F), int), ["all"])
    bounds = calibration_range(data, Network.model_validate(fields).stored_card(), electric=True)
    return model_of(fields | {"card": {"calibration_range": bounds.model_dump()}})


@pytest.mark.parametrize(
    ("invariants", "keys", "end", "equal", "unseen", "bound"),
    [
        (ISOTROPIC, {}, (4, 0.5, 0.5), (0.5, 4, 0.5), stretched(1.4, 1.4, 1 / 1.96), "middle_stretch.max"),
        (TRANSVERSE, {"direction": TILTED_AXES[2].tolist()}, (0.8, 0.5, 2), (0.5, 0.8, 2), shear(1, 3), "sliding.max"),
        (
            TRANSVERSE,
            {"direction": TILTED_AXES[2].tolist()},
            (0.5, 0.5, 4),
            (0.5, 0.5, 4),
            shear(1, 2),
            "shear_across.max",
        ),
        (CUBIC, {"axes": TILTED_AXES.tolist()}, (2, 1, 0.5), (0.5, 2, 1), shear(2, 3), "shear_23.max"),
    ],
)
def test_a_kind_that_the_data_lacks_is_out_of_range(invariants, keys, end, equal, unseen, bound):
    F = np.array(end) ** T * np.eye(3) @ TILTED_AXES
    model, turns = with_range(F, np.zeros((len(F), 3)), invariants, **keys), states(len(F), strain=0)[0]
    assert model.evaluate(turns @ (np.array(equal) ** T * np.eye(3)) @ TILTED_AXES).in_range.all()
    assert not model.evaluate(turns @ unseen @ TILTED_AXES).in_range.any()
    assert {*model.broken_bounds(unseen @ TILTED_AXES)} == {bound}


@pytest.mark.parametrize("name", ["ti", "laminate", "cubic"])
def test_the_broken_bounds_are_those_of_the_card(name):
    model, (F, d0) = dielastic.load(name), states(3000, strain=0.6, field=1.5)
    bounds, C, broken = model.card.calibration_range, F.mT @ F, model.broken_bounds(F, d0)
    np.testing.assert_array_equal(np.any([*broken.values()], axis=0), ~model.evaluate(F, d0).in_range)
    across, area = np.sqrt(np.linalg.eigvalsh(C[:, :2, :2])), np.sqrt(np.linalg.det(C[:, :2, :2]))
    measures = {
        "middle_stretch": np.linalg.svd(F)[1][:, 1],
        "sliding": np.sqrt(C[:, 2, 2] - 1 / np.linalg.inv(C)[:, 2, 2]),
        "shear_across": (across[:, 1] / across[:, 0] - across[:, 0] / across[:, 1]) / 2,
        "area_across": area,
        **{f"stretch_{i + 1}": np.sqrt(C[:, i, i]) for i in range(3)},
        **{f"shear_{i + 1}{j + 1}": C[:, i, j] for i, j in ((0, 1), (0, 2), (1, 2))},
        **{f"d0_{i + 1}": np.abs(d0[:, i]) for i in range(3)},
    }
    for key, span in bounds.measures.items():
        most = np.hypot(span.max, span.per_field * d0[:, 2])
        for end, excess in (("min", span.min - measures[key]), ("max", measures[key] - most)):
            clear = np.abs(excess) > 1e-3
            np.testing.assert_array_equal(broken.get(f"{key}.{end}", np.zeros(len(F), bool))[clear], excess[clear] > 0)


def test_the_laminate_is_right_where_it_is_in_range(server):
    model, random, count = dielastic.load("laminate"), np.random.default_rng(0), 5000
    shears = 0.07 * random.random((count, 1, 1)) * random.normal(size=(count, 3, 3)) * (1 - np.eye(3))
    F = np.exp(random.uniform(-0.3, 0.3, (count, 1, 3))) * np.eye(3) + shears
    F *= np.cbrt(random.uniform(0.92, 1.08, count) / np.linalg.det(F))[:, None, None]
    d0 = random.uniform(-1.7, 1.7, (count, 3))
    result, true = model.evaluate(F, d0), make_material("laminate", {}).respond(F, d0).P
    sizes = np.linalg.norm(true, axis=(1, 2))
    errors = np.linalg.norm(result.P - true, axis=(1, 2)) / (sizes + sizes.mean() / 10)
    assert (errors > 0.15).mean() > 0.1
    assert (errors[result.in_range] > 0.15).mean() < 0.01 and result.in_range[errors < 0.05].mean() > 0.8
    with dielastic.connect(server.url, "laminate") as remote:
        assert model.broken_bounds(shear(1, 3)) == remote.broken_bounds(shear(1, 3)) == {"sliding.max": True}
