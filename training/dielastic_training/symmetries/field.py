"""The measures of range that every model with an electric response may have, whatever its symmetry."""

from collections.abc import Callable

from dielastic_training.symmetries.base import Measure
from dielastic_training.symmetries.forms import Forms, J

TRUE_DISPLACEMENT, ELECTRODE_AREA = "true_displacement", "electrode_area"

FIELD_MEASURES: dict[str, Callable[[Forms], Measure]] = {
    # ‖F d0‖/J, the charge for each unit of current area. Over the permittivity it is the true field.
    TRUE_DISPLACEMENT: lambda q: Measure(q.d(), J**2, electric=True),
    # J ‖d0‖/‖F d0‖, the stretch of the area that carries the charge. A state with no charge is never out of it.
    ELECTRODE_AREA: lambda q: Measure(q.d0() * J**2, q.d()),
}
