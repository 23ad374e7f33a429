"""`dielastic evaluate`"""

from contextlib import suppress
from pathlib import Path

from dielastic.card import Card
from dielastic.compiler.forms import CONJUGATE, Given
from dielastic.console import warn
from dielastic.engine import load
from dielastic.errors import InvalidFile
from dielastic.files import check_distinct
from dielastic.tables.reader import read_table
from dielastic.tables.table import Table
from dielastic.tables.units import difference
from dielastic.tables.writer import check_table_path, write_table


def evaluate_file(name: str, states: Path, columns: str | None, at_field: bool, output: Path) -> int:
    check_table_path(output)
    check_distinct([output], [states, Path(name)])
    model = load(name)
    table = read_table(states, columns, ["F", "e0"], []) if at_field else _read_states(states, columns)
    warn(*table.warnings, *(f"{model.card.name}: {each}" for each in model.card.warnings))
    _check_units(table, model.card)
    given: Given = "e0" if "e0" in table.tensors else "d0"
    field = table.tensors.get(given, table.d0)
    with table.naming_rows():
        result = model.evaluate(table.F, field) if given == "d0" else model.evaluate_at_field(table.F, field)
    fields = {given: field, CONJUGATE[given]: getattr(result, CONJUGATE[given])}
    numbers = {"F": table.F, "d0": fields["d0"], "P": result.P, "e0": fields["e0"], "energy": result.energy}
    write_table(output, numbers, table.texts({"in_range": ["1" if inside else "0" for inside in result.in_range]}))
    if len(outside := table.rows[~result.in_range]):
        warn(f"{len(outside)} of {len(table.F)} states are outside the calibration range (first: row {outside[0]}).")
    return len(table.F)


def _read_states(path: Path, columns: str | None) -> Table:
    """With d0 if the table has it, or else with e0."""
    table = read_table(path, columns)
    if "d0" not in table.tensors:
        return read_table(path, columns, optional=["e0"])
    if not table.d0.any():
        with suppress(InvalidFile):  # The columns of e0 are only there to be filled.
            if read_table(path, columns, ["F", "e0"], []).tensors["e0"].any():
                warn(f"{path}: its d0 is used, which is zero, and not its e0. To use e0, give --at-field.")
    return table


def _check_units(table: Table, card: Card) -> None:
    if tensor := difference(table.units, card.column_units):
        raise InvalidFile(
            f"{table.source}: its {tensor} is in {table.units[tensor]}, but the model takes "
            f"{card.column_units[tensor]}. Convert the columns."
        )
    for tensor in table.units.keys() - card.column_units.keys():
        warn(
            f"{table.source}: its {tensor} in {table.units[tensor]} is not converted. The model's units: {card.units}."
        )
