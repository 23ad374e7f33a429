"""What every target starts from, and the comment at the head of its file."""

import re
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from dielastic.card import CalibrationRange, Card
from dielastic.compiler.law import Law
from dielastic.errors import InvalidRequest, brief

# Fortran allows 63 characters, and the targets add to the name.
MAX_NAME = 40
# With its comment mark a line then ends within column 72.
WIDTH = 69
_SPELLED = str.maketrans({"µ": "u", "μ": "u", "×": "x", "−": "-", "–": "-", "—": "-", "·": ".", "\\": "/"})

STATUSES = (
    "The status is 0; or 1 outside the calibration range, where the results are an extrapolation; 2 for an "
    "inadmissible state, such as det F <= 0 or an orientation that is no rotation; 3 if a solve did not converge. "
    "With 2 and 3 the results are NaN: cut the load step."
)


@dataclass(frozen=True)
class Job:
    name: str  # An identifier in every target's language.
    card: Card
    law: Law

    def heading(self, usage: Sequence[str]) -> list[str]:
        """Lines that stay a comment behind any comment mark. A usage line that starts with a space is not wrapped."""
        lines = []
        for text in [*self._facts(), "", *usage]:
            plain = _as_comment(text)
            is_code = text.startswith(" ") and len(plain) <= WIDTH
            indent = "  " if text not in usage else "    " * text.startswith(" ")
            lines += [plain] if is_code else textwrap.wrap(plain, WIDTH, subsequent_indent=indent) or [""]
        return lines

    def _facts(self) -> Iterator[str]:
        card = self.card
        yield f"Model: {card.name}, version {card.version}"
        yield "Written by `dielastic emit`. Do not edit it: emit it again."
        yield from [f"Description: {card.description}"] * bool(card.description)
        yield f"Units: {card.units}"
        axes = f", along {_listed(card.direction)}" if card.direction else ""
        axes += f", with the axes {', '.join(map(_listed, card.axes))}" if card.axes else ""
        yield f"Symmetry: {card.symmetry}{axes}"
        yield f"Range: {_range(card.calibration_range) if card.calibration_range else 'none was recorded'}"
        yield from (f"Warning: {each}" for each in card.warnings)
        yield from (f"{key[:1].upper()}{key[1:]}: {value}".strip() for key, value in card.provenance.items())


def _listed(vector: Sequence[float]) -> str:
    return f"({', '.join(f'{each:.6g}' for each in vector)})"


def _range(bounds: CalibrationRange) -> str:
    fields = bounds.model_dump(exclude={"measures"}, exclude_none=True) | bounds.model_dump()["measures"]
    return "; ".join(
        f"{name} {each['min']:.6g} to {each['max']:.6g}" if isinstance(each, dict) else f"{name} up to {each:.6g}"
        for name, each in fields.items()
    )


def _as_comment(text: str) -> str:
    """Printable ASCII, with nothing that ends or continues a comment, in a compiler or in its preprocessor."""
    text = unicodedata.normalize("NFKD", text.translate(_SPELLED)).translate(_SPELLED)
    letters = (" " if each.isspace() else each for each in text if not unicodedata.combining(each))
    plain = "".join(each if " " <= each <= "~" else f"<U+{ord(each):04X}>" for each in letters)
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", plain).rstrip()


def identifier(given: str | None, model: str) -> str:
    if given is None:
        name = re.sub(r"[^A-Za-z0-9]+", "_", unicodedata.normalize("NFKD", model)).strip("_")
        return (name if name[:1].isalpha() else f"model_{name}")[:MAX_NAME].rstrip("_")
    if not re.fullmatch(rf"[A-Za-z][A-Za-z0-9_]{{0,{MAX_NAME - 1}}}", given):
        raise InvalidRequest(
            f"The name {brief(given)} is no identifier. Use a letter and then letters, digits or _, {MAX_NAME} at most."
        )
    return given
