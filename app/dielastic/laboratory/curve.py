"""One series of a machine's file, made into the rows of a curve table."""

import numpy as np

from dielastic.arrays import Array, Indices
from dielastic.console import counted
from dielastic.errors import InvalidFile
from dielastic.laboratory.account import Account, Points
from dielastic.laboratory.branches import Branches, turning_points
from dielastic.laboratory.choices import Choices
from dielastic.laboratory.clock import first_hold, ordered
from dielastic.laboratory.conversion import Conversion
from dielastic.laboratory.headings import TIME
from dielastic.laboratory.lateral import lateral_columns
from dielastic.laboratory.series import Series
from dielastic.laboratory.signs import ABSOLUTE, as_pulled, direction
from dielastic.laboratory.specimen import Specimen
from dielastic.laboratory.start import AT_REST, Offset, find_offset
from dielastic.laboratory.whole import WholeTest

_SOFT_MODULI = (1e-4, 200.0)  # In MPa: from a weak gel to a hard elastomer.
_SMALL_OFFSET = 0.1  # In strain, and as a share of the largest stress. A larger one may be part of the test.


def make_curve(
    series: Series,
    test: str,
    volts: float | None,
    rate: float | None,
    specimen: Specimen,
    choices: Choices,
    account: Account,
) -> tuple[Indices, dict[str, Array]]:
    """The rows that were kept, and their columns."""
    convert = Conversion(series, test, specimen, choices.compression, account)
    if choices.compression is False and test != "biaxial" and not convert.is_driven(volts):
        series = as_pulled(series, account)
        convert = Conversion(series, test, specimen, choices.compression, account)
    place, rows, sheared = series.block.sheet.place, series.rows, test == "simple-shear"
    name, rest = ("shear", 0.0) if sheared else ("stretch_1", 1.0)
    columns = {name: convert.deformation("deformation")}
    if "deformation_2" in series.columns:
        columns["stretch_2"] = convert.deformation("deformation_2")
    if "load" in series.columns:
        columns["stress_1"] = convert.stress("load", columns[name])
    if "load_2" in series.columns:
        implied = columns[name] if test == "equibiaxial" else np.ones(len(rows))
        columns["stress_2"] = convert.stress("load_2", columns.get("stretch_2", implied))
    columns |= convert.electric(volts)
    if test == "uniaxial" and "lateral" in series.columns:
        at_rest = abs(columns[name][0] - 1) <= AT_REST and not convert.is_driven(volts)
        columns |= lateral_columns(series, convert, specimen, columns[name], at_rest, account)
    travels = series.columns["deformation"].role == "displacement"
    if travels and choices.compression is None and test == "uniaxial" and direction("stretch", columns[name]) > 0:
        account.note("It is taken as a tension. For a specimen that was pressed, give --compression.")
    if specimen.used:
        account.note(f"Specimen: {', '.join(specimen.used.values())}.")
    if test != "biaxial" and "stretch_2" in columns:
        _check_second_stretch(place, test, columns[name], columns.pop("stretch_2"))
    if whole := choices.branch == "whole":
        _check_one_clock(series, rate)
        if TIME in series.values:
            columns[TIME] = ordered(place, rows, series.values[TIME], columns[name], account)
    elif series.block.has_time and len(rows) > 2:
        account.left_out_time |= len(turning_points(columns[name])) > 2 or first_hold(columns[name] - rest) is not None
    account.measured.append(Points(rows, dict(columns)))

    x, driven = columns[name] - rest, convert.is_driven(volts)
    stress = columns.get("stress_1", np.full(len(rows), np.nan))
    if (
        measured := ~np.isnan(stress)
    ).any():  # Rows with only a capacitance take their neighbours' stress, to be sorted.
        stress = np.interp(np.arange(len(x)), np.flatnonzero(measured), stress[measured])
        _doubt_modulus(place, x, stress, account)
    if cause := _not_one_path(series, columns, driven):
        if whole and choices.offset == "zero":
            raise InvalidFile(f"{place}: {cause}, so --offset does not apply. Leave it out.")
        if whole:
            return _whole(series, columns, x, stress, volts, rate, 0, account)
        if choices.offset == "zero" or choices.branch not in ("first-loading", "all"):
            raise InvalidFile(f"{place}: {cause}, so --branch and --offset do not apply. Leave them out.")
        account.note(f"Every point is kept as it is, because {cause}.")
        return rows, columns

    offset = Offset()
    if measured.any() and choices.offset != "keep":
        if choices.offset == "zero" or not (driven or test == "biaxial"):
            offset = find_offset(x, stress, choices.offset == "zero")
            if driven and offset.stress:
                account.warn(
                    f"{place}: --offset zero took {offset.stress:.4g} MPa off a curve under a voltage. A film held "
                    "at its length truly pushes on its grips, and that shows its permittivity. Leave out --offset."
                )
            offset = _judged(offset, series, convert, stress, choices, account)
            if offset == Offset() and abs(x[0]) > AT_REST and travels:
                account.note("It starts under load, and not at zero travel. If that is rest, give --offset zero.")
        elif driven and (x[0] or stress[0]):
            account.note("No offset is looked for under a voltage, where a film held at its length has a true stress.")
        elif x[0] or stress[0]:
            account.note("No offset is looked for in a biaxial test. --offset zero removes one.")
    x, stress = x - offset.strain, stress - offset.stress
    if offset.strain or offset.stress:
        _subtract(offset, name, columns, series.columns["deformation"].role)
    taut = slice(offset.slack_points, None)
    if measured.any() and not driven and test != "biaxial":
        _check_signs(place, rows[taut], x[taut], stress[taut], series, convert, choices)
    if whole:
        return _whole(series, columns, x, stress, volts, rate, offset.slack_points, account)
    kept = Branches(place, rows[taut], x[taut], stress[taut], driven, account).choose(choices.branch)
    return rows[taut][kept], {each: values[taut][kept] for each, values in columns.items()}


