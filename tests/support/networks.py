"""Seeded networks and states, and a plain statement of the energy that shares no code with the product."""

from itertools import pairwise

import numpy as np
import torch
from scipy.spatial.transform import Rotation

from dielastic import Model
from dielastic_training.energy.network import Network
from dielastic_training.export.build import build
from dielastic_training.symmetries import INVARIANTS

ISOTROPIC = ["I1", "I2", "J", "-J", "I4", "I5"]
TRANSVERSE = [*ISOTROPIC, "J1_ti", "J2_ti", "J3_ti"]
CUBIC = [*ISOTROPIC, "J1_cub", "J2_cub", "J3_cub"]
# All but the two sharpest norms, whose precision has a test of its own.
EVERY = [name for name in INVARIANTS if not name.startswith("norm64")]
TILTED = np.array([1.0, -2.0, 2.0]) / 3
TILTED_AXES = Rotation.from_rotvec([0.3, -0.5, 0.8]).as_matrix()


def network(invariants=ISOTROPIC, hidden=(8,), seed=0, **keys):
    random = np.random.default_rng(seed)
    layers = [
        {"weight": (0.3 * random.random((outputs, inputs))).tolist(), "bias": random.normal(-2, 2, outputs).tolist()}
        for inputs, outputs in pairwise([len(invariants), *hidden, 1])
    ]
    return {"invariants": list(invariants), "layers": layers, **keys}


def viscous(times=(0.5, 20.0), hidden=(4,), seed=0, invariants=ISOTROPIC, **keys):
    """A random network whose nodes mix the M of these relaxation times with the other inputs."""
    branches = [f"M{number + 1}" for number in range(len(times))]
    linear = {"I5": 0.5} | {name: 0.4 / (at + 1) for at, name in enumerate(branches)}
    return network([*invariants, *branches], hidden, seed, **{"relaxation_times": list(times), "linear": linear} | keys)


def model_bytes(fields):
    return build(Network.model_validate(fields))


def model_of(fields, engine="auto"):
    return Model(model_bytes(fields), "test", engine=engine)


def states(count, seed=0, strain=0.4, field=1.0):
    """F is not symmetric."""
    random = np.random.default_rng(seed)
    left, right = (Rotation.from_rotvec(random.normal(size=(count, 3))).as_matrix() for _ in range(2))
    return left * np.exp(random.uniform(-strain, strain, (count, 1, 3))) @ right, field * random.normal(size=(count, 3))


def _invariants(fields, F, d0):
    def tensor(values):
        return torch.tensor(np.array(values), dtype=torch.float64)

    def square(T):
        return (T * T).sum()

    def power_sum(T, p):
        return torch.linalg.matrix_power(T.T @ T, p // 2).diagonal().sum()

    powers = [p for p in (4, 8, 16, 32, 64) if f"norm{p}" in str(fields)]
    n = tensor(fields.get("direction", [0, 0, 1]))
    G = tensor(fields["structural_tensor"]) if "structural_tensor" in fields else torch.outer(n, n) / (n @ n)
    axes = tensor(fields.get("axes", np.eye(3)))
    alpha, beta = fields.get("I6_star", {"alpha": 1, "beta": 1}).values()
    H = torch.stack([torch.linalg.cross(F[:, (k + 1) % 3], F[:, (k + 2) % 3]) for k in range(3)], dim=1)
    J, I1, I2, I4, I5 = (F * H).sum() / 3, square(F), square(H), square(d0), square(F @ d0)
    J1, J2, J3 = square(F @ G), square(H @ G), d0 @ G @ d0
    return {
        "I1": I1,
        "I2": I2,
        "sqrt(I1)": I1.sqrt(),
        "sqrt(I2)": I2.sqrt(),
        "tr(C^2)": square(F.T @ F),
        "tr(C^3)": power_sum(F, 6),
        "tr(C^4)": power_sum(F, 8),
        **{f"norm{p}({name})": power_sum(T, p) ** (1 / p) for name, T in (("F", F), ("H", H)) for p in powers},
        "I1_bar": J ** (-2 / 3) * I1,
        "I2_bar": J**-2 * I2**1.5,
        "I2/J": I2 / J,
        "J": J,
        "-J": -J,
        "-log(J)": -torch.log(J),
        "(J-1)^2": (J - 1) ** 2,
        "I4": I4,
        "I5": I5,
        "I5/J": I5 / J,
        "I6": square(H @ d0),
        "I6_star": alpha**2 * I2**2 + beta**2 * I4**2 + 2 * alpha * beta * square(H @ d0),
        "J1_ti": J1,
        "J2_ti": J2,
        "J3_ti": J3,
        "J1_ti/J": J1 / J,
        "J2_ti/J": J2 / J,
        "I1-J1_ti": I1 - J1,
        "I2-J2_ti": I2 - J2,
        "I4-J3_ti": I4 - J3,
        "(I1-J1_ti)/J": (I1 - J1) / J,
        "J4_ti/J": d0 @ G @ F.T @ F @ d0 / J,
        "J^2/J2_ti": J**2 / J2,
        "J1_cub": sum(square(F @ a) ** 2 for a in axes),
        "J2_cub": sum(square(H @ a) ** 2 for a in axes),
        "J3_cub": sum((d0 @ a) ** 2 for a in axes),
        "J4_cub": sum((d0 @ a) ** 4 for a in axes),
    }


def autograd(fields, F, d0):
    """Energy, P, e0 and tangent."""
    scales = {"stress": 1.0, "d0": 1.0} | fields.get("scales", {})

    def energy(u):
        values = _invariants(fields, u[:9].reshape(3, 3), u[9:] / scales["d0"])
        x = torch.stack([values[name] for name in fields["invariants"]])
        for index, layer in enumerate(fields["layers"]):
            x = torch.nn.functional.softplus(x, threshold=40) if index else x
            x = u.new_tensor(layer["weight"]) @ x + u.new_tensor(layer["bias"])
        e, J = x[0] + sum(factor * values[name] for name, factor in fields.get("linear", {}).items()), values["J"]
        if term := fields.get("volumetric"):
            e = e + term["alpha"] * (J + 1 / J - 2 if term["kind"] == "compressible" else J - 1) ** 2
        return scales["stress"] * e

    u = torch.from_numpy(np.hstack([F.reshape(-1, 9), d0]))
    gradient = torch.func.grad(energy)
    e, g, tangent = (torch.func.vmap(each)(u).numpy() for each in (energy, gradient, torch.func.jacrev(gradient)))
    return {"energy": e, "P": g[:, :9].reshape(-1, 3, 3), "e0": g[:, 9:], "tangent": tangent}


def assert_close(actual, expected, tolerance=1e-11, floor=1e-300):
    """Each state, relative to its own largest entry."""
    actual, expected = np.asarray(actual), np.asarray(expected)
    assert actual.shape == expected.shape
    axes = tuple(range(1, expected.ndim))
    errors, sizes = np.abs(actual - expected).max(axes), np.abs(expected).max(axes)
    assert (errors <= tolerance * sizes + floor).all(), (errors / (sizes + 1e-300)).max()


def central_differences(function, u, step=1e-5):
    """∂function/∂u, with u along the last axis of both."""
    return np.stack([(function(u + h) - function(u - h)) / (2 * step) for h in step * np.eye(u.shape[-1])], axis=-1)
