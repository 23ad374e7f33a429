"""The form given e0 for a total Lagrangian solver: the second Piola stress S = F⁻¹ P, and ∂S/∂E at fixed e0."""

from dataclasses import replace

from dielastic.compiler.algebra import all_finite, cofactor, determinant, product
from dielastic.compiler.forms import Form, response_of, status_of
from dielastic.compiler.law import Law
from dielastic.compiler.program import Routine, Value, Values, inner, trace

PAIRS = [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)]


def second_piola(law: Law) -> Routine:
    """From F, e0 along the model's axes, and an orientation, all row-major, and then dt and the history.

    It returns S in the order of PAIRS, the upper triangle of the tensor ∂S/∂E column by column, the status, and
    the history at the step's end.
    """

    def outputs(values: Values) -> list[Value]:
        F, R = values[:9].reshape(3, 3), values[12:21].reshape(3, 3)
        result = response_of(law.in_step(values[21:]), Form("e0", True, oriented=True), F, product(R, values[9:12]), R)
        assert result.tangent is not None
        A, inverse = result.tangent[:9, :9].reshape(3, 3, 3, 3), cofactor(F).T * (1 / determinant(F))
        S, metric = product(inverse, result.P), product(inverse, inverse.T)

        def stiffness(i: int, j: int, k: int, m: int) -> Value:
            """∂P/∂F pulled back, less the part that only turns the stress."""
            return inner(inverse[i], product(A[:, j, :, m], inverse[k])) - inner([metric[i, k]], [S[j, m]])

        numbers = [S[pair] for pair in PAIRS]
        numbers += (stiffness(*row, *column) for at, column in enumerate(PAIRS) for row in PAIRS[: at + 1])
        finite = ~result.converged | all_finite(numbers)
        return [*numbers, status_of(replace(result, admissible=result.admissible & finite)), *result.history]

    return law.derived("second_piola", lambda: trace("second_piola", 22 + law.history_size, outputs))
