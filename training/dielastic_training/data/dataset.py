"""States with their true response, grouped into load paths."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from dielastic.arrays import Array, Indices, Mask
from dielastic.console import warn
from dielastic.errors import InvalidFile
from dielastic.tables.reader import read_table
from dielastic.tables.stresses import Stress
from dielastic.tables.table import Table
from dielastic.tables.units import difference, inconsistency
from dielastic.tensors import stack
from dielastic_training.data.faults import UNPROVEN_MEASURE, asymmetry, is_diagonal
from dielastic_training.generation.plan import as_tensors, generate
from dielastic_training.materials import make_material
from dielastic_training.recipe import Generated, Given, refuse_machine_file


@dataclass(frozen=True)
class Dataset:
    F: Array
    d0: Array
    P: Array
    e0: Array
    path: Indices  # Into `names`.
    names: list[str]
    units: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    # Where not all of (P, e0) was measured: for each state, the 12 × 12 matrix from a response to what was.
    seen: Array | None = None
    of_curves: Mask | None = None

    def __len__(self) -> int:
        return len(self.F)

    @staticmethod
    def of(rows: Array, labels: Sequence[str]) -> "Dataset":
        """From rows (F, d0, P, e0) and the path of each."""
        numbers = {name: number for number, name in enumerate(dict.fromkeys(labels))}
        tensors = as_tensors(rows)
        path = np.array([numbers[label] for label in labels])
        return Dataset(tensors["F"], tensors["d0"], tensors["P"], tensors["e0"], path, list(numbers))

    def select(self, rows: Indices) -> "Dataset":
        kept, path = np.unique(self.path[rows], return_inverse=True)
        arrays = {name: getattr(self, name) for name in ("F", "d0", "P", "e0", "seen", "of_curves")}
        chosen = {name: values[rows] for name, values in arrays.items() if values is not None}
        return replace(self, path=path, names=[self.names[at] for at in kept], **chosen)

    @staticmethod
    def joined(optional: "Sequence[Dataset | None]") -> "Dataset":
        parts = [each for each in optional if each]
        F, d0, P, e0 = (np.concatenate([getattr(each, name) for each in parts]) for name in ("F", "d0", "P", "e0"))
        starts = np.cumsum([0, *(len(each.names) for each in parts)])
        return Dataset(
            F,
            d0,
            P,
            e0,
            np.concatenate([each.path + start for each, start in zip(parts, starts, strict=False)]),
            [name for each in parts for name in each.names],
            seen=np.concatenate([each.seen_parts() for each in parts]),
            of_curves=np.concatenate([~each.of_tensors() for each in parts]),
        )

    def of_tensors(self) -> Mask:
        return np.ones(len(self), bool) if self.of_curves is None else ~self.of_curves

    def seen_parts(self) -> Array:
        return np.broadcast_to(np.eye(12), (len(self), 12, 12)) if self.seen is None else self.seen

    def seen_entries(self) -> Mask:
        return np.count_nonzero(self.seen_parts(), axis=2) > 0

    def observe(self, response: Array) -> Array:
        """What would be measured of these rows of (P, e0)."""
        return response if self.seen is None else (self.seen @ response[..., None])[..., 0]

    def thinned(self, limit: int, seed: int) -> "Dataset":
        """At most `limit` states, drawn so that short paths keep theirs."""
        if len(self) <= limit:
            return self
        priority = np.random.default_rng(seed).random(len(self)) * np.bincount(self.path)[self.path]
        return self.select(np.sort(priority.argsort()[:limit]))

    def path_means(self, values: Array) -> Array:
        return np.bincount(self.path, values) / np.bincount(self.path)

    def fingerprint(self) -> str:
        return hashlib.sha256(np.hstack([stack(self.F, self.d0), stack(self.P, self.e0)]).tobytes()).hexdigest()[:16]


def load_dataset(
    sources: Sequence[Generated | str],
    columns: str | None,
    folder: Path,
    stress: Stress | None = None,
    given: Given | None = None,
) -> Dataset:
    """`folder` keeps generated data, so that an interrupted calibration does not compute it again."""
    blocks, labels, warnings = [], [], list[str]()
    units: dict[str, str] = {}
    titles = [Path(each if isinstance(each, str) else each.material).name for each in sources]
    for index, source in enumerate(sources):
        paths: list[str] | None
        if isinstance(source, str):
            held = (given or {}).get(source)
            table = held if isinstance(held, Table) else _read(Path(source), columns, stress)
            rows, paths = _checked_rows(Path(source), table, stress, units, warnings), table.paths
        else:
            rows, paths = generate(make_material(source.material, source.set), source.paths, source.concentric, folder)
        title = titles[index] + (f" ({index + 1})" if titles.count(titles[index]) > 1 else "")
        labels += [f"{title}: {path}" for path in paths] if paths else [title] * len(rows)
        blocks.append(rows)
    dataset = Dataset.of(np.vstack(blocks), labels)
    dataset.units.update(units)
    dataset.warnings.extend(warnings)
    return dataset


def _read(path: Path, columns: str | None, stress: Stress | None) -> Table:
    try:
        return read_table(path, columns, required=["F", "P"], optional=["d0", "e0"], stress=stress)
    except InvalidFile:
        refuse_machine_file(path)
        raise


def _checked_rows(path: Path, table: Table, stress: Stress | None, units: dict[str, str], warnings: list[str]) -> Array:
    if not len(table.F):
        raise InvalidFile(f"{path}: it has a header but no rows.")
    for present, missing in (("d0", "e0"), ("e0", "d0")):
        if missing not in table.tensors and table.tensors.get(present, np.zeros(1)).any():
            raise InvalidFile(f"{path}: it has {present}, but the columns {missing}_1 to {missing}_3 are missing.")
    if name := difference(table.units, units):
        raise InvalidFile(
            f"{path}: its {name} is in {table.units[name]}, but an earlier table's is in {units[name]}. Use one unit."
        )
    units |= table.units
    if table.d0.any() and (fault := inconsistency(units)):
        raise InvalidFile(f"{path}: {fault}")
    own = table.in_model_axes()
    rows = np.hstack([stack(own.F, own.d0), stack(own.tensors["P"], own.tensors.get("e0", 0 * own.d0))])
    if np.abs(rows).max() > 1e30:
        row = table.rows[np.abs(rows).max(axis=1).argmax()]
        raise InvalidFile(
            f"{path}: row {row} holds {np.abs(rows).max():.3g}, which looks like a mark for a failed state."
        )
    warnings += table.warnings
    if fault := asymmetry(table.F, table.tensors["P"]):
        warnings.append(f"{path.name}: {fault}")
    elif not stress and table.stress == "first-piola" and is_diagonal(table.F, table.tensors["P"]):
        warn(f"{path.name}: {UNPROVEN_MEASURE}")
    return rows
