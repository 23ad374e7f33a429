"""`dielastic train`"""

from pathlib import Path
from typing import Any

import torch
from threadpoolctl import threadpool_limits

from dielastic.card import Card
from dielastic.checks.requirements import check_model
from dielastic.console import counted, say, warn
from dielastic.engine import Model
from dielastic.errors import InvalidFile
from dielastic.files import check_distinct, check_writable, read_bytes, write_bytes
from dielastic.tables.units import difference
from dielastic_training.calibration.description import CONSTANTS, PAPER, describe
from dielastic_training.calibration.diagnosis import diagnose
from dielastic_training.calibration.strategy import Outcome, calibrate_on, doubt_of_units
from dielastic_training.data.measurements import Measurements, load_measurements
from dielastic_training.energy.moduli import without_pressure
from dielastic_training.export.build import build
from dielastic_training.export.verified import export
from dielastic_training.generation.run import discard
from dielastic_training.recipe import SETS, Recipe, make_recipe
from dielastic_training.report.curves import curve_report
from dielastic_training.report.page import render_report
from dielastic_training.scores.curves import CurveFit
from dielastic_training.scores.tensors import DataScales, Fit, percent

MECHANICAL = "The data has no electric field, so the electric response is not calibrated: e0 is zero for any d0."


def train(recipe_file: Path | None, flags: dict[str, Any], output: Path) -> None:
    recipe = make_recipe(recipe_file, flags)
    network_file, report_file = _check_outputs(output, recipe)
    folder = output.with_name(output.name + ".partial")
    sets = _load(recipe, folder)
    warnings = [warning for each in sets.values() for warning in each.warnings]
    warnings += doubt_of_units(recipe, sets["calibration"].units)
    warn(*warnings)
    torch.set_num_threads(1)  # Sums then have one order, so the data gives one model on any number of cores.
    with threadpool_limits(1):
        outcome = calibrate_on(
            recipe, sets["calibration"], sets["validation"].tensors if "validation" in sets else None
        )

    # The card holds the results of tests that need its range, so they run on a draft.
    card, network = describe(recipe, sets["calibration"], outcome), outcome.calibrated.network
    draft = Model(build(network.model_copy(update={"card": card})), output.stem)
    findings, fits = check_model(draft), _fits(draft, recipe, sets, outcome)
    warnings += [*outcome.warnings, *filter(None, (fit.verdict(name) for name, fit in fits.items()))]
    warnings += _diagnosis(recipe, fits["calibration"])
    warnings += [f"It fails the check of {each.name}." for each in findings if not each.passed]
    warnings += [] if card.electric_response_calibrated else [MECHANICAL]
    card = card.model_copy(update={"scores": {name: fit.overall for name, fit in fits.items()}, "warnings": warnings})
    network = network.model_copy(update={"card": card})

    content = export(network)
    final = Model(content, output.stem).card
    of_curves = {name: fit for name, fit in fits.items() if isinstance(fit, CurveFit)}
    curves = curve_report(draft, outcome.calibrated, of_curves) if of_curves else None
    of_tensors = {name: fit for name, fit in fits.items() if isinstance(fit, Fit)}
    write_bytes(report_file, render_report(final, recipe, outcome.calibrated, of_tensors, curves, findings))
    write_bytes(network_file, network.to_json())
    write_bytes(output, content)
    discard(folder)

    say("\n".join(_summary(name, fit, final) for name, fit in fits.items()))
    notes = [f"{key}: {final.provenance[key]}" for key in ("basis", *CONSTANTS) if key in final.provenance]
    notes += curves.summary if curves else []
    say("\n".join([*notes, *map(str, findings), *(f"warning: {each}" for each in final.warnings)]))
    say(f"Wrote {output}, {network_file} and {report_file}.")


def _load(recipe: Recipe, folder: Path) -> dict[str, Measurements]:
    sources = {"calibration": recipe.data, "validation": recipe.validation, "test": recipe.test}
    sets = {name: load_measurements(each, recipe, folder) for name, each in sources.items() if each}
    units = sets["calibration"].units
    for name, each in sets.items():
        if tensor := difference(each.units, units):
            raise InvalidFile(
                f"The {name} data has {tensor} in {each.units[tensor]}, but the calibration data in "
                f"{units[tensor]}. Use one unit."
            )
    return sets


def _fits(model: Model, recipe: Recipe, sets: dict[str, Measurements], outcome: Outcome) -> dict[str, Fit | CurveFit]:
    fits: dict[str, Fit | CurveFit] = {}
    scales = None
    for name, each in sets.items():
        if each.tensors:
            data = each.tensors if outcome.fits_volume else without_pressure(each.tensors)
            scales, result = scales or DataScales.of(data, recipe.scaling), model.evaluate(data.F, data.d0)
            fits[name] = Fit.of(data, result.P, result.e0, scales)
        if curves := outcome.curves if name == "calibration" else each.curves:
            fits[f"{name} curves" if each.tensors else name] = CurveFit.of(model, curves)
    return fits


def _diagnosis(recipe: Recipe, fit: Fit | CurveFit) -> list[str]:
    if isinstance(fit, CurveFit) or recipe.paper or recipe.symmetry == "none" or not fit.verdict("calibration"):
        return []
    return [diagnose(recipe, fit.data, fit.error)]


def _summary(name: str, fit: Fit | CurveFit, card: Card) -> str:
    score = fit.overall
    if isinstance(fit, CurveFit):
        (stress, charge), size = fit.relative(), f"{fit.rms:.3g} {card.column_units.get('P', '')}".strip()
        errors = [f"root mean square error {size} ({percent(stress)})"] * (stress is not None)
        errors += [f"error in d0 {percent(charge)}"] * (charge is not None)
        return ", ".join([f"{name}: {counted(score.states, 'point')}", *errors])
    field = "" if score.e0_error is None else f", in e0 {percent(score.e0_error)}"
    parts = f"deviator {percent(score.deviatoric_error)}, pressure {percent(score.pressure_error)}"
    whole = f"error in P {percent(score.P_error)} ({parts if fit.data.seen is None else 'without the pressure'})"
    return f"{name}: {score.states} states, {whole}{field}, score {score.score:.2f}"


def _check_outputs(output: Path, recipe: Recipe) -> tuple[Path, Path]:
    if output.suffix.lower() != ".onnx":
        raise InvalidFile(f"{output}: the model's name must end in .onnx.")
    outputs = [output, output.with_suffix(".json"), output.with_suffix(".html")]
    for path in outputs:
        check_writable(path)
    check_distinct(outputs, [Path(each) for key in SETS for each in getattr(recipe, key) if isinstance(each, str)])
    for path in outputs[1:]:  # The user did not name these two, so they may be something else entirely.
        if path.exists() and not output.exists() and PAPER.rpartition(" ")[2].encode() not in read_bytes(path):
            raise InvalidFile(f"{path}: would be overwritten, and is not from `dielastic train`. Choose another name.")
    return outputs[1], outputs[2]
