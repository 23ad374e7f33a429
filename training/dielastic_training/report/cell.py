"""What the report says of a homogenised cell."""

from dataclasses import dataclass
from itertools import combinations, product
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from mpl_toolkits.mplot3d.art3d import Line3DCollection, Poly3DCollection

from dielastic_training.cells.elements import elements_of
from dielastic_training.cells.mesh import Mesh
from dielastic_training.report.drawing import as_url, keep_as_text

# A face as four flat triangles, by its corners and the nodes between them.
_NODES = [(1, 2, 3, 5, 9, 8), (0, 2, 3, 6, 9, 7), (0, 1, 3, 4, 8, 7), (0, 1, 2, 4, 5, 6)]
_TRIANGLES = np.array(_NODES)[:, [(0, 3, 5), (3, 1, 4), (5, 4, 2), (3, 4, 5)]]


@dataclass(frozen=True)
class CellReport:
    mesh: Mesh
    names: list[str]  # Of the phases.
    constants: dict[str, str]
    rounds: list[tuple[str, int, float, float]]  # The model, its states, and its errors on those and on fresh ones.

    @property
    def fractions(self) -> dict[str, float]:
        shares = np.bincount(self.mesh.phases, elements_of(self.mesh).volumes, len(self.names))
        return {name: float(share) for name, share in zip(self.names, shares, strict=True) if share}

    def picture(self) -> str:
        """Every phase but the largest, which would hide the others."""
        mesh, hidden = self.mesh, np.bincount(self.mesh.phases, self.mesh.volumes()).argmax()
        axes: Any = Figure((4.2, 4.2)).add_axes((0, 0, 1, 0.95), projection="3d")
        on_box = np.asarray(mesh.on_box().any(axis=2))
        triangles, colors, patches = [], list[str](), []
        for number in np.setdiff1d(mesh.phases, [hidden]):
            own = mesh.phases == number
            is_outer = np.bincount(mesh.faces[own].ravel())[mesh.faces[own]] == 1
            triangles += [*mesh.points[own][:, _TRIANGLES][is_outer | on_box[own]].reshape(-1, 3, 3)]
            colors += [f"C{number % 10}"] * (len(triangles) - len(colors))
            patches.append(Patch(color=f"C{number % 10}", label=self.names[number][:30]))
        if triangles:
            outward = [
                each if np.cross(*np.diff(each, axis=0)) @ [1, -1.7, 1] > 0 else each[::-1] for each in triangles
            ]
            axes.add_collection3d(Poly3DCollection(outward, facecolors=colors, shade=True, antialiased=False))
            for text in axes.legend(handles=patches, loc="upper center", ncols=3, frameon=False).get_texts():
                keep_as_text(text)
        box = np.array([*product((0, 1), repeat=3)])
        edges = [mesh.size * [a, b] for a, b in combinations(box, 2) if np.abs(a - b).sum() == 1]
        axes.add_collection3d(Line3DCollection(edges, colors="0.4", linewidths=0.8))
        axes.set(xlim=(0, mesh.size[0]), ylim=(0, mesh.size[1]), zlim=(0, mesh.size[2]))
        axes.set(xlabel="X1", ylabel="X2", zlabel="X3", xticks=[], yticks=[], zticks=[])
        axes.set_box_aspect(mesh.size, zoom=0.82)  # Leaves room for the labels.
        for axis in (axes.xaxis, axes.yaxis, axes.zaxis):
            axis.labelpad = -10
        return as_url(axes)
