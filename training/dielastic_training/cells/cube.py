"""Structured meshes of the unit cube, which have all its symmetries and need no mesher."""

from dataclasses import replace
from itertools import permutations, product

import numpy as np

from dielastic_training.cells.mesh import Mesh, with_midpoints

# The fields vary fastest just outside the sphere, so the nodes there are drawn this much closer together.
# Round a small sphere it has to be less, or the curved elements tangle.
GRADING = 0.6


def cube_mesh(cells: int) -> Mesh:
    """It has an even number of cells along an edge.

    Each cell is cut into six tetrahedra round its outward diagonal, so the mesh has all the symmetries of the cube
    and opposite faces match.
    """
    half = cells // 2
    corners = np.array(list(product(range(half), repeat=3)))
    walks = np.array([np.cumsum([[0, 0, 0], *np.eye(3, dtype=int)[[*order]]], 0) for order in permutations(range(3))])
    signs = np.array(list(product((1, -1), repeat=3)))
    vertices = signs[:, None, None, None] * (corners[:, None, None] + walks)
    points = with_midpoints(vertices.reshape(-1, 4, 3) / cells + 0.5)
    return Mesh(points, np.zeros(len(points), np.intp), np.ones(3)).oriented()


def sphere_mesh(cells: int, radius: float) -> Mesh:
    """The cube's mesh, bent so that one shell of nodes lies on a centred sphere, which is phase 1."""
    mesh = cube_mesh(cells)
    p = mesh.points.T - 0.5
    shell = np.abs(p).max(axis=0)
    interface = (cells // 2 + 1) // 2 / cells
    on_sphere, on_cube = (p / np.maximum(size, 1e-12) for size in (np.linalg.norm(p, axis=0), shell))
    inward, outward = shell / interface, (shell - interface) / (0.5 - interface)
    outward *= 1 - min(GRADING, 4 * radius) * (1 - outward)
    inside = radius * inward * ((1 - inward) * on_cube * 0.8 + inward * on_sphere)
    outside = (1 - outward) * radius * on_sphere + outward * on_cube / 2
    bent, is_inside = np.where(shell <= interface, inside, outside).T + 0.5, shell[:4].mean(axis=0) < interface
    return replace(mesh, points=np.ascontiguousarray(bent), phases=is_inside.astype(np.intp))
