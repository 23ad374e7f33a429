"""The units of laboratories, as multiples of MPa, N, mm, V, V/µm, F and C."""

import re
import unicodedata
from typing import NamedTuple

from dielastic.tables.units import in_si

_LENGTHS = {"mm": 1, "cm": 10, "m": 1e3, "μm": 1e-3, "um": 1e-3, "in": 25.4, "inch": 25.4, "mil": 0.0254}
_KGF, _LBF = 9.80665, 4.4482216152605
_SMALL = {"": 1, "m": 1e-3, "μ": 1e-6, "u": 1e-6, "n": 1e-9, "p": 1e-12}
_SIZES: dict[str, dict[str, float]] = {
    "ratio": dict.fromkeys(["-", "–", "1", "ratio", "unitless", "dimensionless"], 1.0)
    | {f"{length}/{length}": 1.0 for length in _LENGTHS}
    | dict.fromkeys(["%", "percent", "pct", "prozent"], 0.01)
    | dict.fromkeys(["‰", "mm/m"], 1e-3)
    | dict.fromkeys(["με", "μm/m", "um/m", "microstrain"], 1e-6),
    "length": dict(_LENGTHS),
    "area": {f"{name}2": size**2 for name, size in _LENGTHS.items()},
    "force": {"N": 1, "kN": 1e3, "mN": 1e-3, "cN": 0.01, "daN": 10, "kgf": _KGF, "gf": _KGF / 1e3}
    | {"kg": _KGF, "g": _KGF / 1e3, "lbf": _LBF, "lb": _LBF, "lbs": _LBF, "kip": 1e3 * _LBF},
    "stress": {"MPa": 1, "kPa": 1e-3, "Pa": 1e-6, "GPa": 1e3, "N/mm2": 1, "kgf/mm2": _KGF, "kgf/cm2": _KGF / 100}
    | {"psi": _LBF / 25.4**2, "ksi": 1e3 * _LBF / 25.4**2},
    "voltage": {"V": 1, "kV": 1e3, "volt": 1, "volts": 1},
    "capacitance": {f"{prefix}F": size for prefix, size in _SMALL.items()},
    "charge": {f"{prefix}C": size for prefix, size in _SMALL.items()},
    "time": {"s": 1, "sec": 1, "ms": 1e-3, "min": 60},
}


class Unit(NamedTuple):
    dimension: str
    size: float


_EXACT = {name: Unit(dimension, size) for dimension, sizes in _SIZES.items() for name, size in sizes.items()}
# MN and mN, or mF and MF, differ only by their case.
_ANY_CASE = {name.lower(): unit for name, unit in _EXACT.items() if name not in ("mN", "mF", "mC", "F", "C")}


def find_unit(text: str) -> Unit | None:
    word = re.sub(r"[\s^]", "", unicodedata.normalize("NFKC", text))
    if word in _EXACT:
        return _EXACT[word]
    for tensor, dimension in (("P", "stress"), ("e0", "field")):
        if size := in_si(tensor, word):
            return Unit(dimension, size / 1e6)
    return _ANY_CASE.get(word.lower())
