"""A unit cube, clamped at both ends, under a field that grows with the load, in two solvers."""

import warnings
from itertools import pairwise

import felupe
import numpy as np
from scipy.spatial.transform import Rotation

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", ".*no fast direct sparse solver")
    import fedoo
    from fedoo.core.mechanical3d import MechanicalUMAT

STEPS = 8


def top_displacement(points):
    """The top face turns by 40° about the vertical, tilts by 15°, and slides by half the block's height."""
    centre, turn = np.array([0.5, 0.5, 1]), Rotation.from_euler("zy", [40, 15], degrees=True)
    return turn.apply(points - centre) + centre + [0.5, 0.1, 0] - points


def is_quadratic(residuals):
    """Each is near the square of the last, down to rounding."""
    return all(after <= max(2 * before**2, 1e-13) for before, after in pairwise(residuals))


def fedoo_problem(material, mesh, state_variables=0):
    """It, and where it will keep the residuals of each attempt, by the attempt's start and length."""

    class Problem(fedoo.problem.NonLinear):
        def compute_nr_error(self):
            residuals.setdefault((self.time, self.dtime), []).append(error := super().compute_nr_error())
            return error

    fedoo.ModelingSpace("3D")
    residuals, law = {}, MechanicalUMAT(material, n_statev=state_variables, use_elastic_tangent=False)
    equilibrium = fedoo.weakform.StressEquilibrium(law, nlgeom="UL")
    equilibrium.corate = "jaumann"
    problem = Problem(fedoo.Assembly.create(equilibrium, fedoo.Mesh(mesh.points.copy(), mesh.cells, "hex8")))
    problem.set_nr_criterion("Force", tol=1e-11)
    return problem, residuals


def in_fedoo(umat, mesh, props):
    """The displacements, the nodal forces, and each increment's residuals. The temperature is the time."""

    def material(strain, dstrain, F0, F1, stress, DR, _, statev, time, dtime, work, temperature, **options):
        F1 = np.moveaxis(F1, -1, 0)
        results = [umat(F, props, TEMP=time, DTEMP=dtime) for F in F1]
        assert all(each.PNEWDT > 1 for each in results)
        # fedoo takes the Kirchhoff stress's tangent, and converts it to its own.
        tangent = np.stack([each.DDSDDE for each in results], axis=-1) * np.linalg.det(F1)
        return np.array([each.STRESS for each in results]).T, statev, work, np.asfortranarray(tangent)

    problem, residuals = fedoo_problem(material, mesh)
    bottom, top = (np.flatnonzero(mesh.z == height) for height in (0, 1))
    problem.bc.add("Dirichlet", bottom, "Disp", 0)
    for axis, values in zip("XYZ", top_displacement(mesh.points[top]).T, strict=True):
        problem.bc.add("Dirichlet", top, f"Disp{axis}", values)
    problem.nlsolve(dt=1 / STEPS, tmax=1, update_dt=False, print_info=0)
    return problem.get_disp().T, problem.get_ext_forces("Disp").T, list(residuals.values())


def in_felupe(material, mesh):
    displacement = felupe.Field(felupe.RegionHexahedron(mesh), dim=3)
    bottom, top = (felupe.Boundary(displacement, fz=height) for height in (0, 1))
    solid = felupe.SolidBody(material, felupe.FieldContainer([displacement]))
    ends = {top: top_displacement(mesh.points[top.points]), material: material.e0}
    ramp = {key: np.linspace(0 * end, end, STEPS + 1)[1:] for key, end in ends.items()}
    felupe.Job([felupe.Step([solid], ramp, {"bottom": bottom, "top": top})]).evaluate(tol=1e-11, verbose=0)
    return displacement.values, solid.assemble.vector().toarray().reshape(-1, 3)
