"""A prestretched circular membrane on a rigid frame, with an electrode at its centre, by plane-stress finite elements.

The voltage thins the film under the electrode, which grows as the passive ring around it relaxes. The charge is
prescribed and the voltage is an unknown, so Newton's method also converges at a limit point of the voltage.
The units are mm, MPa, V/µm and C/m², and so kV and mm² C/m² = µC.

    python examples/membrane.py rubber.onnx [--prestretch 1.2 1.6 2] [--picture membrane.png]
"""

import argparse
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure
from scipy import sparse
from scipy.optimize import brentq
from scipy.spatial import Delaunay
from skfem import Basis, ElementTriP2, MeshTri1, MeshTri2, condense, solve

import dielastic

Model = dielastic.Model | dielastic.RemoteModel

FRAME, ELECTRODE = 50.0, 12.5  # Radii, after the prestretch.
THICKNESS = 0.5  # Before it.
CHARGE_STEP, MAX_STEPS = 0.12, 200  # A step is this share of the charge whose stress would equal the prestress.
TOLERANCE, MAX_ITERATIONS = 1e-10, 12


@dataclass(frozen=True)
class State:
    x: np.ndarray  # The position of each node in the plane, and last the voltage.
    charge: float
    stretch: float  # Of the electrode's radius, from the unstretched film.
    tension: float  # The least principal Cauchy stress under the electrode.
    slope: float  # d voltage / d charge
    in_range: bool
    residuals: list[float]

    @property
    def voltage(self) -> float:
        return float(self.x[-1])


def disc(radii: np.ndarray, sectors: int) -> MeshTri2:
    """Quadratic triangles between rings of nodes, with curved edges along the rings."""
    angles = 2 * np.pi * (np.arange(sectors) + np.arange(len(radii))[:, None] / 2) / sectors
    points = np.append(0, radii[:, None] * np.exp(1j * angles))
    points = np.array([points.real, points.imag])
    mesh = MeshTri2.from_mesh(MeshTri1(points, Delaunay(points.T).simplices.T.copy()))
    ends, nodes = np.hypot(*points)[mesh.facets], mesh.doflocs.copy()
    middles = nodes[:, points.shape[1] :]
    middles *= np.where(np.isclose(*ends), ends[0] / np.hypot(*middles), 1)
    return MeshTri2(nodes, mesh.t)


