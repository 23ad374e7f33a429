"""A made-up viscoelastic ideal dielectric, written without the product. Units are MPa, V/µm and seconds.

It is incompressible: Gent when relaxed, plus a term G M/2 for each branch, where M = A : C and
dA/dt = (M/3) (C⁻¹ − A)/τ. Stretches are along the axes, so A is a row of three numbers for each branch.
The field is nominal (voltage over the thickness at rest) and lies along axis 3, whose face is free.
"""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

MU, JM = 0.018, 120.0
PERMITTIVITY = 4.7 * 8.8541878128e-6
G = np.array([0.03, 0.015, 0.012])
TAU = np.array([1.0, 10.0, 100.0])
_REST = np.ones((len(G), 3))


def stresses(times, stretch_1, stretch_2, field=0):
    """The nominal stresses (P1, P2) at each row of a history that is linear between rows.

    The film is at rest at time 0. A row at that time, or at the time of the row before, is a jump.
    `stretch_2=None` is uniaxial stress, with no field. The stretches and the field are numbers or columns.
    """
    times = _checked(times)
    uniaxial = stretch_2 is None
    if uniaxial and np.any(field):
        raise ValueError("a uniaxial history takes no field")
    rows = np.column_stack(np.broadcast_arrays(times, stretch_1, 1.0 if uniaxial else stretch_2, field))

    def in_plane(row):
        return row[1], row[1] ** -0.5 if uniaxial else row[2]

    def rate(fraction, A, start, end):
        squares = _squares(*in_plane(start + fraction * (end - start)))
        return (end[0] - start[0]) * _flow(A.reshape(_REST.shape), squares).ravel()

    if not np.all(rows[:, 1:3] > 0) or any(_slack(_squares(*in_plane(row))) <= 0 for row in rows):
        raise ValueError("the stretches must be positive and within Gent's limit")
    A, start, P = _REST, np.array([0.0, 1.0, 1.0, 0.0]), []
    for end in rows:
        if end[0] > start[0]:
            A = _integrate(rate, 1.0, A.ravel(), args=(start, end)).y[:, -1].reshape(_REST.shape)
        P.append(_nominal(*in_plane(end), A, end[3]))
        start = end
    return tuple(np.transpose(P))


def creep(times, field, load=0):
    """The stretch of an equibiaxial film under a field and a nominal dead load, both applied at time 0.

    The film collapses when its stiffness at frozen A vanishes. The stretch is NaN from then on, even though
    Gent's limit could catch the film again.
    """
    times = _checked(times)

    def excess(stretch, A):
        return _nominal(stretch, stretch, A, field)[0] - load

    def stiffness(stretch, A):
        return excess(stretch + 1e-30j, A).imag / 1e-30  # A complex step is exact to rounding.

    def rate(_, state):
        # The stretch moves so as to make up the stress that the branches shed.
        stretch, A = state[0], state[1:].reshape(_REST.shape)
        squares = _squares(stretch, stretch)
        flow = _flow(A, squares)
        change = G @ flow * squares
        return np.append((change[2] - change[0]) / stretch / stiffness(stretch, A), flow)

    def collapse(_, state):
        # The rate is infinite at zero stiffness. Stopping short errs in time by the square of this margin.
        return stiffness(state[0], state[1:].reshape(_REST.shape)) - 1e-4 * MU

    collapse.terminal = True

    stretches = np.full(len(times), np.nan)
    # Walk from rest to the first balance, in steps that shrink towards Gent's limit.
    near, step = 1.0, 1e-3 if excess(1.0, _REST) <= 0 else -1e-3
    while collapse(0, np.append(near, _REST)) > 0:
        far = near * (1 + step * _slack(_squares(near, near)))
        if excess(far, _REST) * step >= 0:
            first = brentq(excess, near, far, args=(_REST,), xtol=1e-15)
            solution = _integrate(rate, times[-1], np.append(first, _REST), events=collapse, dense_output=True)
            standing = times <= solution.t[-1]
            stretches[standing] = [solution.sol(time)[0] for time in times[standing]]
            break
        near = far
    return stretches


def _checked(times):
    times = np.asarray(times, dtype=float)
    if not np.all(np.diff(times, prepend=0) >= 0):
        raise ValueError("the times must not be negative or fall")
    return times


def _squares(stretch_1, stretch_2):
    return np.array([stretch_1, stretch_2, 1 / (stretch_1 * stretch_2)]) ** 2


def _slack(squares):
    return 1 - (squares.sum() - 3) / JM


def _flow(A, squares):
    return (A @ squares / 3 / TAU)[:, None] * (1 / squares - A)


def _nominal(stretch_1, stretch_2, A, field):
    squares = _squares(stretch_1, stretch_2)
    cauchy = (MU / _slack(squares) + G @ A) * squares
    maxwell = PERMITTIVITY * field**2 / squares[2]
    return (cauchy[:2] - cauchy[2] - maxwell) / np.array([stretch_1, stretch_2])


def _integrate(rate, end, state, **options):
    solution = solve_ivp(rate, (0.0, end), state, method="Radau", rtol=1e-9, atol=1e-12, **options)
    if not solution.success:
        raise RuntimeError(solution.message)
    return solution
