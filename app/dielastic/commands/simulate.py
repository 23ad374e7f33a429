"""`dielastic simulate`"""

from pathlib import Path

import numpy as np

from dielastic.console import counted, say, warn
from dielastic.engine import load
from dielastic.experiments.load_path import NAMES, distinct_names, parse_path
from dielastic.experiments.simulation import CriticalPoint, Simulation, simulate
from dielastic.files import check_distinct
from dielastic.tables.writer import check_table_path, write_table


def simulate_file(name: str, specs: list[str], output: Path) -> bool:
    """Writes the states that were reached. False if the solver failed, or a path reached none."""
    check_table_path(output)
    check_distinct([output], [Path(name)])
    paths = [parse_path(spec) for spec in specs]
    model = load(name)
    warn(*(f"{model.card.name}: {each}" for each in model.card.warnings))
    results, labels = [simulate(model, path) for path in paths], distinct_names(paths)

    def joined(key: str) -> np.ndarray:
        return np.concatenate([getattr(result, key) for result in results])

    texts = {
        "in_range": ["1" if inside else "0" for inside in joined("in_range")],
        "path": [label for label, result in zip(labels, results, strict=True) for _ in result.F],
    }
    write_table(output, {key: joined(key) for key in ("F", "d0", "P", "e0", "energy")}, texts)
    units = model.card.column_units
    say(f"Units: {', '.join(f'{key} in {unit}' for key, unit in units.items()) or model.card.units}.")
    for label, path, result in zip(labels, paths, results, strict=True):
        say("\n  ".join([f"{label}: {len(result.F)} of {counted(path.states, 'state')}.", *_findings(result)]))
    say(f"Wrote {counted(len(texts['path']), 'state')} to {output}.")
    return all(len(result.F) and result.stop != "not_converged" for result in results)


def _findings(result: Simulation) -> list[str]:
    found = [(each.index, _describe(each)) for each in (*result.instabilities, *result.limits)]
    for each in result.range_exits:
        at = each.index
        state = _state(result.F[at], result.d0[at], result.P[at], result.e0[at])
        found.append((at, f"Outside the calibration range from state {at + 1} ({', '.join(each.bounds)}):\n{state}"))
    lines = [text for _, text in sorted(found, key=lambda each: each[0])]
    return lines + ([] if result.stop == "end" else [f"Stopped. {result.reason}"])


def _describe(point: CriticalPoint) -> str:
    what = {
        "peak": "Pull-in: a peak of" if point.quantity.startswith("e0") else "A peak of",
        "valley": "A valley of",
        "instability": "Stability is lost, and a real specimen would leave this branch, at",
    }[point.kind]
    where = f"after state {point.index}" if point.index else "before the first state"
    trust = "" if point.in_range else ", outside the calibration range"
    state = _state(point.F, point.d0, point.P, point.e0)
    return f"{what} {point.quantity} = {point.value:.6g}, {where}{trust}:\n{state}"


def _state(*tensors: np.ndarray) -> str:
    """The components that are more than the solver's tolerance."""
    values = np.concatenate([each.ravel() for each in tensors])
    F, d0, P, e0 = (np.abs(each).max() for each in tensors)
    floors = 1e-6 * np.repeat([1e-6 * F, d0, max(P, d0 * e0), e0], [9, 3, 9, 3])
    return "    " + ", ".join(f"{NAMES[i]} = {values[i]:.6g}" for i in np.flatnonzero(np.abs(values) > floors))
