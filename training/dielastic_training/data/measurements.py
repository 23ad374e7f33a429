"""What a recipe's tables hold: tensors, curves or both."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from dielastic.arrays import Indices, Mask
from dielastic.errors import InvalidFile
from dielastic.tables.curve_file import read_curves
from dielastic.tables.curve_rules import check_times
from dielastic.tables.curves import COLUMNS, Curves
from dielastic.tables.units import difference, inconsistency
from dielastic_training.data.dataset import Dataset, load_dataset
from dielastic_training.data.thinning import thinned
from dielastic_training.recipe import Generated, Given, Recipe, holds_curves


@dataclass(frozen=True)
class Measurements:
    """In `curves`, every row's path names its curve."""

    tensors: Dataset | None
    curves: Curves | None
    units: dict[str, str]
    warnings: list[str]

    def summary(self) -> str:
        parts = [f"{len(self.tensors.names)} paths, SHA-256 {self.tensors.fingerprint()}"] if self.tensors else []
        if self.curves:
            digest = hashlib.sha256(
                np.array([self.curves.columns[name] for name in self.curves.filled_columns]).tobytes()
            ).hexdigest()[:16]
            parts.append(f"{len(rows_of_each(self.curves))} curves, SHA-256 {digest}")
        return "; ".join(parts)


def under_field(curves: Curves) -> Mask:
    return np.count_nonzero(np.nan_to_num([curves.columns["e0_3"], curves.columns["d0_3"]]), axis=0) > 0


def rows_of_each(curves: Curves) -> dict[str, Indices]:
    names, first, inverse = np.unique(curves.paths, return_index=True, return_inverse=True)
    groups = np.split(np.argsort(inverse, kind="stable"), np.bincount(inverse).cumsum()[:-1])
    return {str(names[at]): groups[at] for at in first.argsort()}


def numbered_paths(curves: Curves) -> Indices:
    """Each row's curve, as a number into `rows_of_each`."""
    numbers = np.empty(len(curves), np.intp)
    for number, members in enumerate(rows_of_each(curves).values()):
        numbers[members] = number
    return numbers


def load_measurements(
    sources: Sequence[Generated | str], recipe: Recipe, folder: Path, given: Given | None = None
) -> Measurements:
    given = given or {}
    paths = {each: Path(each) for each in sources if isinstance(each, str) and holds_curves(each, given)}
    others = [each for each in sources if not (isinstance(each, str) and each in paths)]
    tensors = load_dataset(others, recipe.columns, folder, recipe.stress, given) if others else None
    units, warnings = (dict(tensors.units), list(tensors.warnings)) if tensors else ({}, [])
    tables, names = [], [path.name for path in paths.values()]
    for number, (source, path) in enumerate(paths.items(), 1):
        table = held if isinstance(held := given.get(source), Curves) else read_curves(path)
        if recipe.viscoelastic:
            check_times(table)
        table = _measured(table, recipe.viscoelastic)
        if name := difference(table.units, units):
            raise InvalidFile(
                f"{path}: its {name} is in {table.units[name]}, but another table's is in {units[name]}. Use one unit."
            )
        units |= table.units
        if fault := inconsistency(units):
            raise InvalidFile(f"{path}: {fault}")
        warnings += table.warnings
        tables.append(_named(table, path.name + f" ({number})" * (names.count(path.name) > 1)))
    if not tables:
        return Measurements(tensors, None, units, warnings)
    curves = _joined(tables)
    return Measurements(tensors, thinned(curves, [*rows_of_each(curves).values()]), units, warnings)


def _measured(curves: Curves, in_time: bool) -> Curves:
    has = {name: ~np.isnan(values) for name, values in curves.columns.items()}
    kept = np.flatnonzero(has["stress_1"] | has["stress_2"] | has["lateral_stretch"] | (has["d0_3"] & has["e0_3"]))
    if not len(kept):
        raise InvalidFile(f"{curves.source}: no row has a stress, or d0_3 beside e0_3, so there is nothing to fit.")
    if in_time:  # A row with no measurement still shapes the path.
        kept = np.union1d(kept, np.flatnonzero(has["time"]))
    return curves.select(kept)


def _named(curves: Curves, title: str) -> Curves:
    """Without a path, the rows of one test and angle are a curve. Those at a few steady fields are one for each."""
    fields = np.nan_to_num(curves.columns["e0_3"])
    cuts = [f" at {angle:g}°" if curves.angle.any() else "" for angle in curves.angle]
    keys = np.array([f"{test}{cut}\n{path}" for test, cut, path in zip(curves.tests, cuts, curves.paths, strict=True)])
    names = np.empty(len(curves), object)
    for key, rows in rows_of_each(replace(curves, paths=keys)).items():
        test, _, path = key.partition("\n")
        names[rows] = name = f"{title}: {test}{', ' * bool(path)}{path}"
        levels = np.unique(fields[rows])
        if not path and np.isnan(curves.columns["time"][rows]).all() and 1 < len(levels) <= min(12, len(rows) / 4):
            for level in levels[levels != 0]:
                names[rows[fields[rows] == level]] = f"{name} at e0 = {level:.6g}"
    return replace(curves, paths=names.astype(str))


def _joined(tables: Sequence[Curves]) -> Curves:
    rows, tests, paths = (np.concatenate([getattr(each, key) for each in tables]) for key in ("rows", "tests", "paths"))
    columns = {name: np.concatenate([each.columns[name] for each in tables]) for name in COLUMNS}
    return Curves(tables[0].source, rows, tests, columns, paths)
