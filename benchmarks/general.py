"""The general basis with default settings: the published lattices, if they are there, and two families of fibres."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import dielastic
from benchmarks.calls import N, at_best_batch
from benchmarks.measure import command_cost, race, table, verdict
from benchmarks.peers import jax_lattice
from dielastic.checks.sampling import sample_states
from dielastic.tables.writer import write_table
from dielastic_training.energy.network import read_network
from tests.support import published
from tests.support.fibres import AXES, fibre_table


def fibres(folder: Path) -> list[list[str]]:
    data, unseen, output = (folder / name for name in ("fibres.csv", "unseen.csv", "fibres.onnx"))
    write_table(data, fibre_table(500), {})
    write_table(unseen, fibre_table(500, seed=1), {})
    axes = ",".join(map(str, AXES.flat))
    seconds, _ = command_cost(
        "train", data, "--test", unseen, "--symmetry", "orthotropic", "--axes", axes, "-o", output
    )
    score = dielastic.load(output).card.scores["test"]
    return [
        ["two fibre families, 500 states: time", *verdict(seconds, "≤", 180, "s")],
        ["its error in P on unseen states", *verdict(100 * score.P_error, "≤", 1, "%")],
        ["its error in e0", *verdict(100 * score.e0_error, "≤", 1, "%")],
    ]


def lattice(folder: Path, name: str, target: float) -> list[list[str]]:
    files, output = sorted(published.FOLDER.glob(f"lattice*/{name}_*.txt")), folder / f"{name}.onnx"
    tables = [word for path in files for word in [*["--test"] * ("test" in path.name), path]]
    seconds, _ = command_cost("train", *tables, "--columns", "F,P,_,_", "--symmetry", "cubic", "-o", output)
    scores = dielastic.load(output).card.scores
    return [
        [f"the {name} lattice: time", *verdict(seconds, "≤", 300, "s")],
        ["its error in P on the five load cases", *verdict(100 * scores["calibration"].P_error, "≤", 6, "%")],
        ["on the three test paths", *verdict(100 * scores["test"].P_error, "≤", target, "%")],
        speed(output),
    ]


def speed(path: Path) -> list[str]:
    model = dielastic.load(path)
    F, d0 = (np.resize(each, (N, *each.shape[1:])) for each in sample_states(model, N, np.random.default_rng(0)))
    u, peer = np.hstack([F.reshape(-1, 9), d0]), jax_lattice(read_network(path.with_suffix(".json")))
    _, theirs = at_best_batch(peer, u, model.evaluate(F, d0, True), (25, 50, 100, 250, 1000))
    times = race({"JAX": theirs, "engine": partial(model.evaluate, F, d0, True)}, rounds=5)
    what = f"its speed against JAX, at {1e6 * times['engine'] / N:.2f} µs a state"
    return [what, *verdict(times["JAX"] / times["engine"], "≥", 5)]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows = fibres(Path(folder))
        if published.FOLDER.is_dir():
            rows += lattice(Path(folder), "BCC", 12) + lattice(Path(folder), "X", 22)
    table(["what", "measured", "target", ""], rows)
