"""What `dielastic.train` and `dielastic train` do: read the data, calibrate, and write the model with its report."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import torch
from threadpoolctl import threadpool_limits

from dielastic.console import say, warn
from dielastic.engine import Model
from dielastic.errors import InvalidFile
from dielastic.files import check_distinct, check_writable, read_bytes, write_bytes
from dielastic.tables.units import difference
from dielastic_training.calibration.description import PAPER
from dielastic_training.calibration.pipeline import calibrate_on
from dielastic_training.calibration.reading import doubt_of_units
from dielastic_training.data.measurements import Measurements, load_measurements
from dielastic_training.export.verified import export
from dielastic_training.generation.run import discard
from dielastic_training.recipe import SETS, Given, Recipe, make_recipe
from dielastic_training.report.comparison import compare
from dielastic_training.report.page import render_report
from dielastic_training.report.terminal import summary


def _print(lines: list[str], warnings: list[str]) -> None:
    say("\n".join([*lines, *(f"warning: {each}" for each in warnings)]))


def train(
    recipe_file: Path | None,
    flags: dict[str, Any],
    output: Path | None,
    given: Given | None = None,
    show: Callable[[list[str], list[str]], None] = _print,
) -> Model:
    """`show` gets lines of text, and warnings."""
    recipe = make_recipe(recipe_file, flags, given)
    if output:
        _check_outputs(output, recipe)
    with _folder_for_generated(output) as folder:
        sets = _load(recipe, folder, given)
        warnings = [warning for each in sets.values() for warning in each.warnings]
        warnings += doubt_of_units(recipe, sets["calibration"].units)
        warn(*warnings)  # Before the long wait, since they may be a reason to stop.
        with _one_thread():
            outcome = calibrate_on(recipe, sets, warnings)

        content = export(outcome.network)
        model, comparison = Model(content, output.stem if output else "model"), compare(outcome)
        lines = summary(outcome, model.card, comparison)
        if output:
            network_file, report_file = output.with_suffix(".json"), output.with_suffix(".html")
            write_bytes(report_file, render_report(model.card, outcome, comparison))
            write_bytes(network_file, outcome.network.to_json())
            write_bytes(output, content)
    show(lines, model.card.warnings)
    if output:
        show([f"Wrote {output}, {network_file} and {report_file}."], [])
    return model


@contextmanager
def _one_thread() -> Iterator[None]:
    """Sums then have one order, so the data gives one model on any number of cores."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with threadpool_limits(1):
            yield
    finally:
        torch.set_num_threads(threads)


@contextmanager
def _folder_for_generated(output: Path | None) -> Iterator[Path]:
    """Beside an output it outlasts an interruption, so that the next run does not generate the data again."""
    if output:
        yield (folder := output.with_name(output.name + ".partial"))
        discard(folder)
    else:
        with TemporaryDirectory(ignore_cleanup_errors=True) as name:
            yield Path(name) / "generated"


def _load(recipe: Recipe, folder: Path, given: Given | None) -> dict[str, Measurements]:
    sources = {"calibration": recipe.data, "validation": recipe.validation, "test": recipe.test}
    sets = {name: load_measurements(each, recipe, folder, given) for name, each in sources.items() if each}
    units = sets["calibration"].units
    for name, each in sets.items():
        if tensor := difference(each.units, units):
            raise InvalidFile(
                f"The {name} data has {tensor} in {each.units[tensor]}, but the calibration data in "
                f"{units[tensor]}. Use one unit."
            )
    return sets


def _check_outputs(output: Path, recipe: Recipe) -> None:
    if output.suffix.lower() != ".onnx":
        raise InvalidFile(f"{output}: the model's name must end in .onnx.")
    outputs = [output, output.with_suffix(".json"), output.with_suffix(".html")]
    for path in outputs:
        check_writable(path)
    check_distinct(outputs, [Path(each) for key in SETS for each in getattr(recipe, key) if isinstance(each, str)])
    for path in outputs[1:]:  # The user did not name these two, so they may be something else entirely.
        if path.exists() and not output.exists() and PAPER.rpartition(" ")[2].encode() not in read_bytes(path):
            raise InvalidFile(f"{path}: would be overwritten, and is not from `dielastic train`. Choose another name.")
