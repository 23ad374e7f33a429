"""A periodic cube with a centred sphere."""

from functools import cached_property
from typing import TYPE_CHECKING, Annotated, ClassVar

from pydantic import Field

from dielastic.arrays import Array
from dielastic_training.materials.base import Lambda, NonNegative, Positive, Response
from dielastic_training.materials.phase import Composite, Permittivity

if TYPE_CHECKING:
    from dielastic_training.materials.cell import Cell


class CubicCell(Composite):
    """The sphere is the second phase. `radius` is a fraction of the edge, and `mesh` the cells along an edge."""

    states_per_job = 10
    standard_paths: ClassVar[dict[str, str]] = {
        "uniaxial": "uniaxial",
        "shear": "shear",
        "compressed-field-X3": "uniaxial,F11=0.5,d0_3=0:2",
        "stretched-field-X3": "uniaxial,F11=1.5,d0_3=0:2",
        "sheared-back-field-X1": "shear,F12=-0.5,d0_1=0:2",
        "sheared-field-X1": "shear,F12=0.5,d0_1=0:2",
    }

    mu1: Positive = 1.0
    mu2: NonNegative = 1.0
    lam: Lambda = 10.0
    eps: Permittivity = 2.0
    f_m: Positive = 2.0
    f_e: Positive = 5.0
    radius: Annotated[float, Field(ge=0.02, le=0.48)] = 0.25
    mesh: Annotated[int, Field(ge=4, le=16, multiple_of=2)] = 6

    @cached_property
    def _cell(self) -> "Cell":
        # The other materials should not wait for SciPy and scikit-fem to load.
        from dielastic_training.materials.cell import Cell
        from dielastic_training.materials.cell_mesh import sphere_mesh

        mesh, in_sphere = sphere_mesh(self.mesh, self.radius)
        return Cell(mesh, self.phases(in_sphere[:, None]))

    def respond(self, F: Array, d0: Array) -> Response:
        return self._cell.respond(F, d0)
