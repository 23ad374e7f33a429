"""Machine files of the made-up acrylic. `python -m tests.support.acrylic_files` writes them to examples/curves."""

import numpy as np

from tests.support.acrylic import PERMITTIVITY, stresses
from tests.support.processes import ROOT

FOLDER = ROOT / "examples" / "curves"
LENGTH, WIDTH, THICKNESS, SIDE = 40, 10, 0.5, 50  # In mm. The equibiaxial film is a square.
_TITLE = "Made-up data: a viscoelastic acrylic with 0.5% noise. No specimen was tested."


def _noisy(values, random):
    return values * random.normal(1, 0.005, len(values))


def _rows(between, formats, *columns):
    return [between.join(map(format, row, formats)) for row in zip(*columns, strict=True)]


def _there_and_back(end, rate):
    return np.linspace(0, 2 * (end - 1) / rate, 81), end - (end - 1) * np.abs(np.linspace(-1, 1, 81))


def _pulled(times, stretch, random):
    """A film cannot push, so its force stays at zero once it is slack."""
    force = WIDTH * THICKNESS * stresses(times, stretch, None)[0].clip(min=0)
    rows = _rows(";", (".6g", ".3f", ".5f"), times, LENGTH * (stretch - 1), _noisy(force, random))
    return ["Time;Travel;Force", "s;mm;N", *rows]


def _cycles(random):
    lines = []
    for number, rate in enumerate((0.01, 0.05, 0.3), 1):
        lines += ["", f"Specimen {number}", *_pulled(*_there_and_back(3, rate), random)]
    return lines


def _relaxation(random):
    times = np.append(np.linspace(0, 1.5, 16), 1.5 + np.geomspace(0.05, 1800, 60))
    return ["", *_pulled(times, np.minimum(1 + times, 2.5), random)]


def _biaxial_cycle(random):
    times, stretch = _there_and_back(2, 0.02)
    stress = stresses(times, stretch, stretch)[0]
    picofarads = 1e3 * PERMITTIVITY * SIDE**2 / THICKNESS * stretch**4
    columns = times, 100 * (stretch - 1), _noisy(1e3 * stress, random), _noisy(picofarads, random)
    rows = _rows(",", (".6g", ".1f", ".3f", ".1f"), *(each[stress >= 0] for each in columns))
    return ["", "Time [s],Strain [%],Stress [kPa],Capacitance [pF]", *rows]


FILES = {"cycles.csv": _cycles, "relaxation.csv": _relaxation, "biaxial-cycle.csv": _biaxial_cycle}


def text_of(name):
    return "\n".join([_TITLE, *FILES[name](np.random.default_rng(list(FILES).index(name)))]) + "\n"


if __name__ == "__main__":
    for name in FILES:
        (FOLDER / name).write_bytes(text_of(name).encode())
