"""What a calibration leaves: the model, its network and its report, and a summary."""

from collections.abc import Callable, Sequence
from pathlib import Path

from dielastic.console import say
from dielastic.engine import Model
from dielastic.errors import InvalidFile
from dielastic.files import check_distinct, check_writable, read_bytes, write_bytes
from dielastic_training.calibration.description import PAPER
from dielastic_training.calibration.pipeline import Outcome
from dielastic_training.export.verified import export
from dielastic_training.report.cell import CellReport
from dielastic_training.report.comparison import compare
from dielastic_training.report.page import render_report
from dielastic_training.report.terminal import summary

# It gets lines of text, and warnings.
Show = Callable[[list[str], list[str]], None]


def print_summary(lines: list[str], warnings: list[str]) -> None:
    say("\n".join([*lines, *(f"warning: {each}" for each in warnings)]))


def check_outputs(output: Path, inputs: Sequence[Path], *others: Path) -> None:
    if output.suffix.lower() != ".onnx":
        raise InvalidFile(f"{output}: the model's name must end in .onnx.")
    outputs = [output, output.with_suffix(".json"), output.with_suffix(".html"), *others]
    for path in outputs:
        check_writable(path)
    check_distinct(outputs, inputs)
    for path in outputs[1:]:  # The user did not name these, so they may be something else entirely.
        if path.exists() and not output.exists() and PAPER.rpartition(" ")[2].encode() not in read_bytes(path):
            raise InvalidFile(f"{path}: would be overwritten, and is not from `dielastic train`. Choose another name.")


def write_outcome(outcome: Outcome, output: Path | None, show: Show, cell: CellReport | None = None) -> Model:
    content = export(outcome.network)
    model, comparison = Model(content, output.stem if output else "model"), compare(outcome)
    lines = summary(outcome, model.card, comparison)
    if output:
        network_file, report_file = output.with_suffix(".json"), output.with_suffix(".html")
        write_bytes(report_file, render_report(model.card, outcome, comparison, cell))
        write_bytes(network_file, outcome.network.to_json())
        write_bytes(output, content)
    show(lines, model.card.warnings)
    if output:
        show([f"Wrote {output}, {network_file} and {report_file}."], [])
    return model
