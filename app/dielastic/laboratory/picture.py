"""An SVG picture of what `dielastic import` kept of each curve, what it dropped, and where it moved the origin."""

import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple
from unicodedata import east_asian_width

import numpy as np

from dielastic.arrays import Array, Indices
from dielastic.console import counted, printable
from dielastic.errors import InvalidFile
from dielastic.files import check_writable, write_bytes
from dielastic.laboratory.account import Trace

# Panels stand under each other, so that the text can be read on a narrow screen.
_WIDTH, _LEFT, _RIGHT, _LINE = 440, 76, 416, 18
_LETTERS = 50  # In a line.
_GROUPS = 300  # Of neighbouring points, in a curve that is thinned.
_NAMES = {
    "stretch_1": "stretch",
    "stretch_2": "second stretch",
    "shear": "shear",
    "stress_1": "nominal stress",
    "stress_2": "second nominal stress",
    "e0_3": "field",
    "d0_3": "charge per area",
    "lateral_stretch": "lateral stretch",
    "time": "time",
}
# Attributes, because a style sheet would restyle the notebook around the picture. Each mark has a shape of its own.
_STYLES = {
    "kept": 'stroke="#0072b2" stroke-width="5" stroke-linecap="round"',
    "dropped": 'stroke="#d55e00" stroke-width="1.3"',
    "written": 'stroke="#111" stroke-width="1.3" stroke-linejoin="round"',
    "origin": 'stroke="#111" stroke-width="1.5"',
    "grid": 'stroke="#e2e2e2"',
    "frame": 'stroke="#777"',
}
_MARKS = {"kept": "h.01", "dropped": "m-3-3l6 6m0-6l-6 6", "origin": "m0-8l8 8l-8 8l-8-8z", "written": "m-8 0h16"}


def check_picture_path(path: Path) -> None:
    if path.suffix.lower() not in (".svg", ".html"):
        raise InvalidFile(f"{path}: a plot is written as .svg or .html.")
    check_writable(path)


def write_picture(path: Path, traces: Sequence[Trace], units: Mapping[str, str]) -> None:
    text = draw(traces, units)
    if path.suffix.lower() == ".html":
        text = (
            '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
            '<meta name="viewport" content="width=device-width, initial-scale=1">\n<title>Imported curves</title>\n'
            "<style>body { margin: 0 auto; max-width: 640px } svg { width: 100% }</style>\n"
            f"{text}</html>\n"
        )
    write_bytes(path, text.encode())


def draw(traces: Sequence[Trace], units: Mapping[str, str], most: int | None = None) -> str:
    sheet = _Sheet()
    for trace in traces[:most]:
        sheet.paragraph(trace.name, 'font-weight="bold"')
        dropped = len(trace.file.rows) - len(trace.table.rows)
        sheet.paragraph(f"{trace.test}: kept {counted(len(trace.table.rows), 'point')}, dropped {dropped}")
        for names in _quantities(trace.file.columns):
            _draw_quantity(sheet, trace, names, units)
        sheet.y += _LINE
    if rest := len(traces) - len(traces[:most]):
        sheet.paragraph(f"And {counted(rest, 'more curve')}. plot=FILE draws them all.")
    height = sheet.y + _LINE // 2
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {height}" width="{_WIDTH}" height="{height}" '
        'style="max-width:100%;height:auto" font-family="Arial,Helvetica,sans-serif" font-size="14" fill="#111">\n'
        "<title>The points that were kept and dropped</title>\n"
        f'<rect width="{_WIDTH}" height="{height}" fill="#fff"/>\n' + "\n".join(sheet.parts) + "\n</svg>\n"
    )


def _quantities(columns: Mapping[str, Array]) -> Iterator[tuple[str, str]]:
    """Each measurement, against the first of the things that could have driven it and that varies."""
    present = {name: found for name in _NAMES if len(found := _finite(columns.get(name, np.empty(0))))}
    varying = [name for name, values in present.items() if np.ptp(values) > 0]
    first = "shear" if "shear" in present else "stretch_1"
    measured: list[str] = [name for name in ("stress_1", "stress_2", "d0_3", "lateral_stretch") if name in present]
    for y in measured or [first]:
        drives = ["stretch_2"] * (y == "stress_2") + [first, "stretch_2", "e0_3", "d0_3"]
        yield next((x for x in drives if x in varying and x != y), first), y
    if measured and {first, "e0_3"} <= set(varying):
        yield "e0_3", first
    if "time" in varying:
        yield from (("time", y) for y in dict.fromkeys([*measured[:1], first, "e0_3"]) if y in varying)


def _finite(values: Array) -> Array:
    return values[np.isfinite(values)]


