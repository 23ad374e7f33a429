"""An emitted UMAT, built and then driven along a path as Abaqus/Standard drives one point of a solid element."""

from itertools import pairwise
from types import SimpleNamespace

import numpy as np

from dielastic.emission.targets import emit
from tests.support.emitted import compile_quietly
from tests.support.umat import COMPONENTS, Umat

FLAGS = ["-std=f2008", "-pedantic", "-Wextra", "-fcheck=bounds", "-fPIC"]
I = np.eye(3)


def built(model, folder):
    (folder / "umat.f").write_text(emit(model, "abaqus"))
    compile_quietly("gfortran", *FLAGS, "-c", "umat.f", cwd=folder)
    compile_quietly("gfortran", "-shared", "-Wl,--no-undefined", "umat.o", "-o", "umat.so", cwd=folder)
    return Umat(folder / "umat.so")


def straight(*corners, increments=40):
    """From rest through each F in turn."""
    legs = (np.linspace(start, end, increments + 1)[1:] for start, end in pairwise([I, *corners]))
    return np.concatenate([[I], *legs])


def driven(umat, path, props, state=(0,), orientation=None, dt=0):
    """The last stress, as printed and as a global tensor, and the state variables after each increment.

    The temperature is 1. The axes of an `orientation` turn by each increment's spin, integrated by the midpoint rule
    of Hughes and Winget, and every tensor is passed in those axes. They know nothing of the polar rotation.
    """
    frame, states = I if orientation is None else orientation, [state]
    for before, after in pairwise(path):
        gradient = (after - before) @ np.linalg.inv((after + before) / 2)
        spin, strain = (gradient - gradient.T) / 2, (gradient + gradient.T) / 2
        turn, last = np.linalg.solve(I - spin / 2, I + spin / 2), frame
        if orientation is not None:
            frame, turn = turn @ frame, I
        given = {
            "DFGRD0": last.T @ before @ last,
            "DSTRAN": (frame.T @ strain @ frame * (2 - I))[COMPONENTS[6]],
            "DROT": turn,
            "DTIME": dt,
        }
        out = umat(frame.T @ after @ frame, props, TEMP=1, STATEV=states[-1], NSTATV=len(state), **given)
        assert out.PNEWDT > 1
        states.append(out.STATEV)
    local = np.zeros((3, 3))
    local[COMPONENTS[6]] = local.T[COMPONENTS[6]] = out.STRESS
    return SimpleNamespace(printed=out.STRESS, stress=frame @ local @ frame.T, states=np.array(states[1:]))
