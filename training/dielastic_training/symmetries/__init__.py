"""The one definition of each invariant, by symmetry. Both the PyTorch energy and the ONNX graph read it."""

from dielastic_training.symmetries.base import Invariants, Symmetry
from dielastic_training.symmetries.branches import BRANCHES
from dielastic_training.symmetries.components import COMPONENTS
from dielastic_training.symmetries.cubic import CUBIC
from dielastic_training.symmetries.forms import IDENTITY, J_MINUS_1, Forms, J
from dielastic_training.symmetries.isotropic import ISOTROPIC
from dielastic_training.symmetries.monoclinic import MONOCLINIC
from dielastic_training.symmetries.orthotropic import ORTHOTROPIC
from dielastic_training.symmetries.tetragonal import TETRAGONAL
from dielastic_training.symmetries.transverse import TRANSVERSE

# From the highest to the lowest.
SYMMETRIES = {
    "isotropic": ISOTROPIC,
    "transverse": TRANSVERSE,
    "cubic": CUBIC,
    "tetragonal": TETRAGONAL,
    "orthotropic": ORTHOTROPIC,
    "monoclinic": MONOCLINIC,
    "none": Symmetry(),
}

INVARIANTS: Invariants = {
    name: define for each in SYMMETRIES.values() for name, define in (each.polyconvex | each.unconstrained).items()
}
INPUTS = INVARIANTS | COMPONENTS | BRANCHES
POLYCONVEX = frozenset(name for each in SYMMETRIES.values() for name in each.polyconvex).union(BRANCHES)

# (J + 1/J − 2)² and (J − 1)², to be multiplied by α. Expanding J − 1 would cancel digits near rest.
VOLUMETRIC = {"compressible": J_MINUS_1**4 / J**2, "nearly_incompressible": J_MINUS_1**2}


def symmetry_of(invariant: str) -> str:
    if invariant in BRANCHES:
        return "isotropic"
    return next(
        (name for name, each in SYMMETRIES.items() if invariant in each.polyconvex | each.unconstrained), "none"
    )


def is_electric(invariant: str) -> bool:
    INPUTS[invariant](forms := Forms(IDENTITY, IDENTITY))
    return any(form.kind not in ("F", "H") for form in forms.definitions.values())
