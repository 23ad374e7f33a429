"""Other programs, whose output is shown only if they fail."""

import shlex
import subprocess
from pathlib import Path

ROOT = Path(__file__).parents[2]


def output(*command, **options):
    words = [str(word) for word in command]
    result = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, text=True, **options)
    if result.returncode:
        raise SystemExit(f"{result.stdout}{result.stderr}\nThis exited with {result.returncode}: {shlex.join(words)}")
    return result.stdout.strip()
