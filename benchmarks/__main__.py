"""python -m benchmarks [NAME ...] prints the tables of the docs. Run it on an idle machine."""

import importlib
import platform
import sys

from dielastic.cores import available_cores

# The soak takes ten minutes, so it runs only when it is named.
DEFAULT = ["speed", "load", "actuator", "calibration", "generation"]

if __name__ == "__main__":
    names = sys.argv[1:] or DEFAULT
    if unknown := set(names) - {*DEFAULT, "soak"}:
        sys.exit(f"There is no benchmark {', '.join(unknown)}. Choose from {', '.join(DEFAULT)}, soak.")
    print(f"{available_cores()} cores, {platform.machine()}, Python {platform.python_version()}")
    for name in names:
        print(f"\n## {name}", flush=True)
        importlib.import_module(f"benchmarks.{name}").main()
