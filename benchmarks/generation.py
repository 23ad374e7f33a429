"""`dielastic generate`, as whole commands."""

import tempfile
from pathlib import Path

from benchmarks.measure import command_cost, table, verdict

RUNS = {
    "1.5 million `ti` states": (["ti", "--concentric", "paths=30000"], 30),
    "the ten laminate paths": (["laminate"], 5),
    "the six cubic paths": (["cubic"], 900),
}


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, (arguments, limit) in RUNS.items():
            seconds, megabytes = command_cost("generate", *arguments, "-o", Path(folder, "data.csv"))
            rows.append([name, f"{megabytes:.0f} MB", *verdict(seconds, "≤", limit, "s")])
    table(["data, written as CSV", "peak memory", "time", "target", ""], rows)
