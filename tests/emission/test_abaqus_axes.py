"""The model's axes along paths that turn the material, with Abaqus's own way of turning an *ORIENTATION."""

import re

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import dielastic
from tests.support.abaqus import built, driven, straight
from tests.support.networks import TILTED_AXES
from tests.support.processes import ROOT
from tests.support.umat import COMPONENTS

MODEL = dielastic.load("ti", engine="onnxruntime")
I, FIELD, STRETCHED = np.eye(3), np.array([0, 0, 0.3]), np.diag([1.25, 1, 0.8])
SHEAR = np.outer(I[0], I[2])
PATHS = {
    "shear": straight(I + SHEAR),
    "loop": straight(STRETCHED, STRETCHED + 0.4 * SHEAR, I + 0.5 * SHEAR, I),
}
PAGE = (ROOT / "docs/abaqus.md").read_text()


@pytest.fixture(scope="module")
def umat(tmp_path_factory):
    return built(MODEL, tmp_path_factory.mktemp("ti"))


def error(run, F, axes):
    exact = MODEL.evaluate_at_field(F @ axes, FIELD).cauchy_stress
    return np.linalg.norm(run.stress - exact) / np.linalg.norm(exact)


@pytest.mark.parametrize("path", PATHS.values(), ids=PATHS)
@pytest.mark.parametrize("axes", [I, TILTED_AXES], ids=["global", "tilted"])
def test_axes_from_constants_or_state_variables_are_exact(umat, path, axes):
    vectors = [*axes[:, 0], *axes[:, 1]]
    assert error(driven(umat, path, [*FIELD, 0, 2, *vectors]), path[-1], axes) < 1e-11
    assert error(driven(umat, path, [*FIELD, 0, 3], [0, *vectors]), path[-1], axes) < 1e-11


@pytest.mark.parametrize(("name", "percent"), [("shear", 6), ("loop", 18)])
def test_an_orientation_is_as_far_off_as_the_docs_say(umat, name, percent):
    run = driven(umat, PATHS[name], [*FIELD, 0, 1], orientation=I)
    assert round(100 * error(run, PATHS[name][-1], I)) == percent
    assert f" {percent}% " in PAGE


def test_an_orientation_is_exact_while_the_directions_of_stretch_stay_in_the_material(umat):
    stretching = straight(STRETCHED, np.diag([0.9, 1.3, 0.86]))
    turning = Rotation.from_rotvec(np.outer(np.linspace(0, 1, 20), [2, 1, -1.5])).as_matrix() @ stretching[-1]
    run = driven(umat, np.concatenate([stretching, turning]), [*FIELD, 0, 1], orientation=TILTED_AXES)
    assert error(run, turning[-1], TILTED_AXES) < 1e-11


def deck_of_the_docs():
    """Its constants, and the F at the end of each step, from its nodes and their displacements."""
    deck = re.search(r"```text block.inp\n(.*?)```", PAGE, re.DOTALL)[1]
    nodes, sets, moves, corners = None, {}, np.full((8, 3), np.nan), []
    for keyword, data in re.findall(r"^\*(.*)\n([^*]*)", deck, re.MULTILINE):
        rows = [line.split(", ") for line in data.splitlines()]
        if keyword.startswith("NODE"):
            nodes, sets["ALL"] = np.array(rows, float)[:, 1:], np.arange(8)
        elif keyword.startswith("NSET"):
            sets[keyword.split("=")[1]] = np.array(rows[0], int) - 1
        elif keyword.startswith("USER MATERIAL"):
            props = [float(each) for row in rows for each in row]
            assert len(rows[0]) == 8 and keyword.endswith(f"CONSTANTS={len(props)}")
        elif keyword == "BOUNDARY":
            for name, first, last, value in rows:
                moves[sets[name], int(first) - 1 : int(last)] = value
        elif keyword == "END STEP":
            gradient = np.linalg.lstsq(nodes, moves, rcond=None)[0]
            np.testing.assert_allclose(nodes @ gradient, moves, atol=1e-12, equal_nan=False)
            corners.append(I + gradient.T)
    return props, corners


def test_the_check_of_one_element_is_in_range_and_tells_each_wrong_frame(umat):
    props, corners = deck_of_the_docs()
    path, first, second = straight(*corners, increments=10), props[5:8], props[8:]
    axes = np.transpose([first, second, np.cross(first, second)])
    runs = [
        driven(umat, path, props),
        driven(umat, path, props[:4]),
        driven(umat, path, [*props[:4], 1], orientation=axes),
        driven(umat, path, props, orientation=axes),
    ]
    table = np.array(re.findall(r"^\|.*?" + r"\| (−?\d\.\d{4}) " * 4 + r"\|$", PAGE, re.MULTILINE))
    shown = np.char.replace(table, "−", "-").astype(float)
    np.testing.assert_allclose(shown, [run.printed[[0, 1, 2, 4]] for run in runs], atol=5e-5)
    exact = MODEL.evaluate_at_field(corners[-1] @ axes, props[:3]).cauchy_stress
    np.testing.assert_allclose(runs[0].printed, exact[COMPONENTS[6]], atol=1e-11)
    assert runs[0].states.all()
    # S22 is across the plane of the motion, so no turn of the printed axes explains a difference in it.
    assert (np.abs(shown[1:, 1] / shown[0, 1] - 1) > 0.1).all()


def test_the_docs_poisson_ratio_gives_the_models_thickness():
    code = next(each for each in re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL) if "poisson" in each)
    exec(code, names := {})
    area, poisson, thickness = names["area"], names["poisson"], names["thickness"]
    assert area ** (-poisson / (1 - poisson)) == pytest.approx(thickness)
    assert f"{1 - 1 / (area * thickness):.0%} too low" in PAGE
