"""One sweep of a viscoelastic model in time, with steps that are chosen by comparing each with its two halves.

The states that were asked for are side steps from these, so nothing that is found depends on them.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from dielastic.arrays import Array, Indices
from dielastic.experiments.branch import AT_A_BIFURCATION, LONGEST, MAX_STRETCH, Budget, Stalled
from dielastic.experiments.corrector import TOLERANCE, correct, moved, stability
from dielastic.experiments.evaluable import Evaluable
from dielastic.experiments.law import REST, Law
from dielastic.tensors import cofactor, determinant, unstack

# A step's error is at most this share of the change that it makes, so the whole error is that share of the whole
# change, and the time of an event is as accurate. The dissipation may be rougher, since `_balanced` refines it.
ACCURACY, ACCURACY_OF_LOSS = 1e-3, 3e-2
# An error that is this share of the state's distance from rest, or of the work lost so far, never matters.
NEGLIGIBLE = 1e-6
# The shortest step, as a share of the fastest time in the problem, and of the time that has passed.
SHORTEST, RESOLUTION = 1e-7, 1e-13
# Where the steps vanish, the specimen has collapsed if no more than this share of its stability is left.
SOFT = 0.05
# Turns the product of the uncertainties of a state and of its conjugates into the rounding of an energy.
_ROUNDING = 1e-15 / (2 * TOLERANCE) ** 2
# The integral of y dx is y · this · x, for parabolas through three evenly spaced moments, and for straight lines.
_PARABOLAS = np.array([[-3, 4, -1], [-4, 0, 4], [1, -4, 3]]) / 6
_LINES = np.array([[-1, 1, 0], [-1, 0, 1], [0, -1, 1]]) / 2


class Collapsed(Exception):
    """No stable state follows the last one."""


@dataclass(frozen=True)
class Moment:
    time: float  # Since the sweep began.
    row: Array  # F, d0, P and e0.
    history: Array
    energy: float
    dissipation: float  # What the model gives for the step that led here.
    lost: float  # Since the sweep began.
    stability: float  # Positive if the instant response is stable.
    noise: Array  # What the corrector's tolerance leaves uncertain in the row.

    @property
    def position(self) -> Array:
        """F, d0 and J. A guess follows J by itself, since a slight miss of it gives a rubber a huge pressure."""
        return np.append(self.row[:12], determinant(unstack(self.row[:12])[0]))


class TimeSteps:
    def __init__(
        self, model: Evaluable, law: Law, held: Indices, start: Array, end: Array, duration: float, budget: Budget
    ) -> None:
        self._model, self._law, self._held, self._budget = model, law, held, budget
        self._start, self._end, self._duration = start, end, duration
        self._fastest = min(duration, *model.card.relaxation_times)

    def first(self, row: Array, history: Array) -> Moment:
        energy = float(self._model.evaluate(*unstack(row[:12]), dt=0, history=history).energy)
        return Moment(0.0, row, history, energy, 0.0, 0.0, self._instant_stability(row[:12], history), np.zeros(24))

    def steps(self, a: Moment) -> Iterator[tuple[Moment, Moment]]:
        """Pairs of moments, until the sweep's end."""
        step, rate = self._fastest / 16, np.zeros(13)
        firmest = max(a.stability, self._instant_stability(REST, np.zeros_like(a.history)))
        while a.time < self._duration:
            if np.abs(a.row[:9]).max() > MAX_STRETCH:
                runs_away = np.abs(a.row[self._held[self._held < 9]]).max(initial=0) > MAX_STRETCH
                raise Collapsed if runs_away else Stalled(f"A stretch grows beyond {MAX_STRETCH:g}")
            if step < max(SHORTEST * self._fastest, RESOLUTION * a.time):
                raise Collapsed if a.stability < SOFT * firmest else Stalled("No nearby state is in equilibrium")
            time = self._duration if a.time + 1.05 * step >= self._duration else a.time + step
            step = time - a.time
            middle = self._step(a, a.time + step / 2, rate * step / 2)
            b = middle and self._step(middle, time, middle.position - a.position)
            whole = b and self._step(a, time, b.position - a.position)
            if middle is None or b is None or whole is None:
                step /= 3
                continue
            excess = self._excess(a, b, whole)
            if excess <= 1:
                middle, b = _balanced(a, middle, b)
                yield a, middle
                yield middle, b
                a, rate, firmest = b, (b.position - middle.position) / (step / 2), max(firmest, b.stability)
            step *= min(2.0, max(0.2, 0.85 / max(excess, 1e-9) ** 0.7))

    def between(self, a: Moment, b: Moment, time: float) -> Moment:
        if time in (a.time, b.time):
            return a if time == a.time else b
        if (found := self._solve(a, time, (b.position - a.position) * (time - a.time) / (b.time - a.time))) is None:
            raise Stalled("No nearby state is in equilibrium")
        share = min(1.0, found.dissipation / b.dissipation) if b.dissipation else 0.0
        return replace(found, lost=a.lost + share * (b.lost - a.lost))

    def _excess(self, a: Moment, b: Moment, whole: Moment) -> float:
        """How much too long the step from a to b is. Up to 1 it is good."""
        scales = self._law.scales(b.row[:12])
        energy = max(self._law.modulus, np.abs(b.row[12:] * scales).max()) or 1.0
        weights = np.concatenate([1 / scales, scales / energy])
        changes = np.abs(b.row - a.row) * weights
        distance = (np.abs(b.row - np.concatenate([REST, self._law.at_rest])) * weights).max()
        error = ((np.abs(b.row - whole.row) - b.noise) * weights).max()
        allowed_loss = ACCURACY_OF_LOSS * (b.lost - a.lost) + NEGLIGIBLE * (b.lost + 0.1 * energy * distance**2)
        longest = AT_A_BIFURCATION if a.stability > 0 >= b.stability else LONGEST
        return max(
            error / (ACCURACY * changes.max() + NEGLIGIBLE * distance + TOLERANCE),
            abs(b.lost - whole.lost) / (allowed_loss + TOLERANCE * energy),
            changes[:12].max() / longest,
        )

    def _step(self, a: Moment, time: float, change: Array) -> Moment | None:
        self._budget.spend()
        return self._solve(a, time, change)

    def _solve(self, a: Moment, time: float, change: Array) -> Moment | None:
        """`change` is a guess at that of the position."""
        held, dt = self._held, time - a.time
        controls = self._end - (1 - time / self._duration) * (self._end - self._start)
        scales = self._law.scales(a.row[None, :12])
        law = self._law.in_step(self._model, dt, a.history)
        found = correct(law, _guess(a.position + change, controls, held, scales), held, controls[None], LONGEST)
        if not found.converged[0]:
            return None
        result = self._model.evaluate(*unstack(found.u[0]), dt=dt, history=a.history)
        assert result.history is not None and result.dissipation is not None
        # A step's response is softer than the instant one, so it is enough that it is stable.
        if (margin := float(stability(found.tangent, held)[0])) <= 0:
            margin = self._instant_stability(found.u[0], result.history)
        noise = 2 * TOLERANCE * np.concatenate([scales[0], np.abs(found.tangent[0]) @ scales[0]])
        row = np.concatenate([found.u[0], found.conjugates[0]])
        lost = float(result.dissipation)
        return Moment(time, row, result.history, float(result.energy), lost, a.lost + lost, margin, noise)

    def _instant_stability(self, u: Array, history: Array) -> float:
        _, tangent = self._law.in_step(self._model, 0, history)(u[None])
        assert tangent is not None
        return float(stability(tangent, self._held)[0])


