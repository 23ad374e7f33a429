"""The reference materials, by name."""

from collections.abc import Mapping

from dielastic.errors import InvalidRequest, brief
from dielastic_training.materials.base import Material
from dielastic_training.materials.cubic import CubicCell
from dielastic_training.materials.laminate import Laminate
from dielastic_training.materials.ti import TransverselyIsotropic
from dielastic_training.options import configure

MATERIALS: dict[str, type[Material]] = {"ti": TransverselyIsotropic, "laminate": Laminate, "cubic": CubicCell}


def make_material(name: str, parameters: Mapping[str, object]) -> Material:
    if name not in MATERIALS:
        raise InvalidRequest(f"There is no material {brief(name)}. Choose from {', '.join(MATERIALS)}.")
    return configure(MATERIALS[name], parameters, f"material {name}")
