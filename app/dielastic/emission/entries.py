"""The ways to call a model that the C and the Fortran file offer."""

import numpy as np

from dielastic.compiler.forms import Form, inputs_of, outputs_of, routine_of, widths
from dielastic.compiler.law import Law
from dielastic.compiler.program import Routine

ENTRIES = {
    "evaluate": Form("d0", True),
    "evaluate_at_field": Form("e0", True),
    "evaluate_membrane": Form("e0", True, membrane=True),
}
CONVENTIONS = (
    "P is the first Piola-Kirchhoff stress, and d0 and e0 belong to the reference configuration. The energy is "
    "e(F, d0), or e - e0 . d0 where e0 is given. The tangent is its symmetric second derivative by F11, F12, F13, "
    "F21, ..., F33 and the given field. A membrane is in plane stress with e0 across its thickness, X3, and its "
    "tangent is by F11, F12, F21, F22 and e0. The columns of an orientation are the model's axes."
)
STEPS = (
    "Each name with _step ends a time step of dt >= 0 seconds. history is the next_history of the last converged step, "
    "and all zeros at rest. The dissipation is the energy lost in the step, for each unit of reference volume. "
    "The other names give the fully relaxed response."
)

Slots = dict[str, tuple[int, int, tuple[int, ...]]]  # Where each tensor starts and ends in an array, and its shape.


def routines(law: Law) -> list[Routine]:
    """Only steps: the relaxed response is a very long one."""
    return [
        routine_of(law, form._replace(oriented=oriented, tangent=tangent, history=law.history_size))
        for form in ENTRIES.values()
        for oriented in (False, True)
        for tangent in (False, True)
    ]


def slots(form: Form) -> tuple[Slots, Slots]:
    """Of the inputs and of the outputs. The status follows the last output."""

    def placed(shapes: dict[str, tuple[int, ...]]) -> Slots:
        ends = np.cumsum([0, *widths(shapes)]).tolist()
        return {name: (ends[at], ends[at + 1], shape) for at, (name, shape) in enumerate(shapes.items())}

    outputs = {"next_history" if name == "history" else name: shape for name, shape in outputs_of(form).items()}
    return placed(inputs_of(form)), placed(outputs)