def _guess(position: Array, controls: Array, held: Indices, scales: Array) -> Array:
    """The state with these controls that is near a position, and has its J."""
    u, step, free = controls[None].copy(), np.zeros((1, 12)), held[held < 9]
    u[0, held] = position[held]
    H, J = cofactor(unstack(u)[0])
    slope = H.ravel()[free]
    if reach := float(slope**2 @ scales[0, free] ** 2):
        step[0, free] = slope * scales[0, free] ** 2 * (position[12] - J.item()) / reach
    return moved(u, step, held, scales)


def _balanced(a: Moment, middle: Moment, b: Moment) -> tuple[Moment, Moment]:
    """The loss as the work done less the energy stored, wherever that clearly differs from the model's own figure.

    That figure is up to half too high for a relaxation time far below the step, and halving the step does not show it.
    """
    rows = np.array([a.row, middle.row, b.row])
    products = rows[:, 12:] @ (rows[:, :12] - a.row[:12]).T
    work, rough = (float((rule * products).sum()) for rule in (_PARABOLAS, _LINES))
    doubt = abs(work - rough) * np.abs(b.row - a.row)[:9].max() + float(b.noise[:12] @ b.noise[12:]) * _ROUNDING
    own, lost = b.lost - a.lost, max(0.0, work - (b.energy - a.energy))
    if own <= 0 or abs(lost - own) <= doubt:
        return middle, b
    first, second = (replace(each, lost=a.lost + lost / own * (each.lost - a.lost)) for each in (middle, b))
    return first, second