class Membrane:
    def __init__(self, model: Model, prestretch: float, rings: int = 6, sectors: int = 18) -> None:
        self.model, self.prestretch, self.radius = model, prestretch, ELECTRODE / prestretch
        radii = np.append(0.6, np.geomspace(1, FRAME / ELECTRODE, rings + 1)) * self.radius
        basis = Basis(disc(radii, sectors), ElementTriP2(), intorder=4)
        self.X, self.dV = basis.doflocs, THICKNESS * basis.dx
        distance, nodes = np.hypot(*self.X), np.arange(2 * basis.N).reshape(2, -1)
        self.active = distance[basis.element_dofs].mean(axis=0) < self.radius
        self.rim, self.held = nodes[:, np.isclose(distance, self.radius)], nodes[:, basis.get_dofs().all()].ravel()
        self.dofs = np.vstack([*nodes[:, basis.element_dofs], np.full(len(self.active), nodes.size)]).T
        # B takes an element's unknowns to (F11, F12, F21, F22, e0) at its quadrature points, as in the tangent.
        gradients = np.array([shape[0].grad for shape in basis.basis]).transpose(2, 3, 1, 0)
        self.B = np.zeros((*self.dV.shape, 5, self.dofs.shape[1]))
        self.B[..., :4, :-1] = np.kron(np.eye(2), gradients)
        self.B[self.active, :, 4, -1] = 1 / THICKNESS

    def assemble(self, x: np.ndarray, charge: float) -> tuple:
        """The gradient and Hessian of ∫ Ψ dV + charge × voltage, from one call for all quadrature points."""
        state = np.einsum("eqia,ea->eqi", self.B, x[self.dofs])
        result = self.model.evaluate_membrane(state[..., :4].reshape(*self.dV.shape, 2, 2), state[..., 4], tangent=True)
        flux = np.concatenate([result.P.reshape(*self.dV.shape, 4), -result.d0[..., None]], axis=-1)

        weighted = (self.B * self.dV[..., None, None]).swapaxes(2, 3)
        forces, blocks = (weighted @ flux[..., None]).sum(axis=1), (weighted @ result.tangent @ self.B).sum(axis=1)
        rows, columns = np.broadcast_arrays(self.dofs[:, :, None], self.dofs[:, None, :])
        residual = np.bincount(self.dofs.ravel(), forces.ravel())
        residual[-1] += charge
        return residual, sparse.csr_matrix((blocks.ravel(), (rows.ravel(), columns.ravel()))), result

    def solve(self, charge: float, x: np.ndarray) -> State:
        """Equilibrium at this charge, by Newton's method from x."""
        residuals = []
        for _ in range(MAX_ITERATIONS):
            residual, matrix, result = self.assemble(x, charge)
            # Both are relative: the forces to the frame's, and the charge to itself.
            forces = np.linalg.norm(np.delete(residual[:-1], self.held)) / np.linalg.norm(residual[self.held])
            residuals.append(max(forces, abs(residual[-1]) / (charge or 1)))
            if residuals[-1] <= TOLERANCE:
                break
            x = x + solve(*condense(matrix, -residual, D=self.held))
        else:
            raise RuntimeError(f"Newton did not converge at a charge of {charge:.3g}. Lower CHARGE_STEP.")
        more_charge = np.append(np.zeros(len(x) - 1), 1)
        slope = solve(*condense(matrix, -more_charge, D=self.held))[-1]
        stretch = np.hypot(*x[self.rim]).mean() / self.radius
        tension = np.linalg.eigvalsh(result.cauchy_stress[self.active].mean(axis=(0, 1)))[0]
        return State(x, charge, stretch, tension, slope, bool(result.in_range.all()), residuals)

    def actuate(self, step: float = CHARGE_STEP) -> tuple[list[State], str]:
        """The states from no voltage to the first failure, and its name."""
        states = [self.solve(0, np.append(self.prestretch * self.X, 0))]
        # The electric stress of an ideal dielectric is charge × voltage / volume, and the slope is 1 / capacitance.
        step *= np.sqrt(states[0].tension * self.dV[self.active].sum() / states[0].slope)
        for _ in range(MAX_STEPS):
            last = states[-1]
            state = self.solve(last.charge + step * (last.stretch / self.prestretch) ** 2, last.x)
            ends = {"loss of tension": "tension", "limit point": "slope"}
            found = {name: self.zero_of(key, last, state) for name, key in ends.items() if getattr(state, key) <= 0}
            if found:
                name = min(found, key=lambda name: found[name].charge)
                return [*states, found[name]], name
            states.append(state)
        return states, "last step"

    def zero_of(self, quantity: str, before: State, after: State) -> State:
        def at(share: float) -> State:
            return self.solve(
                before.charge + share * (after.charge - before.charge), before.x + share * (after.x - before.x)
            )

        return at(brentq(lambda share: getattr(at(share), quantity), 0, 1, xtol=1e-5))


def draw(curves: dict[float, tuple[list[State], str]], path: str) -> None:
    figure = Figure((7, 3.8), layout="constrained")
    axes = figure.subplots()
    for prestretch, (states, end) in curves.items():
        voltage, stretch = np.array([(each.voltage, each.stretch) for each in states]).T
        inside = np.array([each.in_range for each in states])
        (line,) = axes.plot(voltage, np.where(inside, stretch, np.nan), label=f"prestretch {prestretch:g}")
        axes.plot(voltage, stretch, ":", color=line.get_color())
        axes.plot(voltage[-1], stretch[-1], "o", color=line.get_color())
        axes.annotate(end, (voltage[-1], stretch[-1]), (6, -3), textcoords="offset points")
    if not all(each.in_range for states, _ in curves.values() for each in states):
        axes.plot([], ":", color="0.4", label="outside the calibration range")
    axes.set(xlabel="voltage [kV]", ylabel="stretch of the electrode", xlim=(0, 1.25 * axes.get_xlim()[1]))
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="upper left")
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("model", help="a model file in MPa, V/µm and C/m²")
    parser.add_argument("--prestretch", type=float, nargs="+", default=[1.2, 1.6, 2.0])
    parser.add_argument("--picture", default="membrane.png")
    arguments = parser.parse_args()
    if not all(1 < each < np.inf for each in arguments.prestretch):
        parser.error("a prestretch must be greater than 1, or the film is slack")

    model, curves = dielastic.load(arguments.model), {}
    for prestretch in arguments.prestretch:
        states, end = curves[prestretch] = Membrane(model, prestretch).actuate()
        print(
            f"prestretch {prestretch:g}: {end} at {states[-1].voltage:.3f} kV and a stretch of "
            f"{states[-1].stretch:.3f}, {'in' if all(each.in_range for each in states) else 'OUT OF'} calibration "
            f"range; {len(states) - 1} steps of at most {max(len(each.residuals) for each in states) - 1} iterations"
        )
    draw(curves, arguments.picture)


if __name__ == "__main__":
    main()
