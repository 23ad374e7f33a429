"""`dielastic train`"""

from pathlib import Path
from typing import Any

from dielastic import __version__
from dielastic.card import Calibration
from dielastic.checks.requirements import check_model
from dielastic.console import say, warn
from dielastic.engine import Model
from dielastic.errors import InvalidFile
from dielastic.files import check_distinct, check_writable, read_bytes, write_bytes
from dielastic.tables.units import difference
from dielastic_training.calibration.bounds import calibration_range
from dielastic_training.calibration.dataset import Dataset, load_dataset
from dielastic_training.calibration.faults import has_constant_volume
from dielastic_training.calibration.fitting import Calibrated, calibrate
from dielastic_training.calibration.recipe import SETS, Recipe, make_recipe
from dielastic_training.calibration.report import render_report
from dielastic_training.calibration.scoring import DataScales, Fit, percent
from dielastic_training.export.build import build
from dielastic_training.export.verified import export
from dielastic_training.generation.run import discard

PAPER = "Klein, Ortigosa, Martínez-Frutos and Weeger (2022), doi:10.1016/j.cma.2022.115501"
MECHANICAL = "The data has no electric field, so the electric response is not calibrated: e0 is zero for any d0."
CONSTANT_VOLUME = (
    "det F is 1 in every row, so the bulk modulus is not calibrated, and a pressure that only holds the volume cannot "
    "be fitted. Add states whose volume changes."
)


def train(recipe_file: Path | None, flags: dict[str, Any], output: Path) -> None:
    recipe = make_recipe(recipe_file, flags)
    network_file, report_file = _check_outputs(output, recipe)
    folder = output.with_name(output.name + ".partial")
    sets = {
        name: load_dataset(sources, recipe.columns, folder, recipe.stress)
        for name, sources in (("calibration", recipe.data), ("validation", recipe.validation), ("test", recipe.test))
        if sources
    }
    data = sets["calibration"]
    warnings = [warning for each in sets.values() for warning in each.warnings]
    for name, each in sets.items():
        if tensor := difference(each.units, data.units):
            raise InvalidFile(
                f"The {name} data has {tensor} in {each.units[tensor]}, but the calibration data in "
                f"{data.units[tensor]}. Use one unit."
            )
    warnings += [CONSTANT_VOLUME] if has_constant_volume(data.F, data.P) else []
    warn(*warnings)
    scales = DataScales.of(data, recipe.scaling)
    calibrated = calibrate(recipe, data, sets.get("validation"), scales)

    # The card holds the results of tests that need its range, so they run on a draft.
    card = _describe(recipe, data, calibrated, scales)
    draft = Model(build(calibrated.network.model_copy(update={"card": card})), output.stem)
    findings, fits = check_model(draft), {name: _fit(draft, each, scales) for name, each in sets.items()}
    warnings += filter(None, (fit.verdict(name) for name, fit in fits.items()))
    warnings += [f"It fails the check of {each.name}." for each in findings if not each.passed]
    warnings += [] if scales.permittivity else [MECHANICAL]
    card = card.model_copy(update={"scores": {name: fit.overall for name, fit in fits.items()}, "warnings": warnings})
    network = calibrated.network.model_copy(update={"card": card})

    content = export(network)
    final = Model(content, output.stem).card
    write_bytes(report_file, render_report(final, recipe, calibrated, fits, findings))
    write_bytes(network_file, network.to_json())
    write_bytes(output, content)
    discard(folder)

    for name, score in final.scores.items():
        field = "" if score.e0_error is None else f", in e0 {percent(score.e0_error)}"
        parts = f"deviator {percent(score.deviatoric_error)}, pressure {percent(score.pressure_error)}"
        errors = f"error in P {percent(score.P_error)} ({parts}){field}"
        say(f"{name}: {score.states} states, {errors}, score {score.score:.2f}")
    say("\n".join([*map(str, findings), *(f"warning: {each}" for each in final.warnings)]))
    say(f"Wrote {output}, {network_file} and {report_file}.")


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


def _fit(model: Model, data: Dataset, scales: DataScales) -> Fit:
    result = model.evaluate(data.F, data.d0)
    return Fit.of(data, result.P, result.e0, scales)


def _describe(recipe: Recipe, data: Dataset, calibrated: Calibrated, scales: DataScales) -> Calibration:
    electric = scales.permittivity is not None
    sources = [Path(each).name if isinstance(each, str) else f"generated {each.material}" for each in recipe.data]
    optimiser = "Adam" if recipe.paper else "Levenberg-Marquardt"
    units = recipe.units or ", ".join(f"{name} in {unit}" for name, unit in data.units.items())
    return Calibration(
        description=recipe.description,
        units=units or Calibration().units,
        column_units=data.units,
        electric_response_calibrated=electric,
        calibration_range=calibration_range(data, calibrated.network.stored_card(), electric),
        provenance={
            "software": f"dielastic {__version__}",
            "method": PAPER,
            "data": f"{', '.join(dict.fromkeys(sources))}: {len(data.names)} paths, SHA-256 {data.fingerprint()}",
            "fit": f"{optimiser} on {calibrated.states} states; start {calibrated.chosen + 1} of {recipe.starts}, "
            f"seed {recipe.seed}{'; balanced loss' * calibrated.balanced}",
        },
    )
