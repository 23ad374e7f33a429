"""A cantilever that bends under a voltage: coupled displacement and potential on scikit-fem.

Electrodes on the mid-plane and the top squeeze the upper half, which lengthens and bends the strip down.

    python examples/actuator.py [--model laminate] [--url http://127.0.0.1:8000] [--picture actuator.png]
"""

import argparse
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from scipy import sparse
from skfem import Basis, ElementHex2, MeshHex, condense, solve

import dielastic

LENGTH, WIDTH, THICKNESS = 6.0, 1.5, 0.8
VOLTAGE, STEPS = 0.05, 16
TOLERANCE, MAX_ITERATIONS = 1e-10, 12
REST = np.concatenate([np.eye(3).ravel(), np.zeros(3)])


@dataclass(frozen=True)
class Solution:
    x: np.ndarray  # (u1, u2, u3, φ) at each node
    residuals: list[list[float]]  # of each load step, relative to its first
    tip_deflection: float
    in_range: bool


class Actuator:
    def __init__(self, cells: tuple[int, int, int] = (8, 2, 2)) -> None:
        sides = (np.linspace(0, size, count + 1) for size, count in zip((LENGTH, WIDTH, THICKNESS), cells, strict=True))
        basis = Basis(MeshHex.init_tensor(*sides), ElementHex2(), intorder=4)
        self.X, self.dV = basis.doflocs, basis.dx
        self.u1, self.u2, self.u3, self.phi = unknowns = np.arange(4 * basis.N).reshape(4, -1)
        self.dofs = np.vstack(unknowns[:, basis.element_dofs]).T
        # B takes an element's unknowns to (∇u, e0 = −∇φ) at its quadrature points, in the order of the tangent.
        gradients = np.array([shape[0].grad for shape in basis.basis]).transpose(2, 3, 1, 0)
        self.B = np.kron(np.diag([1, 1, 1, -1]), gradients)

        root, self.top = np.isclose(self.X[0], 0), self.phi[np.isclose(self.X[2], THICKNESS)]
        ground = self.phi[np.isclose(self.X[2], THICKNESS / 2)]
        self.held = np.concatenate([unknowns[:3, root].ravel(), ground, self.top])

    def assemble(self, model: dielastic.Model | dielastic.RemoteModel, x: np.ndarray) -> tuple:
        """The gradient and Hessian of ∫ Ψ dV, from one call for all quadrature points."""
        state = REST + np.einsum("eqia,ea->eqi", self.B, x[self.dofs])
        batch = state.shape[:2]
        result = model.evaluate_at_field(state[..., :9].reshape(*batch, 3, 3), state[..., 9:], tangent=True)
        flux = np.concatenate([result.P.reshape(*batch, 9), -result.d0], axis=-1)

        weighted = (self.B * self.dV[..., None, None]).reshape(batch[0], -1, self.dofs.shape[1]).mT
        forces = weighted @ flux.reshape(batch[0], -1, 1)
        blocks = weighted @ (result.tangent @ self.B).reshape(weighted.mT.shape)
        rows, columns = np.broadcast_arrays(self.dofs[:, :, None], self.dofs[:, None, :])
        matrix = sparse.csr_matrix((blocks.ravel(), (rows.ravel(), columns.ravel())))
        return np.bincount(self.dofs.ravel(), forces.ravel()), matrix, bool(result.in_range.all())

    def solve(
        self, model: dielastic.Model | dielastic.RemoteModel, voltage: float = VOLTAGE, steps: int = STEPS
    ) -> Solution:
        x, history = np.zeros(4 * len(self.phi)), []
        residual, matrix, in_range = self.assemble(model, x)
        for before, after in pairwise(np.linspace(0, voltage, steps + 1)):
            prescribed, norms = np.zeros_like(x), []
            prescribed[self.top] = after - before
            while True:
                system = condense(matrix, -residual, x=prescribed, D=self.held)
                norms.append(np.linalg.norm(system[1]))
                if norms[-1] <= TOLERANCE * norms[0]:
                    break
                if len(norms) > MAX_ITERATIONS:
                    raise RuntimeError(f"Newton did not converge at a voltage of {after:.3g}. Take more steps.")
                x, prescribed = x + solve(*system), np.zeros_like(x)
                residual, matrix, in_range = self.assemble(model, x)
            history.append([norm / norms[0] for norm in norms])
        return Solution(x, history, float(x[self.u3[np.isclose(self.X[0], LENGTH)]].mean()), in_range)

    def draw(self, solution: Solution, path: str) -> None:
        order = np.lexsort(self.X.round(9)[::-1])
        grid = [len(np.unique(coordinate.round(9))) for coordinate in self.X]
        rest, potential = self.X[:, order].reshape(3, *grid), solution.x[self.phi][order].reshape(grid)
        moved = rest + solution.x[np.array([self.u1, self.u2, self.u3])][:, order].reshape(3, *grid)
        colors = ScalarMappable(Normalize(0, potential.max()), colormaps["viridis"])

        figure = Figure((8, 3.6))
        axes = figure.add_axes((-0.08, -0.33, 1.0, 1.62), projection="3d", computed_zorder=False)
        for layer, face in enumerate((np.s_[-1, :, :], np.s_[:, :, -1], np.s_[:, 0, :])):  # from back to front
            corners, surface = potential[face], [each[face] for each in moved]
            centres = colors.to_rgba((corners[:-1, :-1] + corners[1:, 1:]) / 2)
            axes.plot_wireframe(*(each[face] for each in rest), rcount=1, ccount=1, color="0.65", lw=0.7, zorder=0)
            axes.plot_surface(*surface, facecolors=centres, shade=False, zorder=1 + layer)
            axes.plot_wireframe(*surface, rstride=2, cstride=2, color="0.2", lw=0.4, zorder=1.5 + layer)
        axes.set_aspect("equal")
        axes.view_init(18, -68)
        axes.set_axis_off()
        figure.colorbar(colors, figure.add_axes((0.88, 0.15, 0.02, 0.7)), label="potential")
        figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--model", default="laminate")
    parser.add_argument("--url", help="a dielastic service; without it the model runs in this process")
    parser.add_argument("--picture", default="actuator.png")
    arguments = parser.parse_args()

    model = dielastic.connect(arguments.url, arguments.model) if arguments.url else dielastic.load(arguments.model)
    actuator = Actuator()
    solution = actuator.solve(model)
    for step, residuals in enumerate(solution.residuals, 1):
        print(f"step {step:2}:", *(f"{each:.0e}" for each in residuals))
    print(f"tip deflection {solution.tip_deflection:.4f}, {'in' if solution.in_range else 'OUT OF'} calibration range")
    actuator.draw(solution, arguments.picture)


if __name__ == "__main__":
    main()
