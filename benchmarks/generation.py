"""`dielastic generate`, as whole commands; and the cubic cell on three meshes."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import command_cost, table, verdict
from dielastic_training.materials.cubic import CubicCell
from dielastic_training.materials.tensors import stack

RUNS = {
    "1.5 million `ti` states": (["ti", "--concentric", "paths=30000"], 30),
    "the ten laminate paths": (["laminate"], 5),
    "the six cubic paths": (["cubic"], 900),
}


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, (arguments, limit) in RUNS.items():
            seconds, megabytes = command_cost("generate", *arguments, "-o", Path(folder, "data.csv"))
            rows.append([name, f"{megabytes:.0f} MB", *verdict(seconds, "≤", limit, "s")])
    table(["data, written as CSV", "peak memory", "time", "target", ""], rows)

    F, d0 = np.array([[[1.3, 0.2, 0], [0, 0.9, 0], [0, 0, 0.88]]]), np.array([[0.5, 0, 1.5]])
    results = {mesh: CubicCell(mesh=mesh).respond(F, d0) for mesh in (4, 6, 8)}
    responses = {mesh: stack(result.P, result.e0)[0] for mesh, result in results.items()}
    rows = [
        [
            mesh,
            6 * mesh**3,
            *(f"{value:.5f}" for value in (results[mesh].energy[0], response[0], response[11])),
            f"{np.linalg.norm(response - responses[8]) / np.linalg.norm(responses[8]):.1e}",
        ]
        for mesh, response in responses.items()
    ]
    table(["mesh", "tetrahedra", "energy", "P11", "e0_3", "(P, e0) against mesh 8"], rows)
