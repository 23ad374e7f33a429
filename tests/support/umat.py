"""Calls a compiled UMAT as Abaqus/Standard does: by reference, in column-major order, with CMNAME's length last."""

import ctypes
from types import SimpleNamespace

import numpy as np

ORDER = """STRESS STATEV DDSDDE SSE SPD SCD RPL DDSDDT DRPLDE DRPLDT STRAN DSTRAN TIME DTIME TEMP DTEMP PREDEF DPRED
CMNAME NDI NSHR NTENS NSTATV PROPS NPROPS COORDS DROT PNEWDT CELENT DFGRD0 DFGRD1 NOEL NPT LAYER KSPT JSTEP KINC"""
INTEGERS = {"NDI", "NSHR", "NTENS", "NSTATV", "NPROPS", "NOEL", "NPT", "LAYER", "KSPT", "JSTEP", "KINC"}
COMPONENTS = {
    6: ([0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]),
    4: ([0, 1, 2, 0], [0, 1, 2, 1]),
    3: ([0, 1, 0], [0, 1, 1]),
}


class Umat:
    def __init__(self, library):
        self.library, self._function = library, ctypes.CDLL(str(library)).umat_
        self._function.restype = None

    def __call__(self, F, props=(), ntens=6, **given):
        """All the arguments, as the call left them. What a UMAT must set starts as NaN."""
        ndi, zeros, unset = 2 if ntens == 3 else 3, np.zeros(ntens), np.full(ntens, np.nan)
        values = {
            **dict.fromkeys(["STRESS", "STRAN", "DSTRAN"], zeros),
            **dict.fromkeys(["DDSDDT", "DRPLDE"], unset),
            **dict.fromkeys(["RPL", "DRPLDT"], np.nan),
            **dict.fromkeys(["DROT", "DFGRD0"], np.eye(3)),
            **{"DDSDDE": np.outer(unset, unset), "STATEV": [np.nan], "NSTATV": 1, "PNEWDT": 1e36, "NOEL": 7},
            **{"NDI": ndi, "NSHR": ntens - ndi, "NTENS": ntens, "PROPS": props, "NPROPS": len(props), "DFGRD1": F},
            **{"TIME": [0, 0], "COORDS": [0, 0, 0], "JSTEP": [1, 1, 1, 0], **given},
        }
        arrays = {
            name: np.array(values.get(name, 0), np.intc if name in INTEGERS else float, order="F")
            for name in ORDER.split()
        }
        arrays["CMNAME"] = np.array(b"FILM".ljust(80))
        self._function(*(ctypes.c_void_p(each.ctypes.data) for each in arrays.values()), ctypes.c_size_t(80))
        return SimpleNamespace(**arrays)
