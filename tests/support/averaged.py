"""Seeded group-averaged networks, and a plain statement of their energy that shares no code with the product."""

from itertools import pairwise

import numpy as np
from scipy.spatial.transform import Rotation

GROUPS = {
    "cubic": Rotation.create_group("O").as_matrix(),
    "tetragonal": Rotation.create_group("D4").as_matrix(),
    "orthotropic": Rotation.create_group("D2").as_matrix(),
    "monoclinic": Rotation.create_group("C2").as_matrix(),
    "none": np.eye(3)[None],
}
PAIRS = ["11", "22", "33", "12", "13", "23"]


def averaged(symmetry, hidden=(3,), seed=0, **keys):
    random = np.random.default_rng(seed)

    def row():
        A = (L := 0.4 * random.normal(size=(3, 3, 3))) @ L.swapaxes(1, 2)
        return [*(A[:, [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]] * [1, 1, 1, 2, 2, 2]).flat, *random.random(2)]

    names = [*(symbol + pair for symbol in ("C", "cofC", "D") for pair in PAIRS), "-J", "I5/J"]
    layers = [
        {"weight": random.random((outputs, inputs)).tolist(), "bias": random.normal(-2, 1, outputs).tolist()}
        for inputs, outputs in pairwise([len(names), *hidden, 1])
    ]
    layers[0]["weight"] = np.array([row() for _ in layers[0]["bias"]]).tolist()
    linear = dict(zip(names, map(float, row()), strict=True))
    return {"average": symmetry, "invariants": names, "layers": layers, "linear": linear, **keys}


def energy(xp, softplus, fields):
    """u ↦ e"""
    axes = np.array(fields.get("axes", np.eye(3)))
    frames = xp.asarray(GROUPS[fields["average"]].round() @ axes)
    layers = [[xp.asarray(np.array(layer[key])) for key in ("weight", "bias")] for layer in fields["layers"]]
    scales = {"stress": 1.0, "d0": 1.0} | fields.get("scales", {})

    def of(u):
        F, d0 = u[:9].reshape(3, 3), u[9:] / scales["d0"]
        H = xp.stack([xp.linalg.cross(F[1], F[2]), xp.linalg.cross(F[2], F[0]), xp.linalg.cross(F[0], F[1])])
        J, I1, I2, I5 = F[0] @ H[0], (F * F).sum(), (H * H).sum(), ((F @ d0) ** 2).sum()
        values = {"J": J, "-J": -J, "-log(J)": -xp.log(J), "(J-1)^2": (J - 1) ** 2, "I4": d0 @ d0, "I5": I5}
        values |= {"I5/J": I5 / J, "I1_bar": J ** (-2 / 3) * I1, "I2_bar": I2**1.5 / J**2}
        values = {name: each + 0 * frames[:, 0, 0] for name, each in values.items()}
        for symbol, T in (("C", F.T @ F), ("cofC", H.T @ H), ("D", xp.outer(d0, d0))):
            T = frames @ T @ frames.mT
            values |= {symbol + pair: T[:, int(pair[0]) - 1, int(pair[1]) - 1] for pair in PAIRS}
        x = xp.stack([values[name] for name in fields["invariants"]]).T
        for index, (weight, bias) in enumerate(layers):
            x = (softplus(x) if index else x) @ weight.T + bias
        e = (x[:, 0] + sum(factor * values[name] for name, factor in fields["linear"].items())).mean()
        if term := fields.get("volumetric"):
            e = e + term["alpha"] * (J + 1 / J - 2 if term["kind"] == "compressible" else J - 1) ** 2
        return scales["stress"] * e

    return of
