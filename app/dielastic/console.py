"""Messages on the terminal."""

import sys
from typing import TextIO


def say(message: str, stream: TextIO | None = None) -> None:
    """Prints any text safely: control characters from a user's file are shown, not obeyed."""
    stream = stream or sys.stdout
    shown = "".join(each if each.isprintable() or each == "\n" else repr(each)[1:-1] for each in message)
    encoding = stream.encoding or "utf-8"
    print(shown.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def warn(*messages: str) -> None:
    for message in messages:
        say(f"warning: {message}", sys.stderr)
