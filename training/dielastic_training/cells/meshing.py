"""A periodic mesh of a cell's shapes, by Netgen."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from dielastic.arrays import Array
from dielastic.errors import InvalidFile
from dielastic_training.cells.mesh import SAME, Mesh
from dielastic_training.cells.shapes import Solid

# By default an element is at most this share of the box's shorter edges.
DEFAULT_SIZE = 0.3
# A radius of curvature holds the first number of elements for one shape, and down to the second for many.
PER_RADIUS, LEAST_PER_RADIUS = 2.5, 1.5
_ATTEMPTS = 5
# Netgen's order of an element's nodes, as places in ours.
_ORDER = [0, 1, 2, 3, 4, 7, 5, 6, 8, 9]


def mesh_shapes(size: Array, solids: Sequence[tuple[Solid, int]], matrix: int, fineness: float, place: str) -> Mesh:
    """Each solid comes with its phase, and covers those before it. `fineness` divides the default size of elements."""
    # Where Netgen fails on a sliver at a face, the box is cut from the same periodic material somewhere else.
    origins, failure = np.vstack([np.zeros(3), np.random.default_rng(0).random((_ATTEMPTS - 1, 3))]) * size, ""
    for origin in origins:
        try:
            with _silenced():
                mesh = _meshed(size, origin, solids, matrix, fineness).oriented().untangled()
            mesh.check("the mesh")
            return mesh
        except Exception as error:  # Netgen's errors share no other base class.
            failure = failure or str(error)
    raise InvalidFile(
        f"{place}: its shapes could not be meshed ({failure}). Move those that just touch, or change mesh_size."
    )


@contextmanager
def _silenced() -> Iterator[None]:
    """Netgen's C++ prints every attempt that fails, past Python's own streams."""
    sys.stdout.flush()
    kept = {descriptor: os.dup(descriptor) for descriptor in (1, 2)}
    try:
        with Path(os.devnull).open("wb") as nowhere:
            for descriptor in kept:
                os.dup2(nowhere.fileno(), descriptor)
        yield
    finally:
        for descriptor, original in kept.items():
            os.dup2(original, descriptor)
            os.close(original)


def _meshed(size: Array, origin: Array, solids: Sequence[tuple[Solid, int]], matrix: int, fineness: float) -> Mesh:
    from netgen import meshing, occ

    meshing.SetMessageImportance(0)
    scale = 1 / float(size.max())  # OpenCASCADE's tolerances are absolute.
    geometry = occ.OCCGeometry(_periodic(occ, _parts(occ, size, origin, solids, matrix, scale), size * scale))
    made = geometry.GenerateMesh(
        maxh=DEFAULT_SIZE * scale * np.sqrt(size.min() * np.median(size)) / fineness,
        curvaturesafety=max(LEAST_PER_RADIUS, PER_RADIUS / max(len(solids), 1) ** 0.125) * fineness,
        grading=0.3,
    )
    made.SecondOrder()
    elements = made.Elements3D().NumPy()
    phases = np.array([int(made.GetMaterial(number + 1)) for number in range(made.GetNDomains())])
    mesh = Mesh(made.Coordinates()[elements["nodes"][:, _ORDER] - 1] / scale, phases[elements["index"] - 1], size)
    if not len(mesh.points) or abs(np.abs(mesh.volumes()).sum() / size.prod() - 1) > 1e-6:
        raise ValueError("a part of the box is left empty")
    return mesh


def _images(solid: Solid, size: Array, origin: Array) -> Iterator[Array]:
    """The shifts that bring a part of it into the box."""
    low, high = (solid.bounds() - origin) / size
    ranges = (
        range(int(np.floor(SAME - top)) + 1, int(np.ceil(1 - SAME - bottom)))
        for bottom, top in zip(low, high, strict=True)
    )
    return (size * shift - origin for shift in product(*ranges))


def _parts(occ: Any, size: Array, origin: Array, solids: Sequence[tuple[Solid, int]], matrix: int, scale: float) -> Any:
    box = occ.Box(occ.Pnt(0, 0, 0), occ.Pnt(*size * scale))
    rest, parts = box, list[tuple[Any, int, Array]]()
    for solid, phase in reversed(solids):
        for shift in _images(solid, size, origin):
            whole, bounds = solid.solid(occ, scale).Move(occ.Vec(*shift * scale)), solid.bounds() + shift
            part = whole * box
            for other, _, (low, high) in parts:
                if part.solids and (low < bounds[1]).all() and (high > bounds[0]).all():
                    part = part - other
            if len(part.solids):
                parts.append((part, phase, bounds))
                rest = rest - whole
    pieces = []
    for part, phase, _ in [*parts, (rest, matrix, size)]:
        for piece in part.solids:
            piece.name = str(phase)
            pieces.append(piece)
    return occ.Glue(pieces)


def _periodic(occ: Any, shape: Any, size: Array) -> Any:
    for axis, name in enumerate("xyz"):
        shift = occ.gp_Trsf.Translation(occ.Vec(*np.eye(3)[axis] * size))
        low, high = (
            occ.ListOfShapes([face for face in shape.faces if abs(face.center[axis] - at) < SAME])
            for at in (0, size[axis])
        )
        low.Identify(high, name, occ.IdentificationType.PERIODIC, shift)
    return shape
