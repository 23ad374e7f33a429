"""python -m benchmarks [NAME ...] prints the tables of the docs. Run it on an idle machine."""

import importlib
import platform
import sys

from dielastic.engine.cores import available_cores

DEFAULT = [
    "calls",
    "speed",
    "time_step",
    "source",
    "footprint",
    "load",
    "actuator",
    "calibration",
    "general",
    "cell",
    "generation",
    "importing",
]
# These take about ten minutes each, so they run only when they are named.
SLOW = ["mesh", "soak"]

if __name__ == "__main__":
    names = sys.argv[1:] or DEFAULT
    if unknown := set(names) - {*DEFAULT, *SLOW}:
        sys.exit(f"There is no benchmark {', '.join(unknown)}. Choose from {', '.join(DEFAULT + SLOW)}.")
    print(f"{available_cores()} cores, {platform.machine()}, Python {platform.python_version()}")
    for name in names:
        print(f"\n## {name}", flush=True)
        importlib.import_module(f"benchmarks.{name}").main()
