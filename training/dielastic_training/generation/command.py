"""`dielastic generate`"""

from pathlib import Path

from dielastic.console import warn
from dielastic.errors import InvalidFile, InvalidRequest
from dielastic.experiments.load_path import assignments
from dielastic.files import check_distinct
from dielastic.tables.reader import read_table
from dielastic.tables.writer import check_table_path, write_table
from dielastic.tensors import stack
from dielastic_training.generation.plan import as_tensors, generate
from dielastic_training.generation.run import compute, discard
from dielastic_training.materials import make_material


def generate_file(
    name: str,
    settings: list[str],
    states: Path | None,
    columns: str | None,
    paths: list[str],
    concentric: str | None,
    output: Path,
) -> int:
    material = make_material(name, assignments(settings, "--set"))
    check_table_path(output)
    folder = output.with_name(output.name + ".partial")
    if states is None:
        rows, labels = generate(material, paths, concentric, folder)
        numbers, texts = as_tensors(rows), {"path": labels}
    elif paths or concentric is not None:
        raise InvalidRequest("Give --states, or --path and --concentric, but not both.")
    else:
        check_distinct([output], [states])
        table = read_table(states, columns)
        if "d0" not in table.tensors and "e0" in read_table(states, columns, optional=["e0"]).tensors:
            raise InvalidFile(f"{states}: it has e0 but no d0. Reference materials take d0.")
        warn(*table.warnings)
        own = table.in_model_axes()
        with table.naming_rows():
            rows, texts = compute(material, stack(own.F, own.d0), folder), table.texts({})
        # What was given keeps every digit.
        numbers = table.in_global_axes(as_tensors(rows)) | table.tensors
    write_table(output, numbers, texts)
    discard(folder)
    return len(rows)
