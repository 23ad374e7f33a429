"""A periodic cube with a centred sphere."""

from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from pydantic import Field

from dielastic_training.materials.base import Lambda, NonNegative, Positive
from dielastic_training.materials.periodic import Periodic
from dielastic_training.materials.phase import Composite, Permittivity

if TYPE_CHECKING:
    from dielastic_training.cells.phases import Phase


class CubicCell(Composite, Periodic):
    """The sphere is the second phase. `radius` is a fraction of the edge, and `mesh` the cells along an edge."""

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

    def _parts(self) -> "tuple[Any, list[Phase]]":
        from dielastic_training.cells.cube import sphere_mesh
        from dielastic_training.cells.phases import Phase, mooney_rivlin

        contrasts = {"matrix": (1.0, 1.0), "sphere": (self.f_m, self.f_e)}
        return sphere_mesh(self.mesh, self.radius), [
            Phase(name, mooney_rivlin(f_m * self.mu1, f_m * self.mu2, f_m * self.lam, f_e * self.eps))
            for name, (f_m, f_e) in contrasts.items()
        ]
