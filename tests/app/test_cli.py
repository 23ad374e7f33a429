import dielastic
from dielastic.bundled import BUNDLED
from tests.support.processes import refusal, succeed


def test_the_version():
    assert succeed("--version").stdout == f"dielastic {dielastic.__version__}\n"


def test_a_network_file_in_place_of_a_model():
    assert "`dielastic export`" in refusal("check", BUNDLED / "ti.json")


def test_a_direction_may_have_commas(tmp_path):
    flags = ["--symmetry", "cubic", "--direction", "1,0,-1", "-o", "m.onnx"]
    assert "direction: only a transverse model" in refusal("train", "data.csv", *flags, cwd=tmp_path)
