"""The columns of a table, under the names that people give them."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence

from dielastic.errors import InvalidFile, InvalidRequest, brief
from dielastic.tables.stresses import symbol_of

GROUPS = {
    "F": [f"F{i}{j}" for i in "123" for j in "123"],
    "d0": [f"d0_{i}" for i in "123"],
    "P": [f"P{i}{j}" for i in "123" for j in "123"],
    "e0": [f"e0_{i}" for i in "123"],
    "orientation": [f"R{i}{j}" for i in "123" for j in "123"],
}
ORIENTATION = "orientation"
PATH = "path"
SKIP = "_"
NO_UNIT = {"", "-", "[-]", "(-)", "[]", "[1]", "(1)"}

_SPELLINGS = (
    {name.lower().replace("_", ""): name for names in GROUPS.values() for name in names}
    | {f"{letter}{i}": f"{letter}0_{i}" for letter in "de" for i in "123"}
    | {ORIENTATION + name[1:]: name for name in GROUPS[ORIENTATION]}
    | dict.fromkeys(["path", "loadpath", "pathid", "pathname"], PATH)
)
_AXES = str.maketrans("xyz", "123")
# "P11 [Pa]", "P11 (Pa)", "P11 / Pa", "P11 in Pa"
_UNIT = re.compile(r"(.+?)\s*(?:\[([^\[\]]*)\]|\((.*)\)|/\s*(.+)|\sin\s+(.+))")

_LIKE_ORIENTATION = re.compile(r"orient|^rot|euler|quaternion|^q_?11", re.IGNORECASE)


def plain(text: str) -> str:
    return re.sub(r"[\W_]", "", text).lower()


def components(symbol: str) -> list[str]:
    """The nine columns of a stress."""
    return GROUPS.get(symbol) or [f"{symbol}_{i}{j}" for i in "123" for j in "123"]


def _spelled(text: str) -> str | None:
    word = plain(text)
    if (symbol := symbol_of(word[:-2])) and re.fullmatch("[123]{2}", indices := word[-2:].translate(_AXES)):
        return f"{symbol}_{indices}"
    return _SPELLINGS.get(word.translate(_AXES))


def identify(heading: object, spelled: Callable[[str], str | None] = _spelled) -> tuple[str | None, str]:
    """The standard name of a heading, if it has one, and the unit written beside it."""
    text = unicodedata.normalize("NFKC", str(heading)).strip()
    if len(text) > 80:
        return None, ""
    if name := spelled(text):
        return name, ""
    if (match := _UNIT.fullmatch(text)) and (name := spelled(match[1])):
        return name, next(unit for unit in match.groups()[1:] if unit is not None).strip()
    return None, ""


def locate(
    headings: Sequence[str], identities: Iterable[tuple[str | None, str]], place: str
) -> tuple[dict[str, int], dict[str, str]]:
    """The position and the unit of each column that has a standard name."""
    positions: dict[str, int] = {}
    units = {}
    for position, (name, unit) in enumerate(identities):
        if name in positions:
            raise InvalidFile(
                f"{place}: the columns {brief(headings[positions[name]])} and {brief(headings[position])} "
                f"could both be {name}. Remove or rename one."
            )
        if name:
            positions[name], units[name] = position, unit
    return positions, units


def suggests_a_field(heading: str) -> bool:
    """For a heading that is not a standard one, such as d0, E [V/m] or Efield_z."""
    return bool(re.match(r"[de]_?0?(?![a-z])|.*(field|displacement|charge|volt)", heading[:80].lower()))


def names_an_orientation(headings: Iterable[object]) -> bool:
    """One or two columns such as R12 are something else, perhaps a resistance."""
    found = [plain(str(each)) for each in headings if identify(each)[0] in GROUPS[ORIENTATION]]
    return len(found) > 2 or any(each.startswith(ORIENTATION) for each in found)


def unread_orientation(source: object, unknown: Iterable[str]) -> list[str]:
    """A warning for a table that has no orientation, if some of its other columns may be meant as one."""
    if not (meant := [each for each in unknown if _LIKE_ORIENTATION.search(each[:80])]):
        return []
    return [f"{source}: no state is turned. An orientation needs R11 to R33. Not used: {', '.join(map(brief, meant))}."]


def count_known(headings: Sequence[object]) -> int:
    return len({identify(heading)[0] for heading in headings} - {None})


def expand(spec: str) -> list[str]:
    """The headings that `--columns F,P,_,_` stands for."""
    groups = {name.lower(): names for name, names in GROUPS.items()}
    groups |= {"d": GROUPS["d0"], "e": GROUPS["e0"], "r": GROUPS[ORIENTATION]}
    headings = []
    for word in (word.strip() for word in spec.split(",")):
        if word.lower() in groups:
            headings += groups[word.lower()]
        elif symbol := symbol_of(plain(word)):
            headings += components(symbol)
        elif word == SKIP or identify(word)[0]:
            headings.append(word)
        else:
            raise InvalidRequest(
                f"--columns: unknown name {brief(word)}. Use F, d0, P, e0, cauchy, pk2, orientation, path, "
                "one column such as F12, or _ to skip."
            )
    return headings
