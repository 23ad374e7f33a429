"""The energy's derivatives in closed form, as ONNX nodes.

With q the forms, z the pre-activations and c the curvature of each hidden node:

    ∂e/∂u   = Σ e_q ∇q
    ∂²e/∂u² = Σ c ∇z ⊗ ∇z  +  Σ e_qr ∇q ⊗ ∇r  +  Σ e_q ∇²q

e_qr leaves out the network's own curvature, which is the first sum. Tracing autograd instead takes minutes and gives
a slow graph.
"""

from collections.abc import Sequence
from fractions import Fraction
from itertools import product

import numpy as np

from dielastic.arrays import Array
from dielastic_training.energy.averaging import linear_of
from dielastic_training.energy.network import Network
from dielastic_training.export import kinematics
from dielastic_training.export.layers import add_layers, live_weights
from dielastic_training.export.rows import Rows
from dielastic_training.export.stages import Stages
from dielastic_training.symmetries import INPUTS, VOLUMETRIC
from dielastic_training.symmetries.forms import J_MINUS_1, Forms, J
from dielastic_training.symmetries.polynomial import ONE, ZERO, Monomial, Polynomial, total


def _combine(matrix: Array, polynomials: Sequence[Polynomial]) -> list[Polynomial]:
    return [total(each * weight for each, weight in zip(polynomials, row, strict=True)) for row in matrix]


