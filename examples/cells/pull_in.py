"""The field against the stretch of the plain and the filled film. docs/filled-film.md makes the files that it reads."""

import csv
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.interpolate import CubicSpline

import dielastic

figure, axes = plt.subplots(figsize=(6, 3.4), layout="constrained")
for name, label, charge in (("silicone", "plain", 0.0035), ("filled", "filled, the surrogate", 0.0042)):
    film = dielastic.load(f"{name}.onnx").simulate(f"P11=0,P22=0,P33=0,d0_3=0:{charge}")
    (line,) = axes.plot(film.F[film.in_range, 0, 0], film.e0[film.in_range, 2], label=label)
    axes.plot(film.F[:, 0, 0], film.e0[:, 2], ":", color=line.get_color())
    if peak := film.pull_in:
        axes.plot(peak.F[0, 0], peak.value, "kx")
        print(f"{label}: pull-in at {peak.value:.1f} V/µm and a stretch of {peak.F[0, 0]:.2f}")
    else:
        print(f"{label}: no pull-in, and in range up to a stretch of {film.F[film.in_range, 0, 0].max():.2f}")

with Path("actuated.csv").open() as file:
    states = np.array([[row[key] for key in ("d0_3", "F11", "e0_3")] for row in csv.DictReader(file)], float)
stretch, field = CubicSpline(states[:, 0], states[:, 1:])(np.linspace(0, states[-1, 0], 500)).T
top = field.argmax()
axes.plot(states[:, 1], states[:, 2], "o", color="C1", mfc="none", label="filled, the cell itself")
axes.plot(stretch[top], field[top], "kx")
print(f"filled, the cell itself: pull-in at {field[top]:.1f} V/µm and a stretch of {stretch[top]:.2f}")

axes.set(xlabel="stretch", ylabel="field [V/µm]", title="A cross marks pull-in. Dotted is out of range.")
axes.legend(frameon=False)
figure.savefig("filled.png", dpi=110)