def _check_one_clock(series: Series, rate: float | None) -> None:
    place, clock = series.block.sheet.place, series.columns.get(TIME)
    if clock and rate:
        raise InvalidFile(f"{place}: {clock} already holds the time. Leave out --rate, or skip it with _ in --columns.")
    if not (clock or rate):
        raise InvalidFile(
            f"{place}: --branch whole needs the time, and no column is recognised as one. Name it in --columns, as in "
            "time[s], or give the machine's speed with --rate, in stretch a second."
        )


def _whole(
    series: Series,
    columns: dict[str, Array],
    x: Array,
    stress: Array,
    volts: float | None,
    rate: float | None,
    slack: int,
    account: Account,
) -> tuple[Indices, dict[str, Array]]:
    strains, response = [x], series.columns.get("response")
    if "stretch_2" in columns:
        strains.append(columns["stretch_2"] - 1)
        if _not_one_path(series, columns, driven=False):  # The second stretch can lower the first stress.
            stress = np.full(len(x), np.nan)
    charged = response and response.role == "charge"
    drive = series.values.get(
        "drive", series.values["response"] if charged and not volts else np.full(len(x), volts or 0.0)
    )
    test = WholeTest(series.block.sheet.place, series.rows, strains, stress, np.nan_to_num(drive), account)
    kept, times = test.by_rate(rate, slack) if rate else test.by_clock(columns[TIME], slack)
    if not np.isnan(columns["e0_3"]).all():  # Between two readings of a capacitance there was no voltage.
        columns = columns | {"e0_3": np.nan_to_num(columns["e0_3"])}
    return series.rows[kept], {each: values[kept] for each, values in columns.items()} | {TIME: times}


def _subtract(offset: Offset, name: str, columns: dict[str, Array], role: str) -> None:
    # The gap at which the plate touches is the specimen's height.
    columns[name] = columns[name] / (1 + offset.strain) if role == "gap" else columns[name] - offset.strain
    columns["stress_1"] = columns["stress_1"] - offset.stress
    for second, rest in (("stretch_2", 1.0), ("stress_2", 0.0)):
        if second in columns:
            columns[second] = columns[second] - np.nan_to_num(columns[second][offset.slack_points] - rest)
    if offset.strain and (lateral := columns.get("lateral_stretch")) is not None:
        columns["lateral_stretch"] = lateral / np.nan_to_num(lateral[0], nan=1)  # Slack leaves the width at rest.


def _check_second_stretch(place: str, test: str, first: Array, second: Array) -> None:
    expected = first if test == "equibiaxial" else np.ones(len(first))
    if (worst := np.abs(second / expected - 1).max()) > 0.02:
        raise InvalidFile(f"{place}: the second stretch is up to {worst:.0%} from that of {test}. Give --test biaxial.")


def _not_one_path(series: Series, columns: dict[str, Array], driven: bool) -> str | None:
    if len(series.rows) < 3:
        return "there are so few"
    drive = series.values.get("drive")
    if driven and drive is not None and np.ptp(drive) > 0.05 * np.abs(drive).max():
        return "the voltage varies"
    if "stretch_2" in columns:
        strains = np.column_stack([columns["stretch_1"], columns["stretch_2"]]) - 1
        along, aside = np.linalg.svd(strains, compute_uv=False)
        if aside > 0.03 * along or np.ptp(strains[:, 0]) < 0.1 * np.ptp(strains[:, 1]):
            return "the second stretch does not follow the first"
    return None


