"""Periodic meshes of quadratic tetrahedra on the unit cube."""

from dataclasses import replace
from itertools import permutations, product

import numpy as np
from skfem import MeshTet1, MeshTet2

from dielastic.arrays import Mask

# The fields vary fastest just outside the sphere, so the nodes there are drawn this much closer together.
# Round a small sphere it has to be less, or the curved elements tangle.
GRADING = 0.6


def cube_mesh(cells: int) -> MeshTet2:
    """[−½, ½]³ with an even number of cells along an edge.

    Each cell is cut into six tetrahedra round its outward diagonal, so the mesh has all the symmetries of the cube
    and opposite faces match.
    """
    half = cells // 2
    corners = np.array(list(product(range(half), repeat=3)))
    walks = np.array([np.cumsum([[0, 0, 0], *np.eye(3, dtype=int)[[*order]]], 0) for order in permutations(range(3))])
    signs = np.array(list(product((1, -1), repeat=3)))
    vertices = signs[:, None, None, None] * (corners[:, None, None] + walks)
    points, indices = np.unique(vertices.reshape(-1, 3), axis=0, return_inverse=True)
    return MeshTet2.from_mesh(MeshTet1((points / cells).T.copy(), indices.reshape(-1, 4).T.copy()))


def sphere_mesh(cells: int, radius: float) -> tuple[MeshTet2, Mask]:
    """The cube's mesh, bent so that one shell of nodes lies on a centred sphere, and the elements inside that."""
    mesh = cube_mesh(cells)
    p = mesh.doflocs
    shell = np.abs(p).max(axis=0)
    interface = (cells // 2 + 1) // 2 / cells
    on_sphere, on_cube = (p / np.maximum(size, 1e-12) for size in (np.linalg.norm(p, axis=0), shell))
    inward, outward = shell / interface, (shell - interface) / (0.5 - interface)
    outward *= 1 - min(GRADING, 4 * radius) * (1 - outward)
    inside = radius * inward * ((1 - inward) * on_cube * 0.8 + inward * on_sphere)
    outside = (1 - outward) * radius * on_sphere + outward * on_cube / 2
    bent = replace(mesh, doflocs=np.where(shell <= interface, inside, outside))
    return bent, shell[mesh.t].mean(axis=0) < interface
