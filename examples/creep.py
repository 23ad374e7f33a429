"""A free film of the made-up acrylic under constant fields. It needs matplotlib, and writes creep.png."""

import matplotlib.pyplot as plt

import dielastic

model = dielastic.load("acrylic")
figure, axes = plt.subplots(figsize=(6, 3.4), layout="constrained")
for field in (12, 14, 16, 20):
    result = model.simulate(f"P11=0,P22=0,P33=0,e0_3=0:{field},time=1;time=9;time=90;time=1900")
    (line,) = axes.plot(result.time[1:], result.F[1:, 0, 0], label=f"{field} V/µm")
    if collapse := result.pull_in:
        last = [result.time[-1], collapse.time], [result.F[-1, 0, 0], collapse.F[0, 0]]
        axes.plot(*last, "x-", markevery=[1], color=line.get_color())
        print(f"At {field} V/µm it collapses after {collapse.time:.3g} s.")
axes.set(xscale="log", xlim=(0.3, 2000), xlabel="time [s]", ylabel="stretch", title="A cross marks a collapse.")
axes.legend(frameon=False)
figure.savefig("creep.png", dpi=110)
