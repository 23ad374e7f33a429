"""Which states to compute: load paths, concentric sampling, or a material's standard choice."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from dielastic.arrays import Array
from dielastic.experiments.load_path import assignments, distinct_names, parse_path
from dielastic_training.generation.concentric import Concentric
from dielastic_training.generation.run import compute
from dielastic_training.materials.base import Material
from dielastic_training.options import configure


def generate(material: Material, specs: Sequence[str], concentric: str | None, folder: Path) -> tuple[Array, list[str]]:
    """Rows (F, d0, P, e0), and the name of each row's path. `standard` among the specs is the material's own paths."""
    if not specs and concentric is None:
        specs = ["standard"]
    if "standard" in specs and not material.default_paths():
        concentric = concentric or ""
    paths = [parse_path(spec, name) for name, spec in material.default_paths().items() if "standard" in specs]
    paths += [parse_path(spec) for spec in specs if spec != "standard"]
    sampling = None
    if concentric is not None:
        items = assignments(filter(str.strip, concentric.split(",")), "--concentric")
        sampling = configure(Concentric, items, "--concentric")

    parts, labels = [], []
    if paths:
        parts.append(compute(material, paths, folder))
        for name, path in zip(distinct_names(paths), paths, strict=True):
            labels += [name] * path.states
    if sampling:
        parts.append(compute(material, sampling.sample().reshape(-1, 12), folder))
        for index in range(sampling.paths):
            labels += [f"concentric-{index + 1}"] * sampling.states
    return parts[0] if len(parts) == 1 else np.vstack(parts), labels


def as_tensors(rows: Array) -> dict[str, Array]:
    F, d0, P, e0 = np.split(rows, [9, 12, 21], axis=1)
    return {"F": F.reshape(-1, 3, 3), "d0": d0, "P": P.reshape(-1, 3, 3), "e0": e0}
