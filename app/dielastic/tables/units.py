"""The units that headings name. They are compared, and never converted."""

import math
import re
import unicodedata
from collections.abc import Mapping

_PREFIXES = {"": 0, "G": 9, "M": 6, "k": 3, "h": 2, "c": -2, "m": -3, "u": -6, "μ": -6, "n": -9, "p": -12}
# Each tensor's SI unit, as a symbol over a power of the metre.
_SI = {"P": {("Pa", 0), ("N", 2)}, "d0": {("C", 2), ("As", 2)}, "e0": {("V", 1)}}
_PRESSURES = {"bar": 1e5, "psi": 6894.757293168, "ksi": 6894757.293168}
_UNIT = re.compile(r"([GMkhcmuμnp]?)(Pa|N|C|As|V)(?:/([cmuμn]?)m(2?)|([cmuμn]?)m-([12]))?")


def _plain(unit: str) -> str:
    return re.sub(r"[\s^*·{}]", "", unicodedata.normalize("NFKC", unit)).replace("−", "-")


def in_si(tensor: str, unit: str) -> float | None:
    """The unit's size in Pa, C/m² or V/m, if it is a known unit of this tensor."""
    if not (match := _UNIT.fullmatch(_plain(unit))):
        return _PRESSURES.get(_plain(unit)) if tensor == "P" else None
    prefix, symbol, divisor, squared, factor, negative = match.groups()
    power = int(negative or 0) if divisor is None else int(squared or 1)
    exponent = _PREFIXES[prefix] - power * _PREFIXES[divisor or factor or ""]
    return 10.0**exponent if (symbol, power) in _SI[tensor] else None


def difference(units: Mapping[str, str], others: Mapping[str, str]) -> str | None:
    """The first tensor for which both name a unit, and not the same one."""
    for tensor in (tensor for tensor in units if tensor in others):
        first, second = (in_si(tensor, each[tensor]) or _plain(each[tensor]) for each in (units, others))
        if first != second:
            return tensor
    return None


def inconsistency(units: Mapping[str, str]) -> str | None:
    """No energy has P and e0 as its derivatives unless e0 · d0 is in the unit of P. This says so, if it is not."""
    P, d0, e0 = (in_si(tensor, units.get(tensor, "")) for tensor in ("P", "d0", "e0"))
    if not (P and d0 and e0) or math.isclose(d0 * e0, P):
        return None
    return (
        f"e0 · d0 must be in the unit of P, but {units['e0']} times {units['d0']} is {d0 * e0 / P:.6g} {units['P']}. "
        "Convert the columns to consistent units, such as Pa, C/m² and V/m, or MPa, C/m² and kV/mm."
    )
