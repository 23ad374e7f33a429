import numpy as np
import pytest

import dielastic
from tests.support.networks import CUBIC, TILTED_AXES, TRANSVERSE, assert_close, model_of, network, states

ENGINES = ["auto", "onnxruntime"]
TURNED = {
    "transverse": lambda R: network(TRANSVERSE, (3,), direction=R[:, 2].tolist()),
    "cubic": lambda R: network(CUBIC, (3,), axes=R.T.tolist()),
}


@pytest.mark.parametrize(("symmetry", "engine"), [("transverse", "auto"), ("cubic", "auto"), ("cubic", "onnxruntime")])
def test_an_orientation_equals_a_model_with_turned_axes(symmetry, engine):
    model, (F, field) = model_of(TURNED[symmetry](np.eye(3)), engine), states(22, field=0.5)
    turns = np.array([TILTED_AXES, TILTED_AXES.T] * 11)
    turned = [model_of(TURNED[symmetry](R), "onnxruntime") for R in turns[:2]]
    flat = np.eye(2) + 0.3 * F[:, :2, :2]
    for method, arguments in (
        ("evaluate", (F, field)),
        ("evaluate_at_field", (F, field)),
        ("evaluate_membrane", (flat, 0.05 * field[:, 0])),
    ):
        each, one = (getattr(model, method)(*arguments, True, orientation=R) for R in (turns, turns[0]))
        for name, values in vars(each).items():
            if name not in ("version", "in_range", "history", "dissipation"):
                expected = [getattr(getattr(other, method)(*arguments, True), name) for other in turned]
                assert_close(getattr(one, name), expected[0], floor=1e-14)
                assert_close(values[1::2], expected[1][1::2], floor=1e-14)
    assert model.engine == ("compiled" if engine == "auto" else engine)


def test_the_range_turns_with_the_model():
    model, sliding = dielastic.load("laminate"), np.array([[1, 0, 0.3], [0, 1, 0], [0, 0, 1]])
    turns = [np.eye(3), np.roll(np.eye(3), 1, axis=1)]
    assert model.evaluate([sliding] * 2, orientation=turns).in_range.tolist() == [False, True]
    assert model.broken_bounds([sliding] * 2, orientation=turns)["sliding.max"].tolist() == [True, False]


@pytest.mark.parametrize("engine", ENGINES)
def test_a_rounded_rotation_is_mended_and_any_other_matrix_refused(engine):
    model, (F, d0) = dielastic.load("laminate", engine=engine), states(6)
    rounded, (left, _, right) = TILTED_AXES.round(3), np.linalg.svd(TILTED_AXES.round(3))
    assert_close(model.evaluate(F, d0, orientation=rounded).P, model.evaluate(F, d0, orientation=left @ right).P)
    turns = np.array([TILTED_AXES, -TILTED_AXES, TILTED_AXES, 1.01 * TILTED_AXES, 0 * TILTED_AXES, 1e200 * TILTED_AXES])
    with pytest.raises(dielastic.InvalidRequest, match=r"no rotation.*a reflection") as caught:
        model.evaluate(F, d0, orientation=turns)
    assert caught.value.points == [1, 3, 4, 5]
    with pytest.raises(dielastic.InvalidRequest, match="one for each F"):
        model.evaluate(F, d0, orientation=turns[:2])
    with pytest.raises(dielastic.InvalidRequest, match="orientation holds NaN"):
        model.evaluate(F, d0, orientation=np.nan * turns)