def _doubt_modulus(place: str, x: Array, stress: Array, account: Account) -> None:
    if np.ptp(x) > AT_REST and np.ptp(stress):
        modulus = np.ptp(stress) / np.ptp(x)
        if not _SOFT_MODULI[0] < modulus < _SOFT_MODULI[1]:
            account.warn(
                f"{place}: its stress over its strain is a modulus of {modulus:.3g} MPa, but a soft material has "
                f"{_SOFT_MODULI[0]:g} to {_SOFT_MODULI[1]:g} MPa. Check the units and the specimen's size."
            )


def _judged(
    offset: Offset, series: Series, convert: Conversion, stress: Array, choices: Choices, account: Account
) -> Offset:
    """What is taken off. What is unclear is left and reported, and what is too large to be sure of is refused."""
    column, place = series.columns["deformation"], series.block.sheet.place
    parts = [f"{offset.strain:.4g} off the strain"] * bool(offset.strain)
    parts += [f"{offset.stress:.4g} MPa off the stress"] * bool(offset.stress)
    taken, slack = " and ".join(parts), f"{counted(offset.slack_points, 'point')} of slack"
    if choices.offset == "auto":
        # A travel counts from anywhere, but whoever worked out a strain has chosen its zero.
        rezeroes = bool(offset.strain) and not offset.slack_points and column.role != "displacement"
        settle = "--offset keep leaves it, and --offset zero takes it off."
        if abs(offset.strain) > _SMALL_OFFSET and offset.slack_points and offset.clear:
            raise InvalidFile(
                f"{place}: the stress is flat up to a strain of {offset.strain:.3g}, at row "
                f"{series.rows[offset.slack_points]}. That is much slack, or the curve is an unloading. {settle}"
            )
        if abs(offset.strain) > _SMALL_OFFSET and rezeroes and offset.clear:
            first = series.values["deformation"][0]
            other = "stretch" if column.role == "strain" and abs(offset.strain - 1) < _SMALL_OFFSET else ""
            raise InvalidFile(
                f"{place}: {column} starts at {first:g} with hardly any stress. "
                + (f"If it is a stretch, give {convert.flag(column, other, column.unit)}." if other else settle)
            )
        if abs(offset.stress) > _SMALL_OFFSET * np.abs(stress).max():
            raise InvalidFile(
                f"{place}: the stress at rest is {offset.stress:.3g} MPa, too much for a load cell's drift. {settle}"
            )
        if rezeroes or not offset.clear:
            seen = "has a stress at rest, which may be noise"
            if offset.strain:
                seen = "starts softly" if offset.slack_points else "starts off rest with hardly any stress"
            matters = offset.strain or abs(offset.stress) > 0.02 * np.abs(stress).max()
            (account.warn if matters else account.note)(
                f"{place}: the curve {seen}, and is left as it is. --offset zero would take about {taken}"
                f"{f', and drop {slack}' * bool(offset.slack_points)}."
            )
            return Offset(clear=False)
    if parts:
        dropped = f", and dropped {slack}" * bool(offset.slack_points)
        account.note(f"Took {taken} to start at rest{dropped}. --offset keep leaves the start as it is.")
    return offset


def _check_signs(
    place: str, rows: Indices, x: Array, stress: Array, series: Series, convert: Conversion, choices: Choices
) -> None:
    end, size = turning_points(x)[1] + 1, np.abs(stress)
    wrong = (x * stress < 0) & (np.abs(x) > 0.02) & (size > 0.02 * size.max())
    at = int(size[:end].argmax())
    # From no load, the stress follows the motion, wherever the travel counts from.
    against = size[0] < 0.1 * size[at] and (x[at] - x[0]) * stress[at] < 0 and size[at] > 0.5 * size.max()
    if not (against or wrong[:end].mean() > 0.5 or (wrong[0] and x[0] < -0.3)):
        return
    column = series.columns["deformation"]
    ways = {False: "If the specimen was pulled, give --tension.", True: "If it was pressed, give --compression."}
    pressed = direction(column.role, series.values["deformation"]) < 0
    possible = [pressed] if column.role in ABSOLUTE else [pressed, not pressed]
    advice = [ways[each] for each in possible if each != choices.compression]
    if column.role == "stretch" and x[0] < min(-0.02, x[at]) and stress[at] > 0:
        advice = [f"If {column} is a strain, give {convert.flag(column, 'strain', column.unit)}."]
    raise InvalidFile(
        f"{place}: row {rows[at]}: the strain goes to {x[at]:.3g} and the stress to {stress[at]:.3g} MPa, but they "
        f"must change with the same sign. {' '.join(advice) or 'Check what the columns hold.'}"
    )
