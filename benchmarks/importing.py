"""`dielastic import` of made-up files of growing length, as whole commands."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import command_cost, table, verdict

ROWS = [10_000, 250_000, 1_000_000]
FLAGS = ["--test", "uniaxial", "--length", 50, "--width", 10, "--thickness", 2]


def write(path: Path, count: int) -> None:
    stretch = np.linspace(1, 4, count)
    force = 8 * (stretch - stretch**-2) + np.random.default_rng(0).normal(0, 0.02, count)
    points = np.column_stack([np.arange(count) / 1000, 50 * (stretch - 1), force])
    np.savetxt(path, points, fmt="%.6f", delimiter=",", header="Time,Extension,Load\n(s),(mm),(N)", comments="")


def main() -> None:
    costs = []
    with tempfile.TemporaryDirectory() as folder:
        for count in ROWS:
            write(source := Path(folder, "machine.csv"), count)
            costs.append(command_cost("import", source, *FLAGS, "-o", Path(folder, "curves.csv")))
    rows = [[count, f"{time:.1f} s", f"{memory:.0f} MB"] for count, (time, memory) in zip(ROWS, costs, strict=True)]
    table(["rows", "time", "peak memory"], rows)
    growth = zip(["time", "peak memory"], np.divide(costs[2], costs[1]), strict=True)
    table(["four times the rows", "growth", "target", ""], [[name, *verdict(each, "≤", 5)] for name, each in growth])
