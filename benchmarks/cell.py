"""The cell solver: against that of the last release on the paper's cubic cell, and on two sizes of mesh."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import table

ROOT = Path(__file__).parents[1]
# It evaluated its phases with NumPy at 14 points an element, and factorised with SuperLU.
RELEASE = "ddddd97"

# Each prints the seconds a state, its peak memory in MB, and a result. The first call builds and compiles.
_TIMED = """
import json, resource, time
import numpy as np
{setup}
material.respond(np.eye(3)[None] * 1.001, np.full((1, 3), 1e-3))
shares = np.arange(1, {count} + 1)[:, None] / {count}
F = np.eye(3) + shares[..., None] * [[0.3, 0.2, 0], [0, -0.1, 0], [0, 0, -0.12]]
start = time.perf_counter()
response = material.respond(F, shares * [0.5, 0, 1.5])
seconds, memory = (time.perf_counter() - start) / len(F), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
print(json.dumps([seconds, memory, [*response.P[-1].ravel(), *response.e0[-1]]]))
"""
_CUBIC = "from dielastic_training.materials import make_material\nmaterial = make_material('cubic', dict(mesh={}))"


def timed(mesh, source=ROOT, count=10, prefix=""):
    paths = os.pathsep.join(str(source / each) for each in ("app", "training"))
    environment = os.environ | {"PYTHONPATH": paths, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    code = _TIMED.format(setup=prefix + _CUBIC.format(mesh), count=count)
    return json.loads(
        subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, check=True).stdout
    )


def main() -> None:
    runs = {"mesh 6, 6,912 unknowns": timed(6), "mesh 12, 55,296 unknowns": timed(12)}
    runs["mesh 6, with SuperLU"] = timed(6, prefix="import sys\nsys.modules['pypardiso'] = None\n")
    archive = subprocess.run(["git", "archive", RELEASE, "app", "training"], cwd=ROOT, capture_output=True, check=False)
    if not archive.returncode:
        with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
            runs["mesh 6, the last release"] = timed(6, Path(folder))
    (first, _, _), (_, _, finest) = list(runs.values())[:2]
    rows = [
        [
            name,
            f"{seconds:.3f} s",
            f"{seconds / first:.1f} ×",
            f"{memory:.0f} MB",
            f"{np.linalg.norm(np.subtract(result, finest)) / np.linalg.norm(finest):.1e}",
        ]
        for name, (seconds, memory, result) in runs.items()
    ]
    table(
        ["`cubic`, ten states on one core", "a state", "beside the first", "peak memory", "error against mesh 12"], rows
    )
