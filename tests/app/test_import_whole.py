"""Whole tests in time. The made-up specimens are a spring beside a Maxwell element, which has a closed form."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import dielastic
from dielastic.tables.curve_file import read_curves
from dielastic.tables.curve_rules import check_times
from tests.app.test_import import lines
from tests.app.test_import_picture import drawn
from tests.support import acrylic, acrylic_files, published
from tests.support.processes import succeed

TIMED, PLAIN = "Time [s],Stretch,Stress [MPa]\n", "Stretch,Stress [MPa]\n"
CYCLES = [0, 10, 18, 26, 31], [1, 3, 1.8, 3, 2]
RELAXATION = [0, 2, 1802], [1, 2.5, 2.5]
STEPS = [0, 1, 40, 60, 100], [1, 2, 2, 2.2, 2.2]
SLOWING = [0, 1, 60], [1, 2.5, 2.6]


def history(corners, times=None, count=200):
    times = np.union1d(corners[0], np.linspace(0, corners[0][-1], count)) if times is None else times
    stretch, changes = np.interp(times, *corners), np.diff(np.diff(corners[1]) / np.diff(corners[0]), prepend=0)
    viscous = -5 * np.expm1(-(times[:, None] - corners[0][:-1]).clip(0) / 5) @ changes
    return times, stretch, 0.1 * (stretch - 1) + 0.1 * viscous


@pytest.fixture
def read(tmp_path):
    def read(content, **flags):
        (tmp_path / "film.csv").write_text(content, encoding="utf-8")
        return dielastic.import_curves(tmp_path / "film.csv", **{"test": "uniaxial", "branch": "whole"} | flags)

    return read


def assert_history(curves, expected, atol=1e-6):
    assert_allclose([curves[name] for name in ("time", "stretch_1", "stress_1")], expected, atol=atol)


@pytest.mark.parametrize("corners", [CYCLES, RELAXATION, STEPS, SLOWING])
def test_a_whole_test_is_kept(read, corners):
    assert_history(read(TIMED + lines(*history(corners))), history(corners))


@pytest.mark.parametrize(
    ("heading", "written"),
    [
        ("t [min]", lambda t: t / 60),
        ("Prüfzeit (ms)", lambda t: 5e4 + 1e3 * t),
        ("Temps / h", lambda t: t / 3600),
        ("時間(秒)", lambda t: t),
        ("time_s", lambda t: t),
        ("Time", lambda t: [f"{'23:59' if each < 10 else '00:00'}:{(each + 50) % 60:07.4f}" for each in t]),
        ("Timestamp", lambda t: [f"2024-01-31 12:00:{each:07.4f}" for each in t]),
    ],
)
def test_clocks(read, heading, written):
    times, *rest = history(CYCLES, count=63)
    assert_history(read(f"{heading},{PLAIN}" + lines(written(times), *rest)), [times, *rest])


def test_a_coarse_clock_is_spread_and_a_jump_is_not(read):
    times, *rest = history(CYCLES, np.arange(311) / 10)
    assert_history(read(TIMED + lines(np.floor(times), *rest)), [times, *rest])
    jump = [0, 0, 5, 10, 10, 20], [1, 2, 2, 2, 3, 3], [0, 0.2, 0.15, 0.12, 0.3, 0.25]
    assert_history(read(TIMED + lines(*jump)), jump)


def test_time_starts_after_a_wait_and_slack(read):
    times = np.arange(0, 20, 0.1)
    travel = (times - 3).clip(0) / 10
    for slack in (0, 0.055):
        curves = read(TIMED + lines(times + 500, 1 + travel, 0.2 * (travel - slack).clip(0)))
        assert_allclose(curves["time"], 10 * (curves["stretch_1"] - 1), atol=1e-6)
        assert curves["time"][-1] == pytest.approx(16.9 - 10 * slack)


def test_it_ends_where_it_goes_slack_but_a_block_may_push(read):
    times, stretch, stress = history(([0, 5, 10, 15], [1, 3, 1, 3]))
    taut = 1 + int((stress[1:] <= 0).argmax())
    assert abs(len(read(TIMED + lines(times, stretch, stress.clip(0)))["time"]) - taut) <= 1
    assert_history(read(TIMED + lines(times, stretch, stress)), [times, stretch, stress])


@pytest.mark.parametrize(("corners", "left"), [(RELAXATION, 0), (([0, 10, 15, 30], [1, 2, 1.5, 3]), 0.5)])
def test_it_ends_at_a_break(read, corners, left):
    times, stretch, stress = history(corners)
    stress[-8:] *= left
    assert_history(read(TIMED + lines(times, stretch, stress)), [times[:-8], stretch[:-8], stress[:-8]])


def test_a_voltage_that_changes(read):
    times, stretch, stress = history(STEPS)
    volts = 2000.0 * (times > 80)
    stress *= volts == 0
    curves = read("Voltage [V]," + TIMED + lines(volts, times, stretch, stress), thickness=0.5)
    assert_history(curves, [times, stretch, stress])
    assert_allclose(curves["e0_3"], volts / 500)


def test_cycles_under_their_own_headers_are_one_test(read):
    known = np.array(history(([0, 50, 100, 150, 200], [1, 2, 1, 2, 1])))
    assert_history(read("".join(TIMED + lines(*part) for part in np.array_split(known, 2, axis=1))), known)


def test_a_rate_times_a_noisy_cycle(read):
    times, stretch, stress = history(([0, 20, 30], [1, 3, 2]), count=3000)
    noisy = stretch + np.random.default_rng(0).normal(0, 0.001, len(times))
    curves = read(PLAIN + lines(noisy, stress), rate=0.1)
    assert_allclose(curves["time"], times[-len(curves["time"]) :], atol=0.1)


@pytest.mark.parametrize(
    ("cause", "content", "flags"),
    [
        ("needs the time", PLAIN + lines(*history(CYCLES)[1:]), {}),
        ("is held", PLAIN + lines(*history(RELAXATION)[1:]), {"rate": 0.1}),
        ("is held", PLAIN + lines(*history(([0, 10, 13, 23], [1, 2, 2, 3]))[1:]), {"rate": 0.1}),
        ("already holds the time", TIMED + lines(*history(CYCLES)), {"rate": 0.1}),
        ("--branch whole too", PLAIN, {"rate": 0.1, "branch": "all"}),
        ("not a positive rate", PLAIN + lines(*history(CYCLES)[1:]), {"rate": "-1"}),
        ("unknown for a time", "Time [ticks]," + PLAIN + lines(*history(CYCLES)), {}),
        ("goes back", TIMED + lines(history(STEPS)[0] % 30, *history(STEPS)[1:]), {}),
    ],
    ids=lambda each: each[:20] if isinstance(each, str) else "",
)
def test_refusals(read, cause, content, flags):
    with pytest.raises(dielastic.DielasticError, match=cause):
        read(content, **flags)


@pytest.mark.parametrize("seed", range(8))
def test_a_rate_takes_no_noisy_hold_for_a_break(read, seed):
    _, stretch, stress = history(STEPS, count=600)
    noise = np.random.default_rng(seed).normal(0, 0.003, (2, len(stretch)))
    with pytest.raises(dielastic.InvalidFile, match="is held"):
        read(PLAIN + lines(stretch + noise[0], stress + noise[1] / 5), rate=0.1)


def test_random_timed_files(read):
    for seed in range(120):
        random, known, tables = np.random.default_rng(seed), [], []
        unit, size = [("s", 1), ("ms", 1e-3), ("min", 60)][seed % 3]
        for _ in range(random.integers(1, 4)):
            corners = [CYCLES, RELAXATION, STEPS, SLOWING][random.integers(4)]
            spacing = np.geomspace if random.random() < 0.5 else np.linspace
            count = random.choice([6, 25, 150])
            legs = [
                start + spacing(0.02, 1, count) * length
                for start, length in zip(corners[0], np.diff(corners[0]), strict=False)
            ]
            times, stretch, stress = history(corners, np.concatenate([[0], *legs]))
            stretch[1:] += random.normal(0, random.choice([0, 5e-4]), len(times) - 1)
            stress *= random.normal(1, random.choice([0, 0.005]), len(times))
            known.append([times, stretch, stress])
            tables.append(lines((times + 7 * (seed % 2)) / size, stretch, stress))
        header, layout = f"Time [{unit}],{PLAIN}", random.choice(["headers", "stacked", "beside"])
        content = header + (header * int(layout == "headers")).join(tables)
        if layout == "beside":
            rows, longest = [each.splitlines() for each in tables], max(len(each[0]) for each in known)
            columns = [[header.strip(), *each, *[",,"] * (longest - len(each))] for each in rows]
            content = lines(*columns)
        curves = read(content, offset="keep")
        assert len(set(curves["path"])) == len(known), seed
        assert len(curves["time"]) == sum(len(each[0]) for each in known), seed
        assert_history(curves, np.hstack(known), atol=1e-5)


def test_the_command_and_its_picture(tmp_path):
    source, table, picture = tmp_path / "film.csv", tmp_path / "out.csv", tmp_path / "film.svg"
    source.write_text(TIMED + lines(*history(CYCLES)))
    command = "import", source, "--test", "uniaxial", "-o", table
    assert succeed(*command).stdout.count("--branch whole") == 1 and "time" not in table.read_text()
    succeed(*command, "--branch", "whole", "--plot", picture)
    check_times(curves := read_curves(table))
    assert_history(curves.columns, history(CYCLES))
    assert "time [s]" in picture.read_text() and len(drawn(picture.read_text(), "kept")) > 190


@pytest.mark.parametrize("name", acrylic_files.FILES)
def test_the_example_files_are_those_of_the_acrylic(name):
    path, biaxial = acrylic_files.FOLDER / name, "biaxial" in name
    stored, fresh = (re.findall(r"\d+\.?\d*", text) for text in (path.read_text(), acrylic_files.text_of(name)))
    assert_allclose(np.array(stored, float), np.array(fresh, float), rtol=1e-4, atol=1.1e-5)
    flags = (
        {"test": "equibiaxial", "length": 50, "width": 50}
        if biaxial
        else {"test": "uniaxial", "length": 40, "width": 10}
    )
    curves = dielastic.import_curves(path, thickness=0.5, branch="whole", **flags)
    assert len(set(curves["path"])) == (3 if name == "cycles.csv" else 1)
    last = curves["path"] == curves["path"][-1]
    times, stretch = curves["time"][last], curves["stretch_1"][last]
    assert times[0] == 0 and len(times) > 60
    assert_allclose(
        curves["stress_1"][last],
        acrylic.stresses(times, stretch, stretch if biaxial else None)[0],
        rtol=0.02,
        atol=1e-5,
    )
    if biaxial:
        assert_allclose(curves["d0_3"] / curves["e0_3"], acrylic.PERMITTIVITY * stretch**4, rtol=0.02)


@published.needed
def test_published_tests_in_time():
    folder, flags = published.FOLDER / "lab" / "raw", {"branch": "whole", "test": "uniaxial"}
    cycle = folder / "loading_3d0_unloading_0d01.xlsx"
    clocked = dielastic.import_curves(cycle, columns="time[s],stretch,stress[kPa]", **flags)
    assert len(clocked["time"]) == 85
    assert_allclose(
        dielastic.import_curves(cycle, columns="_,stretch,stress[kPa]", rate=0.01, **flags)["time"], clocked["time"]
    )
    flags |= {"test": "simple-shear", "columns": "time[s],_,stress[kPa],shear"}
    assert dielastic.import_curves(folder / "monotonic_shear_0d1.xlsx", **flags)["time"][[0, -1]] == pytest.approx(
        [0.76269657, 19.2]
    )
