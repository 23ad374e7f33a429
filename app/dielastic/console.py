"""Messages: to the logger "dielastic" from Python, and on the terminal from a command."""

import codecs
import io
import logging
import sys
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TextIO

log = logging.getLogger("dielastic")

_SPELLED = "dielastic-spelled"
_SPELLINGS = {"µ": "u", "μ": "u", "×": "x", "·": "*", "°": "deg", "–": "-", "−": "-", "±": "+/-", "≤": "<=", "≥": ">="}
_SPELLINGS |= {"…": "...", "²": "^2", "³": "^3"}


def _spell(error: UnicodeError) -> tuple[str, int]:
    """A character that the stream's encoding lacks, in ASCII: V/um, lambda, or else its escape."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    character = error.object[error.start]
    greek = unicodedata.name(character, "").partition("GREEK SMALL LETTER ")[2].lower().replace("lamda", "lambda")
    return _SPELLINGS.get(character) or greek or ascii(character)[1:-1], error.start + 1


codecs.register_error(_SPELLED, _spell)


def tolerate_any_encoding() -> None:
    """A pipe on Windows has a narrow code page, and the help and the log do not go through `say`."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_SPELLED)


def printable(message: str) -> str:
    """Control characters from a user's file are shown, not obeyed."""
    return "".join(each if each.isprintable() or each == "\n" else repr(each)[1:-1] for each in message)


def say(message: str, stream: TextIO | None = None) -> None:
    """Prints any text safely."""
    stream = stream or sys.stdout
    encoding = stream.encoding or "utf-8"
    print(printable(message).encode(encoding, _SPELLED).decode(encoding), file=stream, flush=True)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def percent(fraction: float | None) -> str:
    return "–" if fraction is None else f"{100 * fraction:.2g}%" if fraction < 0.1 else f"{fraction:.0%}"


def warn(*messages: str) -> None:
    for message in messages:
        say(f"warning: {message}", sys.stderr)


def report(lines: Iterable[str] = (), warnings: Iterable[str] = ()) -> None:
    """One record each, so that a line break in a user's text cannot pass for another."""
    for level, messages in ((logging.INFO, lines), (logging.WARNING, warnings)):
        for message in messages:
            log.log(level, "%s", printable(message).replace("\n", "\\n"))


class _Terminal(logging.Handler):
    def __init__(self, warnings_to: TextIO | None) -> None:
        super().__init__()
        self._warnings_to = warnings_to

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            say(f"warning: {record.getMessage()}", self._warnings_to or sys.stderr)
        else:
            say(record.getMessage())


@contextmanager
def on_the_terminal(warnings_to: TextIO | None = None) -> Iterator[None]:
    """For a command that wraps a public function: prints what the function reports."""
    handler, level = _Terminal(warnings_to), log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
