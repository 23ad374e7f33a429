"""Polynomials as rows of tensors with the batch last, computed many at a time by a few large ONNX nodes.

With the batch last every node runs over long contiguous rows, which is the only layout in which ONNX Runtime's
float64 kernels are fast.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from itertools import combinations

import numpy as np

from dielastic_training.export.graph import Graph
from dielastic_training.symmetries.polynomial import ONE, Monomial, Polynomial, product, variable

# Measured costs in nanoseconds a state. They choose between equivalent nodes, and never change a result.
_NODE = 2.5
_READ = 0.55
_MULTIPLY_ADD = 0.045


class Rows:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self._places: dict[Monomial, tuple[str, int]] = {}
        self._heights: dict[str, int] = {}
        self._named = 0

    def hold(self, tensor: str, monomials: Sequence[Polynomial]) -> None:
        """Note that the rows of this tensor are these monomials."""
        self._hold(tensor, [each.terms[0][0] for each in monomials])

    @contextmanager
    def aside(self) -> Iterator[None]:
        """Later rows will not build on those made in this block, so that a cut graph holds only what it needs."""
        places = dict(self._places)
        yield
        self._places = places

    def variables(self, tensor: str, count: int) -> list[Polynomial]:
        """New variables for the rows of a tensor."""
        self._named += 1
        names = [variable(f"{self._named:02}.{row:03}") for row in range(count)]
        self.hold(tensor, names)
        return names

    def name(self, polynomials: Iterable[Polynomial]) -> list[Polynomial]:
        """Compute the sums among these, and give each as a multiple of one variable, to keep later products short."""
        polynomials = list(polynomials)
        shapes = {each: _normalised(each) for each in polynomials if each and not self._is_held(each)}
        distinct = list(dict.fromkeys(shapes.values()))
        names = dict(zip(distinct, self.variables(self.take(distinct), len(distinct)), strict=True)) if shapes else {}
        return [names[shapes[each]] * each.terms[0][1] if each in shapes else each for each in polynomials]

    def take(self, polynomials: Sequence[Polynomial], shape: tuple[int, ...] = (-1,)) -> str:
        """A tensor of these values, with this shape before the batch axis."""
        monomials = list(dict.fromkeys(monomial for each in polynomials for monomial, _ in each.terms)) or [()]
        if all(len(each.terms) == 1 and each.terms[0][1] == 1 for each in polynomials):
            self._multiply(monomials)
            source, rows = self._stack(monomials)
            return self._select(source, [rows[each.terms[0][0]] for each in polynomials], shape)
        distinct = list(dict.fromkeys(polynomials))
        groups = _group_by_length(distinct)
        sparse_cost = sum(4 * _NODE + len(group) * (1 + _READ * length) for length, group in groups.items())
        if len(monomials) * (_READ + _MULTIPLY_ADD * len(distinct)) <= sparse_cost:
            source, order = self._sum_dense(distinct, monomials), distinct
        else:
            source, order = self._sum_sparse(groups, monomials), [each for group in groups.values() for each in group]
        self._heights[source] = len(order)
        position = {each: row for row, each in enumerate(order)}
        return self._select(source, [position[each] for each in polynomials], shape)

    def _is_held(self, polynomial: Polynomial) -> bool:
        return len(polynomial.terms) == 1 and polynomial.terms[0][0] in self._places

    def _hold(self, tensor: str, monomials: Sequence[Monomial]) -> None:
        self._heights[tensor] = len(monomials)
        self._places |= {monomial: (tensor, row) for row, monomial in enumerate(monomials)}

    def _stack(self, monomials: Sequence[Monomial]) -> tuple[str, dict[Monomial, int]]:
        """One tensor that holds all these monomials, and the row of each."""
        tensors = sorted({self._places[each][0] for each in monomials})
        heights = [self._heights[tensor] for tensor in tensors]
        starts = dict(zip(tensors, np.cumsum([0, *heights]).tolist(), strict=False))
        stacked = self.graph.concat(tensors)
        self._heights[stacked] = sum(heights)
        return stacked, {each: starts[self._places[each][0]] + self._places[each][1] for each in monomials}

    def _select(self, source: str, rows: Sequence[int], shape: tuple[int, ...] = (-1,)) -> str:
        if len(shape) == 1 and list(rows) == list(range(self._heights[source])):
            return source
        return self.graph.gather(source, np.reshape(rows, shape))

    def _sum_dense(self, polynomials: Sequence[Polynomial], monomials: Sequence[Monomial]) -> str:
        self._multiply(monomials)
        source, rows = self._stack(monomials)
        height = self._heights[source]
        if (height - len(rows)) * (_READ + _MULTIPLY_ADD * len(polynomials)) > 2 * _NODE:
            source, height = self._select(source, [*rows.values()]), len(rows)
            rows = {monomial: row for row, monomial in enumerate(rows)}
        matrix = np.zeros((len(polynomials), height))
        for index, polynomial in enumerate(polynomials):
            for monomial, coefficient in polynomial.terms:
                matrix[index, rows[monomial]] = coefficient
        return self.graph.op("MatMul", matrix, source)

    def _sum_sparse(self, groups: dict[int, list[Polynomial]], monomials: Sequence[Monomial]) -> str:
        pairs = {each: (each, ()) if len(_factors(each)) < 2 else self._split(each) for each in monomials}
        halves = [half for pair in pairs.values() for half in pair]
        self._multiply(halves)
        source, rows = self._stack(halves)
        sums = []
        for length, group in groups.items():
            indices, coefficients = np.zeros((2, len(group), length), int), np.zeros((len(group), 1, length))
            for index, polynomial in enumerate(group):
                for slot, (monomial, coefficient) in enumerate(polynomial.terms):
                    indices[:, index, slot] = [rows[half] for half in pairs[monomial]]
                    coefficients[index, 0, slot] = coefficient
            terms = self.graph.gather(source, indices[0])
            if any(pairs[monomial][1] for each in group for monomial, _ in each.terms):
                terms = self.graph.op("Mul", terms, self.graph.gather(source, indices[1]))
            sums.append(self.graph.op("Mul" if length == 1 else "MatMul", coefficients, terms))
        return self.graph.reshape(self.graph.concat(sums), sum(map(len, groups.values())), -1)

    def _multiply(self, monomials: Sequence[Monomial]) -> None:
        """Compute the monomials that are not held yet, each as the product of two smaller ones."""
        missing = [each for each in dict.fromkeys(monomials) if each not in self._places]
        for monomial in missing:
            if len(_factors(monomial)) == 1:
                self._power(monomial)
        missing = [each for each in missing if each not in self._places]
        if not missing:
            return
        pairs = [self._split(each) for each in missing]
        self._multiply([half for pair in pairs for half in pair])
        remaining = {each: pair for each, pair in zip(missing, pairs, strict=True) if each not in self._places}
        source, rows = self._stack([half for pair in remaining.values() for half in pair])
        left, right = (self._select(source, [rows[pair[side]] for pair in remaining.values()]) for side in (0, 1))
        self._hold(self.graph.op("Mul", left, right), [*remaining])

    def _split(self, monomial: Monomial) -> tuple[Monomial, Monomial]:
        factors = _factors(monomial)
        parts = [product(*chosen) for chosen in combinations(factors, (len(factors) + 1) // 2)]
        pairs = [(part, product(monomial, tuple((name, -exponent) for name, exponent in part))) for part in parts]
        # Always taking the same kind of split lets many monomials share one half.
        return min(pairs, key=lambda pair: pair[0] not in self._places or pair[1] not in self._places)

    def _power(self, monomial: Monomial) -> None:
        """A logarithm, reciprocal or root. Pow is ten times slower than these."""
        ((name, exponent),) = monomial
        base = self.take([variable(name.removeprefix("log "))])
        if name.startswith("log "):
            value = self.graph.op("Log", base)
        elif exponent in (-1, Fraction(1, 2)):
            value = self.graph.op("Reciprocal" if exponent == -1 else "Sqrt", base)
        else:
            value = self.graph.op("Exp", self.graph.op("Mul", self.graph.op("Log", base), np.array([float(exponent)])))
        self._hold(value, [monomial])


def _factors(monomial: Monomial) -> list[Monomial]:
    """x^(−5/3) is x⁻¹ · x⁻¹ · x^(1/3)."""
    factors: list[Monomial] = []
    for name, exponent in monomial:
        whole, fraction = divmod(exponent, 1)
        factors += [((name, 1 if whole > 0 else -1),)] * abs(whole) + ([((name, fraction),)] if fraction else [])
    return factors


def _normalised(polynomial: Polynomial) -> Polynomial:
    return Polynomial.of((monomial, coefficient / polynomial.terms[0][1]) for monomial, coefficient in polynomial.terms)


def _group_by_length(polynomials: Sequence[Polynomial]) -> dict[int, list[Polynomial]]:
    """Sums of the same length share their nodes. A small group is padded into the next, if that is cheaper."""
    groups: dict[int, list[Polynomial]] = {}
    for polynomial in sorted(polynomials, key=lambda each: len(each.terms)):
        groups.setdefault(len((polynomial or ONE).terms), []).append(polynomial)
    for shorter, longer in zip([*groups], [*groups][1:], strict=False):
        if len(groups[shorter]) * (longer - shorter) * _READ < 2 * _NODE:
            groups[longer] += groups.pop(shorter)
    return groups
