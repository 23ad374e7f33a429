"""A user's own mesh, through meshio. Its named volumes are the phases, and its bounding box is the cell."""

import io
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from dielastic.arrays import Array, Indices
from dielastic.errors import InvalidFile, brief
from dielastic.files import read_bytes
from dielastic_training.cells.mesh import Mesh, with_midpoints

_FORMATS = {".msh": "gmsh", ".inp": "abaqus"}
_HEXAHEDRON_FACES = np.array([(0, 3, 2, 1), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)])


def read_mesh(path: Path, names: list[str]) -> Mesh:
    """`names` are the phases that have a material."""
    read = _read(path)
    blocks = [(at, block) for at, block in enumerate(read.cells) if block.dim == 3]
    if not blocks:
        raise InvalidFile(f"{path}: it has no solid elements. Mesh it in three dimensions, and save the volumes.")
    parts, phases, origins = [], [], []
    for at, block in blocks:
        parts.append(points := _tetrahedra(path, block.type, np.asarray(read.points, float)[block.data]))
        pieces = len(points) // len(block.data)
        phases.append(np.repeat(_phases(path, _volumes(read, at), len(block.data), names), pieces))
        origins.append(np.repeat(np.arange(len(block.data)) + sum(map(len, read.cells[:at])) + 1, pieces))
    points = np.concatenate(parts)
    if not np.isfinite(points).all():
        raise InvalidFile(f"{path}: a node's place is not finite.")
    low, high = points[:, :4].min(axis=(0, 1)), points[:, :4].max(axis=(0, 1))
    mesh = Mesh(points - low, np.concatenate(phases), high - low)
    volumes = mesh.volumes() * np.sign(mesh.volumes().sum())  # A file may number all its elements left-handedly.
    inverted = volumes <= 1e-12 * np.abs(volumes).mean()
    if inverted.any() or (inverted := mesh.tangled()).any():
        centre = ", ".join(f"{each:.4g}" for each in points[inverted][0].mean(axis=0))
        raise InvalidFile(
            f"{path}: {len(np.unique(np.concatenate(origins)[inverted]))} elements are inverted or flat (first: at "
            f"({centre})). Mesh it again, with smaller elements where it is curved."
        )
    return mesh.oriented()


def _read(path: Path) -> Any:
    import meshio

    read_bytes(path)
    try:
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            return meshio.read(path, _FORMATS.get(path.suffix.lower()))
    except (Exception, SystemExit) as error:  # meshio ends the process on some files.
        cause = "" if isinstance(error, SystemExit) else f": {brief(error, 120)}"
        raise InvalidFile(f"{path}: this is no mesh that meshio can read{cause}.") from None


def _tetrahedra(path: Path, kind: str, points: Array) -> Array:
    if kind == "tetra10":
        return points
    if kind == "tetra":
        return with_midpoints(points)
    if kind != "hexahedron":
        raise InvalidFile(f"{path}: it has elements of the kind {kind}. Use tetrahedra, or hexahedra with eight nodes.")
    # One for each edge of each face, so that neighbours match whichever way they are numbered.
    corners = points[:, _HEXAHEDRON_FACES]
    middles, centres = corners.mean(axis=2, keepdims=True), points.mean(axis=1)[:, None, None]
    pieces = np.stack(np.broadcast_arrays(np.roll(corners, -1, axis=2), corners, middles, centres), axis=3)
    return with_midpoints(pieces.reshape(-1, 4, 3))


def _volumes(read: Any, block: int) -> dict[str, Indices]:
    """The elements of this block in each named volume. One of Gmsh's with no name goes by its number."""
    if "gmsh:physical" in read.cell_data:
        tags = read.cell_data["gmsh:physical"][block]
        named = {int(tag): name for name, (tag, dimension) in read.field_data.items() if dimension == 3}
        return {named.get(int(tag), str(tag)): np.flatnonzero(tags == tag) for tag in np.unique(tags)}
    sets = {name: each[block] for name, each in read.cell_sets.items() if block < len(each)}
    return {name: np.asarray(each, np.intp) for name, each in sets.items() if each is not None and len(each)}


def _phases(path: Path, volumes: dict[str, Indices], count: int, names: list[str]) -> Indices:
    phases, known = np.full(count, -1), [name.casefold() for name in names]  # Abaqus writes names in capitals.
    for name, elements in volumes.items():
        if name.casefold() in known:
            if np.isin(phases[elements], [-1, number := known.index(name.casefold())], invert=True).any():
                raise InvalidFile(f"{path}: the volume {brief(name)} shares elements with another phase.")
            phases[elements] = number
    if (phases < 0).any():
        missing = [brief(name) for name, elements in volumes.items() if (phases[elements] < 0).any()]
        if not missing:
            raise InvalidFile(
                f"{path}: some elements are in no named volume. Name each, as a Physical Volume or ELSET."
            )
        raise InvalidFile(f"{path}: the volume {', '.join(missing[:5])} has no material. Give it one under [phases].")
    return phases
