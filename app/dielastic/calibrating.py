"""`dielastic.train`. It loads the training package only when it is called."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from dielastic.console import report
from dielastic.engine import Model
from dielastic.errors import InvalidRequest, brief
from dielastic.tables.curves import Curves
from dielastic.tables.in_memory import table_from
from dielastic.tables.table import Table

# The flags that take several values, which may also be given as on the command line: "16,16".
_LISTS: dict[str, Callable[[str], Any]] = {"layers": int, "inputs": str, "direction": float, "axes": float}


@contextmanager
def train_extra() -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError as error:
        raise InvalidRequest(
            f"This command needs the `train` extra, and {error.name} is not installed. "
            "Install dielastic[train]: in a checkout, run `pip install '.[train]'`."
        ) from None


def train(
    *data: Any, output: str | os.PathLike[str] | None = None, recipe: str | os.PathLike[str] | None = None, **flags: Any
) -> Model:
    """Calibrate a model. The keywords are the flags of `dielastic train`, and with `output` it writes the same files.

    Each of `data`, `test` and `validation` is a path, what `import_curves` gave, or a mapping from a table's column
    names to its columns, such as a dict or a DataFrame. The verdict is in the card, and goes to the logger "dielastic".
    """
    with train_extra():
        from dielastic_training.train import train as run
    choices = {name: _plain(name, value) for name, value in flags.items() if name not in ("test", "validation")}
    if (compressible := choices.pop("compressible", None)) is not None:
        choices["nearly_incompressible"] = not compressible
    given: dict[str, Table | Curves] = {}
    for key, sources in (("data", data), ("validation", flags.get("validation")), ("test", flags.get("test"))):
        choices[key] = [_source(each, given, choices.get("stress")) for each in _flat(sources)] or None
    return run(
        None if recipe is None else Path(recipe), choices, None if output is None else Path(output), given, report
    )


def _flat(sources: Any) -> list[Any]:
    if isinstance(sources, list | tuple):
        return [each for part in sources for each in _flat(part)]
    return [] if sources is None else [sources]


def _source(source: Any, given: dict[str, Table | Curves], stress: Any) -> str:
    """A path, or the name under which a table in memory is put into `given`."""
    if isinstance(source, str | os.PathLike):
        return str(os.fspath(source))
    name = f"<table {len(given) + 1}>"
    given[name] = table_from(source, name, stress)
    return name


def _plain(name: str, value: Any) -> Any:
    """As a recipe would hold it."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or name not in _LISTS:
        return value
    if isinstance(value, str):
        try:
            value = [_LISTS[name](word) for word in value.replace(",", " ").split()]
        except ValueError:
            raise InvalidRequest(
                f"--{name}: {brief(value)} is not a list of numbers with commas between them."
            ) from None
    values = [each.item() if isinstance(each, np.generic) else each for each in np.ravel(np.array(value, object))]
    return [values[at : at + 3] for at in range(0, len(values), 3)] if name == "axes" else values
