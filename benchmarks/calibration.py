"""`dielastic train` with its defaults, on an analytic material in SI units with a tilted fibre."""

import tempfile
from pathlib import Path

import dielastic
from benchmarks.measure import command_cost, table
from dielastic.console import percent
from dielastic.tables.writer import write_table
from tests.support.networks import TILTED
from tests.support.si_material import tensors


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        data, test, model = (Path(folder, name) for name in ("data.csv", "test.csv", "model.onnx"))
        write_table(test, tensors(2000, seed=1), {})
        for count in (600, 6000):
            write_table(data, tensors(count), {})
            flags = ["--symmetry", "transverse", "--direction", *TILTED, "--test", test]
            seconds, _ = command_cost("train", data, *flags, "-o", model)
            score = dielastic.load(model).card.scores["test"]
            rows.append([count, f"{seconds:.0f} s", percent(score.P_error), percent(score.e0_error)])
    table(["states", "time", "error in P, unseen states", "error in e0"], rows)
