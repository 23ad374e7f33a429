"""A model as a FElupe material. FElupe needs only the right methods, so it is never imported."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from dielastic.arrays import Array
from dielastic.engine.evaluator import Evaluator
from dielastic.errors import InvalidRequest
from dielastic.results import FieldResult, Result


class FelupeMaterial:
    """For `felupe.SolidBody`, on a 3D, plane-strain or axisymmetric field.

    `d0` or `e0` is a prescribed field: three numbers, or an array of shape (3, points, cells). Either may be
    reassigned between load steps. FElupe puts the batch last, so F has shape (3, 3, points, cells).
    """

    def __init__(self, model: Evaluator, *, d0: ArrayLike | None = None, e0: ArrayLike | None = None) -> None:
        self.model, self.d0, self.e0 = model, d0, e0
        # FElupe reads the shapes of the kinematics and of the state variables, of which there are none, from this.
        self.x = [np.eye(3), np.zeros(0)]
        self.in_range = np.ones(0, bool)

    def function(self, x: Sequence[Array]) -> list[Array]:
        return [self._evaluate(x[0], tangent=False).energy]

    def gradient(self, x: Sequence[Array]) -> list[Array]:
        """P, and the state variables."""
        return [np.moveaxis(self._evaluate(x[0], tangent=False).P, (-2, -1), (0, 1)), x[-1]]

    def hessian(self, x: Sequence[Array]) -> list[Array]:
        """A[i, J, k, L] = ∂P_iJ/∂F_kL"""
        return [np.moveaxis(self._evaluate(x[0], tangent=True).dP_dF, range(-4, 0), range(4))]

    def _evaluate(self, F: Array, tangent: bool) -> Result | FieldResult:
        if self.d0 is not None and self.e0 is not None:
            raise InvalidRequest("Prescribe d0 or e0, not both.")
        F, field = np.moveaxis(F, (0, 1), (-2, -1)), self.d0 if self.e0 is None else self.e0
        try:
            field = np.broadcast_to(0.0 if field is None else np.moveaxis(np.asarray(field), 0, -1), F.shape[:-1])
        except ValueError:
            raise InvalidRequest(f"The field needs shape (3,) or {(3, *F.shape[:-2])}.") from None
        result = (self.model.evaluate if self.e0 is None else self.model.evaluate_at_field)(F, field, tangent)
        self.in_range = result.in_range
        return result