def _draw_quantity(sheet: "_Sheet", trace: Trace, names: tuple[str, str], units: Mapping[str, str]) -> None:
    raw, written = (np.column_stack([each.columns[name] for name in names]) for each in (trace.file, trace.table))
    kept = np.isin(trace.file.rows, trace.table.rows)
    layers = {"dropped": _drawable(raw[~kept]), "kept": _drawable(raw[kept])}
    shifts = _drawable(raw[kept] - written)
    shift = shifts[0] if len(shifts) else np.zeros(2)
    if shift.any():
        rest = np.array([float("stretch" in name) for name in names])
        layers |= {"written": _drawable(written), "origin": (rest + shift)[None]}
        for name, moved in zip(names, shift, strict=True):
            if moved:
                sheet.paragraph(f"Took {moved:.4g} {units.get(name, '')} off the {_NAMES[name]}.")
    if not (layers := {kind: points for kind, points in layers.items() if len(points)}):
        return
    labels = [f"{_NAMES[name]} [{units[name]}]" if name in units else _NAMES[name] for name in names]
    sheet.legend([kind for kind in _MARKS if kind in layers])
    sheet.panel(layers, labels, 220)

    # What was done to the start is often too small to see on the whole curve.
    if "kept" in layers and (shift.any() or not kept[0]):
        x, start = raw[:, 0], int(kept.argmax())
        reach = max(0.05 * np.ptp(layers["kept"][:, 0]), 2 * abs(x[start] - x[0]))
        beyond = np.flatnonzero(np.abs(x[start:] - x[start]) > reach)
        if len(beyond) and (stop := start + max(int(beyond[0]), 5)) < len(x) and reach < 0.5 * np.ptp(_finite(x)):
            near, early = raw[:stop], kept[:stop]
            close = {"dropped": near[~early], "kept": near[early], "written": written[: early.sum()]}
            sheet.paragraph("The start, enlarged:")
            sheet.panel({kind: _drawable(close.get(kind, points)) for kind, points in layers.items()}, labels, 170)


def _drawable(points: Array) -> Array:
    return points[(np.abs(points) < 1e300).all(axis=1)]


def thinned(points: Array) -> Indices:
    """Of each group of neighbours, those that lie furthest in each direction, so that no spike or turn is lost."""
    if len(points) <= 4 * _GROUPS:
        return np.arange(len(points))
    chosen = [np.array([0, len(points) - 1])]
    for start, stop in pairwise(np.linspace(0, len(points), _GROUPS + 1).astype(int)):
        chosen += [start + points[start:stop].argmin(axis=0), start + points[start:stop].argmax(axis=0)]
    return np.unique(np.concatenate(chosen))


class _Axis(NamedTuple):
    low: float
    high: float
    start: float  # In the picture.
    end: float

    @classmethod
    def around(cls, values: Array, start: float, end: float) -> "_Axis":
        low, high = float(values.min()), float(values.max())
        margin = max(0.05 * (high - low), 1e-4 * max(abs(low), abs(high)), 1e-300) if low or high else 1.0
        return cls(low - margin, high + margin, start, end)

    def place(self, values: Array) -> Array:
        return self.start + (values - self.low) / (self.high - self.low) * (self.end - self.start)

    def ticks(self) -> list[tuple[float, str]]:
        least = (self.high - self.low) / 6
        power = 10.0 ** math.floor(math.log10(least))
        step = next(power * each for each in (1, 2, 5, 10, 20) if power * each >= least)
        values = step * np.arange(math.ceil(self.low / step), math.floor(self.high / step) + 1, dtype=np.float64)
        return [(at, f"{value:.6g}".replace("-", "−")) for at, value in zip(self.place(values), values, strict=True)]


class _Sheet:
    """Filled from the top down."""

    def __init__(self) -> None:
        self.parts: list[str] = []
        self.y = 4

    def _text(self, x: float, y: float, text: str, attributes: str = "") -> None:
        self.parts.append(f'<text x="{x:.1f}" y="{y:.1f}" {attributes}>{escape(text)}</text>')

    def _path(self, kind: str, steps: str) -> None:
        self.parts.append(f'<path class="{kind}" fill="none" {_STYLES[kind]} d="{steps}"/>')

    def paragraph(self, text: str, attributes: str = "") -> None:
        text = " ".join(printable(text).split())
        wide = sum(each.isupper() or east_asian_width(each) in "WF" for each in text) > len(text) / 4
        for line in textwrap.wrap(text, 29 if wide else _LETTERS):
            self.y += _LINE
            self._text(10, self.y, line, attributes)

    def legend(self, kinds: list[str]) -> None:
        self.y += _LINE + 4
        x, words = 20, {"written": "as written", "origin": "new origin"}
        self.parts.append('<g class="legend">')
        for kind in kinds:
            self._path(kind, f"M{x} {self.y - 5}{_MARKS[kind]}")
            self._text(x + 13, self.y, word := words.get(kind, kind))
            x += 40 + 7 * len(word)
        self.parts.append("</g>")

    def panel(self, layers: Mapping[str, Array], labels: list[str], height: int) -> None:
        top, bottom = self.y + 10, self.y + 10 + height
        points = np.vstack(list(layers.values()))
        across, up = _Axis.around(points[:, 0], _LEFT, _RIGHT), _Axis.around(points[:, 1], bottom, top)
        self.parts.append('<g class="panel">')
        for at, label in across.ticks():
            self._path("grid", f"M{at:.1f} {top}V{bottom + 4}")
            self._text(at, bottom + 18, label, 'class="x" text-anchor="middle" font-size="13"')
        for at, label in up.ticks():
            self._path("grid", f"M{_LEFT - 4} {at:.1f}H{_RIGHT}")
            self._text(_LEFT - 6, at, label, 'class="y" dy="4" text-anchor="end" font-size="13"')
        self._path("frame", f"M{_LEFT} {top}H{_RIGHT}V{bottom}H{_LEFT}z")
        self._text((_LEFT + _RIGHT) / 2, bottom + 37, labels[0], 'text-anchor="middle"')
        self._text(-(top + bottom) / 2, 15, labels[1], 'text-anchor="middle" transform="rotate(-90)"')
        for kind, layer in layers.items():
            x, y = layer[thinned(layer)].T
            places = [f"{a:.1f} {b:.1f}" for a, b in zip(across.place(x), up.place(y), strict=True)]
            if places and kind == "written":
                self._path(kind, "M" + "L".join(places))
            elif places:
                self._path(kind, "".join(f"M{place}{_MARKS[kind]}" for place in dict.fromkeys(places)))
        self.parts.append("</g>")
        self.y = bottom + 44
