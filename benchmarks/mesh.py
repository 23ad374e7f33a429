"""The cubic cell at one state, on finer and finer meshes."""

import numpy as np

from benchmarks.measure import table
from dielastic.tensors import stack
from dielastic_training.materials.cubic import CubicCell

FINEST = 12


def main() -> None:
    F, d0 = np.array([[[1.3, 0.2, 0], [0, 0.9, 0], [0, 0, 0.88]]]), np.array([[0.5, 0, 1.5]])
    results = {mesh: CubicCell(mesh=mesh).respond(F, d0) for mesh in (4, 6, 8, FINEST)}
    responses = {mesh: stack(result.P, result.e0)[0] for mesh, result in results.items()}
    rows = [
        [
            mesh,
            6 * mesh**3,
            *(f"{value:.5f}" for value in (results[mesh].energy[0], response[0], response[11])),
            f"{np.linalg.norm(response - responses[FINEST]) / np.linalg.norm(responses[FINEST]):.1e}",
        ]
        for mesh, response in responses.items()
    ]
    table(["mesh", "tetrahedra", "energy", "P11", "e0_3", f"(P, e0) against mesh {FINEST}"], rows)