class ChainRule:
    def __init__(self, rows: Rows, network: Network, forms: Forms) -> None:
        self.rows, self.graph = rows, rows.graph
        layers = live_weights(network)
        (weight, bias), stress = layers[0], network.scales.stress
        inputs = [
            INPUTS[name](forms) if column.any() else ZERO
            for name, column in zip(network.invariants, weight.T, strict=True)
        ]
        direct = total(stress * factor * INPUTS[name](forms) for name, factor in linear_of(network).items() if factor)
        self._gradients = kinematics.add_forms(rows, forms)
        self._partial = Stages(rows, forms).partial
        if network.volumetric:
            direct += stress * network.volumetric.alpha * VOLUMETRIC[network.volumetric.kind]

        if any("J-1" in each.variables for each in [direct, *inputs]):
            rows.hold(self.graph.op("Sub", rows.take([J]), np.ones(1)), [J_MINUS_1])

        self._z = _combine(weight, inputs)
        self._hidden = []
        if len(layers) == 1:
            self.energy = linearised = direct + self._z[0] + bias[0]
        else:
            self._hidden = add_layers(
                self.graph, rows.take([z + b for z, b in zip(self._z, bias, strict=True)]), layers
            )
            last = rows.variables(self._hidden[-1].value, len(self._hidden[-1].weight))
            self.energy = direct + _combine(layers[-1][0], last)[0] + layers[-1][1][0]
            # ∂e/∂(each monomial of the inputs), held constant below: the network's curvature is a sum of its own.
            monomials = [
                Polynomial.of([(each, 1)]) for each in dict.fromkeys(m for z in self._z for m, _ in z.terms)
            ] or [ONE]
            matrix = np.array([[dict(z.terms).get(each.terms[0][0], 0.0) for z in self._z] for each in monomials])
            slopes = rows.variables(self.graph.op("MatMul", matrix, self._hidden[0].sensitivity), len(monomials))
            linearised = direct + total(slope * each for slope, each in zip(slopes, monomials, strict=True))

        # ∂e/∂M, for each relaxation time. M is its form times J^(−2/3), and an offset.
        self.branch_slopes = [
            self._partial(linearised, f"r{number:02}") * J ** Fraction(2, 3)
            for number in range(len(network.relaxation_times))
        ]
        self._forms = [form for form in self._gradients if self._partial(linearised, form)] or ["J"]
        first = [self._partial(linearised, form) for form in self._forms]
        self._second = [[self._partial(each, form) for form in self._forms] for each in first]
        if network.average and len(self._hidden) == 1 and len(matrix.T) > 2 * len(monomials):
            self._fold_curvature(monomials, matrix)
        self._first_tensor = rows.take(first)
        self._first = rows.variables(self._first_tensor, len(first))
        gradients = [self._gradients[form][index] for index in range(12) for form in self._forms]
        self._gradient_tensor = rows.take(gradients, (12, len(self._forms)))

    def _fold_curvature(self, monomials: list[Polynomial], matrix: Array) -> None:
        """With many more nodes than inputs, it is cheaper to sum their curvature into e_qr."""
        left, right = np.triu_indices(len(monomials))
        summed = self.graph.op("MatMul", matrix[left] * matrix[right], self._hidden.pop().curvature)
        slopes = [[self._partial(monomial, form) for form in self._forms] for monomial in monomials]
        for m, n, curvature in zip(left, right, self.rows.variables(summed, len(left)), strict=True):
            for a, b in {(m, n), (n, m)}:
                for (q, first), (r, second) in product(enumerate(slopes[a]), enumerate(slopes[b])):
                    if first and second:
                        self._second[q][r] += curvature * first * second

    def gradient(self) -> str:
        """∂e/∂u, of shape (12, N)."""
        return self.graph.sum(self.graph.op("Mul", self._gradient_tensor, self._first_tensor), axis=1)

    def add_tangent(self, name: str) -> None:
        """∂²e/∂u², of shape (N, 12, 12)."""
        graph = self.graph
        result = graph.reshape(graph.op("Transpose", self._form_curvature(range(12), (-1,))), -1, 12, 12)
        if factors := self._outer_factors(self._gradient_tensor):
            left = graph.op("Transpose", factors[0], perm=[2, 0, 1])
            right = graph.op("Transpose", graph.op("Transpose", factors[1], perm=[1, 0, 2]), perm=[2, 0, 1])
            graph.op("Add", graph.op("MatMul", left, right), result, name=name)
        else:
            graph.op("Identity", result, name=name)

    def add_electric_tangent(self, name: str) -> None:
        """K = ∂²e/∂d0², of shape (3, 3, N), at a fraction of the whole tangent's cost."""
        graph = self.graph
        result = self._form_curvature(range(9, 12), (3, 3))
        if factors := self._outer_factors(graph.gather(self._gradient_tensor, [9, 10, 11])):
            products = graph.op("Mul", graph.gather(factors[0], [[0], [1], [2]]), factors[1])
            result = graph.op("Add", graph.sum(products, axis=2), result)
        graph.op("Identity", result, name=name)

    def _outer_factors(self, gradients: str) -> tuple[str, str] | None:
        """L and R, of shape (u, terms, N), with Σ L ⊗ R the first two sums."""
        graph = self.graph
        left: list[str] = []
        right: list[str] = []
        for index, layer in enumerate(self._hidden):
            if index:
                dz = graph.op("MatMul", layer.weight, graph.op("Mul", left[-1], self._hidden[index - 1].slope))
            else:
                dz = self._mix(gradients, [[self._partial(z, form) for form in self._forms] for z in self._z])
            left.append(dz)
            right.append(graph.op("Mul", dz, layer.curvature))
        if curved := [index for index, row in enumerate(self._second) if any(row)]:
            second = iter(self.rows.name(each for index in curved for each in self._second[index]))
            left.append(graph.gather(gradients, curved, axis=1))
            right.append(self._mix(gradients, [[next(second) for _ in self._forms] for _ in curved]))
        return (graph.concat(left, axis=1), graph.concat(right, axis=1)) if left else None

    def _mix(self, gradients: str, coefficients: list[list[Polynomial]]) -> str:
        """Σ coefficients[row][q] ∇q, as a constant matrix times the distinct products of a monomial and a ∇q."""
        graph, count = self.graph, len(self._forms)
        terms = [(r, (m, q), c) for r, row in enumerate(coefficients) for q in range(count) for m, c in row[q].terms]
        scaled = list(dict.fromkeys(pair for _, pair, _ in terms if pair[0]))
        plain = [((), q) for q in range(count)] if not scaled or any(not pair[0] for _, pair, _ in terms) else []
        sources = [gradients] if plain else []
        if scaled:
            scales = self.rows.take([Polynomial.of([(monomial, 1)]) for monomial, _ in scaled])
            sources.append(graph.op("Mul", graph.gather(gradients, [q for _, q in scaled], axis=1), scales))
        columns = [*plain, *scaled]
        matrix = np.zeros((len(coefficients), len(columns)))
        for row, pair, coefficient in terms:
            matrix[row, columns.index(pair)] = coefficient
        return graph.op("MatMul", matrix, graph.concat(sources, axis=1))

    def _form_curvature(self, indices: range, shape: tuple[int, ...]) -> str:
        """Σ e_q ∇²q. The factors of each monomial of the state are summed first, since few of those sums differ."""
        factors: dict[tuple[int, int, Monomial], Polynomial] = {}
        for form, slope in zip(self._forms, self._first, strict=True):
            for i in indices:
                for j in range(i, indices.stop):
                    for monomial, coefficient in kinematics.derivative(self._gradients[form][i], j).terms:
                        factors[i, j, monomial] = factors.get((i, j, monomial), ZERO) + coefficient * slope
        entries = {(i, j): ZERO for i in indices for j in indices}
        for (i, j, monomial), factor in zip(factors, self.rows.name(factors.values()), strict=True):
            entries[i, j] = entries[j, i] = entries[i, j] + factor * Polynomial.of([(monomial, 1)])
        return self.rows.take([*entries.values()], shape)
