"""The made-up acrylic's curves. `python -m tests.support.acrylic_curves` writes those of the bundled model."""

import sys

import numpy as np

from tests.support.acrylic import stresses

_SECOND = {"uniaxial": lambda x: None, "equibiaxial": lambda x: x, "pure-shear": np.ones_like}


def curve(name, test, times, stretch, field=0.0):
    stress = stresses(times, stretch, _SECOND[test](stretch), field)[0]
    return {"path": name, "test": test, "time": times, "stretch_1": stretch, "stress_1 [MPa]": stress}


def cycle(test, end, rate, field=0.0, rows=41):
    """There and half of the way back."""
    times = np.linspace(0, 1.6, rows) * (end - 1) / rate
    return curve(f"cycle at {rate}", test, times, end - np.abs(end - 1 - rate * times), field)


def relaxation(test, end, duration=1000):
    """After a jump."""
    times = np.append(0, np.geomspace(0.3, duration, 30))
    return curve("relaxation", test, times, np.full(len(times), float(end)))


def bundled_table():
    curves = [
        *(cycle("uniaxial", 6, rate) for rate in (0.01, 1)),
        *(cycle("equibiaxial", 4, rate) for rate in (0.003, 0.3)),
        cycle("pure-shear", 5, 0.05),
        relaxation("equibiaxial", 2.5),
        relaxation("uniaxial", 4),
        relaxation("uniaxial", 0.5) | {"path": "relaxation in compression"},
    ]
    lines = ["# Made-up data. No specimen was tested.", "path,test,time [s],stretch_1,stress_1 [MPa],e0_3 [V/µm]"]
    for each in curves:
        for row in zip(each["time"], each["stretch_1"], each["stress_1 [MPa]"], strict=True):
            lines.append(f"{each['path']},{each['test']},{row[0]:.5g},{row[1]:.5g},{row[2]:.5g},0")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    sys.stdout.buffer.write(bundled_table().encode())
