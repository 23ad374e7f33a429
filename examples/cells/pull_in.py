"""The field against the stretch of the plain and the filled film. It reads their models, and writes filled.png."""

import matplotlib.pyplot as plt

import dielastic

figure, axes = plt.subplots(figsize=(6, 3.4), layout="constrained")
for name, charge in (("silicone", 0.0035), ("filled", 0.0052)):
    film = dielastic.load(f"{name}.onnx").simulate(f"P11=0,P22=0,P33=0,d0_3=0:{charge}")
    (line,) = axes.plot(film.F[film.in_range, 0, 0], film.e0[film.in_range, 2], label=name)
    axes.plot(film.F[:, 0, 0], film.e0[:, 2], ":", color=line.get_color())
    if peak := film.pull_in:
        axes.plot(peak.F[0, 0], peak.value, "x", color=line.get_color())
        print(
            f"{name}: pull-in at {peak.value:.3g} V/µm and a stretch of {peak.F[0, 0]:.3g}; in range: {peak.in_range}"
        )
axes.set(xlabel="stretch", ylabel="field [V/µm]", title="A cross marks pull-in. Dotted is out of range.")
axes.legend(frameon=False)
figure.savefig("filled.png", dpi=110)
