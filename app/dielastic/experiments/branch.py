"""One branch of equilibria under a load that runs from 0 to 1, by pseudo-arclength continuation.

Its steps follow the branch's own curvature, so nothing that it finds depends on the states that were asked for.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from dielastic.arrays import Array, Indices
from dielastic.experiments.corrector import Border, correct, moved, newton_step, stability
from dielastic.experiments.law import Law
from dielastic.tensors import unstack

# Lengths are relative changes of the state. The whole load counts as this much.
LOAD_LENGTH = 0.25
LONGEST, SHORTEST = 0.1, 1e-9
# Where stability changes, a near miss of a bifurcation must be told from a true one.
AT_A_BIFURCATION = 1e-3
MAX_STRETCH = 1e4
# Solves for one path, which bounds its work. A film that is stretched eightfold under a voltage takes about 200.
MAX_SOLVES = 1500

_LOAD = np.eye(13)[12]


class Stalled(Exception):
    """The branch cannot be followed further. The message says why."""


@dataclass
class Budget:
    solves: int = MAX_SOLVES
    whole: "Budget | None" = None  # Of which this is a part.
    spent: int = 0

    def spend(self) -> None:
        self.spent += 1
        if self.spent > self.solves:
            raise Stalled(f"The path takes more than {self.solves} steps of the solver")
        if self.whole:
            self.whole.spend()


@dataclass(frozen=True)
class Node:
    z: Array  # F, d0 and the load.
    conjugates: Array
    tangent: Array
    weights: Array  # Of z in a length.
    direction: Array  # Of z along the branch, of length one.
    stability: float

    @property
    def load(self) -> float:
        return float(self.z[12])

    @property
    def row(self) -> Array:
        return np.concatenate([self.z[:12], self.conjugates])

    def slope(self, index: int) -> float:
        """Of a conjugate along the branch. It is zero if it is only rounding."""
        terms = self.tangent[index] * self.direction[:12]
        return float(terms.sum()) if abs(terms.sum()) > 1e-14 * np.abs(terms).sum() else 0.0


def length(a: Node, b: Node) -> float:
    return float(np.linalg.norm((b.z - a.z) * np.sqrt(a.weights * b.weights)))


def between(a: Node, b: Node, shares: Array) -> Array:
    """z on the cubic that joins two nodes."""
    s, span = shares[:, None], length(a, b)
    return a.z + s * s * (3 - 2 * s) * (b.z - a.z) + span * s * (1 - s) * ((1 - s) * a.direction - s * b.direction)


class Branch:
    def __init__(self, law: Law, held: Indices, start: Array, end: Array, budget: Budget) -> None:
        self.law, self.held, self._start, self.rates, self._budget = law, held, start, end - start, budget
        # The conjugates that may peak: those of the components that are ramped.
        self.watched = np.setdiff1d(np.flatnonzero(self.rates), held) if law.has_tangent else held[:0]

    def first(self, u: Array) -> Node:
        if (node := self._solve(np.append(u, 0), _LOAD, _LOAD)) is None:
            raise Stalled("The response overflows, or has no stiffness against this load")
        return node

    def steps(self, a: Node) -> Iterator[tuple[Node, Node]]:
        """Pairs of nodes, until the load is 1 or can rise no further."""
        step = LONGEST
        while a.load < 1:
            if step < SHORTEST:
                raise Stalled("No nearby state is in equilibrium")
            if np.abs(unstack(a.z)[0]).max() > MAX_STRETCH:
                raise Stalled(f"A stretch grows beyond {MAX_STRETCH:g}")
            remaining = (1 - a.load) / a.direction[12]
            step, normal = min(step, remaining), a.direction * a.weights**2
            u = moved(a.z[None, :12], step * a.direction[None, :12], self.held, 1 / a.weights[None, :12])[0]
            guess = np.append(u, 1 if step == remaining else a.load + step * a.direction[12])
            b = self._solve(guess, _LOAD if step == remaining else normal, normal)
            miss = np.inf if b is None else np.linalg.norm((b.z - guess) * a.weights) / max(step, SHORTEST)
            if b is None or miss > 0.2 or b.direction @ normal < 0.9 or self._hides_something(a, b, step):
                step /= 2
                continue
            if folds := b.direction[12] <= 0:
                b = self.locate(a, b, lambda node: node.direction[12])
            if b.load > 1 + 1e-12:
                b, folds = self.at_load(a, b, 1), False
            if b.load >= 1 - 1e-12:
                b, folds = replace(b, z=np.append(b.z[:12], 1)), False
            yield a, b
            if folds:
                return
            a, step = b, min(LONGEST, step * (2 if miss < 0.07 else 1))

    def _hides_something(self, a: Node, b: Node, step: float) -> bool:
        """A peak with its valley inside one step, or a step across to a neighbouring branch."""
        if step <= AT_A_BIFURCATION:
            return False
        if (a.stability > 0) != (b.stability > 0) and b.direction[12] > 0:
            return True
        signals = [(a.direction[12], b.direction[12], b.load - a.load)]
        signals += [(a.slope(i), b.slope(i), b.conjugates[i] - a.conjugates[i]) for i in self.watched]
        s, span = np.linspace(0, 1, 17), length(a, b)
        for first, last, rise in signals:
            slopes = first * (1 - s) * (1 - 3 * s) + last * s * (3 * s - 2) + 6 * s * (1 - s) * rise / span
            if first * last > 0 and (slopes / first).min() < 0.2 * min(1, last / first):
                return True
        return False

    def at_load(self, a: Node, b: Node, load: float) -> Node:
        return self.locate(a, b, lambda node: node.load - load)

    def locate(self, a: Node, b: Node, signal: Callable[[Node], float]) -> Node:
        """Where a signal that changes its sign between two nodes is zero, by the Illinois method."""
        normal = (b.z - a.z) * a.weights * b.weights
        (kept, at_kept), (share, value) = (0.0, signal(a)), (1.0, signal(b))
        best, small = a if abs(at_kept) < abs(value) else b, 1e-12 * abs(value - at_kept)
        for _ in range(30):
            if abs(signal(best)) <= small or abs(share - kept) < 1e-10 or value * at_kept >= 0:
                break
            trial = share - value * (share - kept) / (value - at_kept)
            if (node := self._solve(between(a, b, np.array([trial]))[0], normal, normal)) is None:
                if abs(signal(best)) > 1e8 * small and length(a, b) > 2 * AT_A_BIFURCATION:
                    raise Stalled("No nearby state is in equilibrium")
                break
            kept, at_kept = (share, value) if signal(node) * value < 0 else (kept, at_kept / 2)
            share, value = trial, signal(node)
            best = node if abs(value) < abs(signal(best)) else best
        return best

    def states(self, a: Node, b: Node, loads: Array, controls: Array) -> tuple[Array, Array]:
        """The rows at loads between two nodes, and their stability."""
        grid = np.linspace(0, 1, 257)
        shares = np.interp(loads, np.maximum.accumulate(between(a, b, grid)[:, 12]), grid)
        guess = controls.copy()
        guess[:, self.held] = between(a, b, shares)[:, self.held]
        estimate = None if self.law.has_tangent else a.tangent + shares[:, None, None] * (b.tangent - a.tangent)
        found = correct(self.law, guess, self.held, controls, 0.05 * length(a, b) + SHORTEST, estimate=estimate)
        rows, margins = np.hstack([found.u, found.conjugates]), self._stability(found.tangent)
        for index in np.flatnonzero(~found.converged):  # Right beside a limit, the load hardly fixes the state.
            node = self.at_load(a, b, loads[index])
            if abs(node.load - loads[index]) > 1e-9 * (b.load - a.load) + 1e-12:
                raise Stalled("No nearby state is in equilibrium")
            rows[index], margins[index] = node.row, node.stability
        return rows, margins

    def _stability(self, tangent: Array) -> Array:
        """Differences are too rough to tell."""
        return stability(tangent, self.held) if self.law.has_tangent else np.ones(len(tangent))

    def _solve(self, guess: Array, normal: Array, forward: Array) -> Node | None:
        self._budget.spend()
        controls = self._start + guess[12] * self.rates
        u = controls.copy()
        u[self.held] = guess[self.held]
        found = correct(self.law, u[None], self.held, controls[None], LONGEST, Border(self.rates, normal))
        if not found.converged[0]:
            return None
        scales, balanced = self.law.scales(found.u), np.zeros((1, len(self.held)))
        step, load, _ = newton_step(found.tangent, scales, self.held, balanced, Border(self.rates, forward), 1)
        weights, direction = np.append(1 / scales[0], LOAD_LENGTH), np.append(step[0], load)
        if not 0 < (size := np.linalg.norm(direction * weights)) < np.inf:
            return None
        z, margin = np.append(found.u[0], guess[12] + found.load[0]), self._stability(found.tangent)[0]
        return Node(z, found.conjugates[0], found.tangent[0], weights, direction / size, float(margin))
