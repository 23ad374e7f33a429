"""JSON to arrays, strictly: no text, boolean or null ever passes as a number."""

import json
import struct
from functools import reduce
from operator import countOf, iadd
from typing import Any

import numpy as np
import orjson

from dielastic.arrays import Array
from dielastic.engine.states import check_history_rows
from dielastic.errors import InvalidRequest, TooLarge, brief

# Parsed JSON takes up to 40 times its size, so a larger body is measured before it is parsed.
_SAFE_BYTES = 2**22
_SPARE = 1000
_NUMBERS = {int, float}


def check_points(points: int, max_points: int) -> None:
    if points > max_points:
        raise TooLarge(f"The batch has {points} points or more, and the limit is {max_points}. Split the batch.")


def parse_object(body: bytearray, max_points: int, history_size: int = 0) -> dict[str, Any]:
    if len(body) > _SAFE_BYTES:
        commas = body.count(b",")
        check_points((commas - _SPARE) // _numbers_per_state(body, history_size), max_points)
        if body.count(b"[") + body.count(b"{") > commas + _SPARE:
            raise InvalidRequest("The body is nested too deeply to be a batch of states.")
    encoding = json.detect_encoding(bytes(body[:4]))
    try:
        message = orjson.loads(body if encoding == "utf-8" else body.decode(encoding))
    except ValueError as error:
        raise InvalidRequest(f"The body is not valid JSON: {error}. Every number must be finite.") from None
    if not isinstance(message, dict):
        raise InvalidRequest(f"The body must be a JSON object, but it is {_kind(message)}.")
    return message


def _numbers_per_state(body: bytearray, history_size: int) -> int:
    """At most: F, the field, and whatever else the body names. An empty history takes a comma too."""
    return 12 + 9 * _names(body, "orientation") + max(history_size, 1) * _names(body, "history")


def _names(body: bytearray, key: str) -> bool:
    # Inside its quotes, the little-endian spelling is also a part of the big-endian one.
    return any(key.encode(each) in body for each in ("utf-8", "utf-16-le", "utf-32-le"))


def to_array(values: Any, name: str, shape: tuple[int, ...]) -> Array:
    """A list of items, each of this shape."""
    if type(values) is not list:
        raise InvalidRequest(f"{name} must be a list, but it is {_kind(values)}.")
    # These are the fastest loops that the standard library has. NumPy's are slower, and let text and booleans through.
    flat = values
    for length in shape:
        if countOf(map(type, flat), list) < len(flat) or countOf(map(len, flat), length) < len(flat):
            raise _refusal(values, name, shape)
        flat = reduce(iadd, flat, [])
    if countOf(map(type, flat), float) < len(flat) and not set(map(type, flat)) <= _NUMBERS:
        raise _refusal(values, name, shape)
    return np.frombuffer(struct.Struct(f"{len(flat)}d").pack(*flat)).reshape(len(values), *shape)


def to_duration(value: Any) -> float:
    if type(value) not in _NUMBERS:
        raise InvalidRequest(f"dt must be one number for all states, in seconds, but it is {_kind(value)}.")
    return float(value)


def to_history(values: Any, size: int) -> Array:
    if type(values) is list:
        check_history_rows(values, size)
    return to_array(values, "history", (size,))


def _refusal(values: list[Any], name: str, shape: tuple[int, ...]) -> InvalidRequest:
    index, fault = next((index, fault) for index, item in enumerate(values) if (fault := _fault(item, shape)))
    layout = f" {name} is a batch of shape [N, {', '.join(map(str, shape))}], even for one state." if shape else ""
    return InvalidRequest(f"{name}[{index}]{fault}.{layout}", [index] if shape else [])


def _fault(item: Any, shape: tuple[int, ...]) -> str | None:
    if not shape:
        return None if type(item) in _NUMBERS else f" must be a finite number, but it is {_kind(item)}"
    if type(item) is not list or len(item) != shape[0]:
        return f" must be a list of {shape[0]}, but it is {_kind(item)}"
    return next((f"[{index}]{fault}" for index, part in enumerate(item) if (fault := _fault(part, shape[1:]))), None)


def _kind(value: Any) -> str:
    if isinstance(value, list):
        return f"a list of {len(value)}"
    if isinstance(value, str):
        return f"the text {brief(value)}"
    return "an object" if isinstance(value, dict) else orjson.dumps(value).decode()
