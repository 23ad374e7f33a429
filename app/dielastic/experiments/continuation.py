"""Following a load path with any material or model: from rest to its first state, and then along it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from dielastic.arrays import Array, Mask
from dielastic.errors import NotConverged
from dielastic.experiments.branch import Branch, Budget, Node, Stalled
from dielastic.experiments.law import REST, Law
from dielastic.experiments.load_path import NAMES, LoadPath

Kind = Literal["peak", "valley", "instability"]
Stop = Literal["end", "limit", "not_converged"]


@dataclass(frozen=True)
class Event:
    kind: Kind
    column: int  # Of the quantity in the row (F, d0, P, e0).
    index: int  # How many of the path's states come before it.
    row: Array


class Walk:
    """Iterating gives blocks of rows (F, d0, P, e0), and which are stable. Then `stop` and `reason` say how it ended.

    `block` is the most states that the material gets at once.
    """

    def __init__(self, law: Law, path: LoadPath, block: int = 4096) -> None:
        self._law, self._path, self._block = law, path, block
        self._held, self._budget = np.array(path.free, dtype=np.intp), Budget()
        self._u = REST
        self.count = 0
        self.events: list[Event] = []
        self.stop: Stop = "end"
        self.reason = "The path reached its end."

    def __iter__(self) -> Iterator[tuple[Array, Mask]]:
        blocks = self._blocks()
        while True:
            try:
                with np.errstate(all="ignore"):
                    block = next(blocks, None)
            except Stalled as cause:
                where = ", ".join(f"{NAMES[i]} = {self._u[i]:.6g}" for i in np.flatnonzero(self._u))
                self.stop, self.reason = "not_converged", f"{cause}, after {where}. Check the units, or load it less."
                return
            if block is None:
                return
            yield block

    def _blocks(self) -> Iterator[tuple[Array, Mask]]:
        held, targets = self._held, self._path.targets()
        start, end = targets[0], targets[-1]
        if not self._law.is_electric and targets[[0, -1]][:, held[held >= 9]].any():
            raise NotConverged("No d0 gives this e0, because the model has no electric response. Leave the field out.")
        at_rest = REST.copy()
        at_rest[held] = self._law.at_rest[held]
        if not len(held):
            self._u = start
        elif (start != at_rest).any():
            yield from self._leg(at_rest, start, targets[:0])
        if self.stop == "end":
            yield from self._leg(start, end, targets)

    def _leg(self, start: Array, end: Array, targets: Array) -> Iterator[tuple[Array, Mask]]:
        """With no targets, this is the approach to the first state."""
        branch, loads = Branch(self._law, self._held, start, end, self._budget), np.linspace(0, 1, len(targets))
        column, node = self._leading_control(start, end), branch.first(self._u)
        for a, node in branch.steps(node):  # noqa: B020
            self._watch(branch, a, node, loads, column)
            reached = int(np.searchsorted(loads, node.load, "right"))
            while self.count < reached:
                chosen = slice(self.count, min(reached, self.count + self._block))
                rows, margins = branch.states(a, node, loads[chosen], targets[chosen])
                self.count += len(rows)
                yield rows, margins > 0
            self._u = node.z[:12]
        if node.load < 1:
            value = node.row[column]
            grows = value * branch.rates[column % 12] > 0
            self.events.append(Event("peak" if grows else "valley", column, self.count, node.row))
            self.stop, self.reason = "limit", _past_a_limit(column, value, grows, approaching=not len(targets))

    def _watch(self, branch: Branch, a: Node, b: Node, loads: Array, leading: int) -> None:
        found: list[tuple[Node, Kind, int]] = []
        for index in branch.watched if len(loads) else []:
            if a.slope(index) != 0 and a.slope(index) * b.slope(index) <= 0:
                node = branch.locate(a, b, partial(Node.slope, index=index))
                found.append((node, "peak" if a.slope(index) * node.conjugates[index] > 0 else "valley", 12 + index))
        # At a limit of the load stability ends too, and that needs no second report.
        if a.stability > 0 >= b.stability and b.direction[12] > 1e-6 * a.direction[12]:
            found.append((branch.locate(a, b, lambda node: node.stability), "instability", leading))
        for node, kind, column in sorted(found, key=lambda each: each[0].load):
            self.events.append(Event(kind, int(column), int(np.searchsorted(loads, node.load, "right")), node.row))

    def _leading_control(self, start: Array, end: Array) -> int:
        """The column that names the load: e0 before P, d0 and F."""
        rates = np.abs(end - start)
        rates[self._held] *= (end != 0)[self._held] | (start != self._law.at_rest)[self._held]
        columns = np.zeros(24)
        columns[np.arange(12) + 12 * np.isin(np.arange(12), self._held)] = rates
        groups = (np.arange(21, 24), np.arange(12, 21), np.arange(9, 12), np.arange(9))
        return next((int(each[columns[each].argmax()]) for each in groups if columns[each].any()), 0)


def _past_a_limit(column: int, value: float, grows: bool, approaching: bool) -> str:
    name, electric = NAMES[column], column >= 21
    what = f"{'Pull-in' if electric and grows else 'A limit point'} at {name} = {value:.6g}"
    when = ", on the way from rest to the first state" if approaching else ""
    remedy = f" To pass it, ramp {NAMES[(column + 12) % 24]} in place of {name}."
    return f"{what}{when}: no state on this branch lies beyond it.{remedy}"
