"""Tables in NumPy's .npz: whole tensors such as F, or one array for each column."""

import io
import zipfile
import zlib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dielastic.arrays import SHAPES, Array
from dielastic.batch_checks import not_finite
from dielastic.errors import InvalidFile, brief
from dielastic.files import read_bytes
from dielastic.tables.columns import (
    GROUPS,
    ORIENTATION,
    PATH,
    components,
    identify,
    names_an_orientation,
    plain,
    unread_orientation,
)
from dielastic.tables.stresses import AMBIGUOUS, SYMBOLS, Stress, choose, symbol_of
from dielastic.tables.table import Table

_TENSORS = {"f": "F", "p": "P", "d0": "d0", "d": "d0", "e0": "e0", "e": "e0"}


def read_npz(path: Path, required: Collection[str], optional: Collection[str], stress: Stress | None) -> Table:
    try:
        with np.load(io.BytesIO(read_bytes(path)), allow_pickle=False) as archive:
            arrays, unknown = _recognised(archive)
    except (ValueError, OSError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InvalidFile(f"{path}: cannot be read as plain NumPy arrays: {error}.") from None
    return _table(path, arrays, unknown, required, optional, stress)


def table_of_arrays(
    source: Path, given: Mapping[str, Any], required: Collection[str], optional: Collection[str], stress: Stress | None
) -> Table:
    """What an .npz file with these arrays would give."""
    try:
        arrays, unknown = _recognised(given)
    except ValueError as error:
        raise InvalidFile(f"{source}: cannot be read as arrays: {error}.") from None
    return _table(source, arrays, unknown, required, optional, stress)


def _table(
    path: Path,
    arrays: dict[str, NDArray[Any]],
    unknown: list[str],
    required: Collection[str],
    optional: Collection[str],
    stress: Stress | None,
) -> Table:
    for group, names in (GROUPS | {each: components(each) for each in SYMBOLS if "P" in required}).items():
        if group not in arrays and any(name in arrays for name in names):
            shapes = {arrays[name].shape if name in arrays else None for name in names}
            if None in shapes or len(shapes) > 1:
                raise InvalidFile(f"{path}: {group} needs the arrays {', '.join(names)}, all of one length.")
            arrays[group] = np.stack([arrays[name] for name in names], axis=-1)
    try:
        symbol, measure = choose(arrays, stress) if "P" in required else ("P", "first-piola")
    except ValueError as conflict:
        raise InvalidFile(f"{path}: {conflict}.") from None
    arrays |= {"P": arrays[symbol]} if symbol in arrays else {}
    if missing := [group for group in required if group not in arrays]:
        raise InvalidFile(f"{path}: the array {missing[0]} is missing.")

    groups = [group for group in (*required, *optional, ORIENTATION) if group in arrays]
    tensors = {group: _batch(path, group, arrays[group]) for group in groups}
    batch = tensors["F"].shape[:-2]
    if ORIENTATION in tensors and tensors[ORIENTATION].shape[:-2] in ((), (1,)):
        tensors[ORIENTATION] = np.broadcast_to(tensors[ORIENTATION].reshape(3, 3), (*batch, 3, 3))
    for group, values in tensors.items():
        if values.shape != batch + SHAPES[group]:
            raise InvalidFile(f"{path}: {group} has shape {arrays[group].shape}, but F has {arrays['F'].shape}.")
        tensors[group] = flat = values.reshape(-1, *SHAPES[group])
        if not np.isfinite(flat).all():
            row = not_finite(flat)[0]
            column = GROUPS[group][np.argmin(np.isfinite(flat[row]))]
            raise InvalidFile(f"{path}: row {row + 1}, column {column}: the value is not a finite number.")
    labels = arrays.get(PATH, np.indices(batch)[0] + 1 if len(batch) > 1 else None)
    if labels is not None and labels.shape != batch:
        raise InvalidFile(f"{path}: path has shape {labels.shape}, but F has {arrays['F'].shape}.")
    paths = None if labels is None else labels.astype(str).ravel().tolist()
    ignored = unknown and "d0" not in arrays and "e0" not in arrays
    warnings = (
        [f"{path}: d0 is taken as zero; the arrays {', '.join(map(brief, unknown))} are not used."] if ignored else []
    )
    warnings += [] if ORIENTATION in tensors else unread_orientation(path, unknown)
    table = Table(path, np.arange(len(tensors["F"])) + 1, tensors, paths, warnings=warnings)
    return table.converted(measure, doubtful=symbol == AMBIGUOUS and not stress)


def _recognised(archive: Mapping[str, Any]) -> tuple[dict[str, NDArray[Any]], list[str]]:
    arrays, unknown = {}, []
    is_oriented = names_an_orientation(archive)
    for key in archive:
        name = _TENSORS.get(key.lower().replace("_", "")) or symbol_of(plain(key)) or identify(key)[0]
        if name in GROUPS[ORIENTATION] and not is_oriented:
            name = None
        elif plain(key) in (ORIENTATION, "r") and _holds_orientation(plain(key), np.asarray(archive[key])):
            name = ORIENTATION
        if name in arrays:
            raise ValueError(f"two of its arrays could be {name}")
        if name:
            arrays[name] = np.asarray(archive[key])
        else:
            unknown.append(key)
    return arrays, unknown


def _holds_orientation(key: str, values: NDArray[Any]) -> bool:
    """Labels such as "warp" do not, nor does an R that is no matrix."""
    if key == ORIENTATION:
        return values.dtype.kind not in "US"
    return values.ndim > 1 and (values.shape[-2:] == (3, 3) or values.shape[-1] == 9)


def _batch(path: Path, group: str, values: NDArray[Any]) -> Array:
    shape = SHAPES[group]
    if values.dtype.kind not in "fiu":
        raise InvalidFile(f"{path}: {group} must hold real numbers, but its type is {values.dtype}.")
    if len(shape) == 2 and values.shape[-1:] == (9,):
        values = values.reshape(*values.shape[:-1], 3, 3)
    if values.shape[-len(shape) :] != shape:
        raise InvalidFile(f"{path}: {group} has shape {values.shape}, and needs {('N', *shape)} with the batch first.")
    return values.astype(np.float64)
