import csv
import io

import numpy as np
import openpyxl
import pytest

import dielastic
from dielastic.tables.curve_file import is_curve_table
from dielastic.tables.reader import read_table
from dielastic.tables.writer import write_table
from tests.support.networks import states
from tests.support.processes import refusal, succeed

F, D0 = states(4)
VALUES = np.hstack([F.reshape(-1, 9), D0])
NAMES = [f"F{i}{j}" for i in "123" for j in "123"] + ["d0_1", "d0_2", "d0_3"]


def text(delimiter=",", names=NAMES, number=repr, rows=VALUES):
    lines = [names] * bool(names) + [[number(value) for value in row] for row in rows.tolist()]
    return "".join(delimiter.join(line) + "\n" for line in lines)


def comma(value):
    return repr(value).replace(".", ",")


def spreadsheet(cell=float):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes"])
    sheet = book.create_sheet()
    for row in [["Run 7"], [], NAMES, *([cell(value) for value in row] for row in VALUES.tolist())]:
        sheet.append([None, *row])
    book.save(content)
    return content.getvalue()


def npz(**arrays):
    content = io.BytesIO()
    np.savez(content, **arrays)
    return content.getvalue()


def read(tmp_path, content, **options):
    (tmp_path / "table").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(tmp_path / "table", **options)


SAVED = {
    "tabs": text("\t"),
    "spaces": text("   "),
    "padded": text(" , "),
    "decimal commas": text(";", number=comma),
    "decimal commas and spaces": text(" ", number=comma),
    "quoted decimal commas": text(number=lambda value: f'"{comma(value)}"'),
    "Fortran": text(" ", number=lambda value: f"{value:.17E}".replace("E", "D")),
    "real minus signs": text().replace("-", "−"),
    "mark and CRLF": "\ufeff" + text().replace("\n", "\r\n"),
    "CR": text().replace("\n", "\r"),
    **{name: ("Prüfung µ\n" + text()).encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "cp1252")},
    "cp1251": ("Испытание образца\n" + text()).encode("cp1251"),
    "title": 'sep=;\nA 5" sample, F11, F22, F33 varied\n\n' + text(";"),
    "comments and blank rows": "# by hand\n" + text().replace("\n", "\n\n,,,\n% note\n"),
    "commented header": "# " + " ".join(NAMES) + "\n" + text(names=None),
    "trailing delimiters": text().replace("\n", ",\n"),
    "column order": text(names=NAMES[::-1], rows=VALUES[:, ::-1]),
    "spellings": text(names=[f"f_{name[1:]}" for name in NAMES[:9]] + ["D1", "d_y", "D0Z"]),
    "indices and units": text(" ", [f"F({i},{j})" for i in "123" for j in "123"] + [f"D{i} [C/m²]" for i in "123"]),
    "a row of units": text().replace("\n", "\n" + "-," * 9 + "C,C,C\n", 1),
    "joined files": text(rows=VALUES[:2]) + text(rows=VALUES[2:]),
    "xlsx": spreadsheet(),
    "xlsx with text": spreadsheet(comma),
    "npz": npz(F=F, d0=D0),
    "npz by column": npz(**dict(zip(NAMES, VALUES.T, strict=True))),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_file_as_people_save_it(tmp_path, name):
    table = read(tmp_path, SAVED[name])
    # openpyxl writes 16 digits.
    np.testing.assert_allclose(np.hstack([table.F.reshape(-1, 9), table.d0]), VALUES, 1e-15 * (name == "xlsx"))


@pytest.mark.parametrize(
    ("delimiter", "number"), [(",", repr), (", ", repr), (" ", comma), (";", comma), ("\t", comma)]
)
def test_a_file_with_no_header(tmp_path, delimiter, number):
    table = read(tmp_path, "A title\n" + text(delimiter, None, number), columns="F,_,_,_")
    np.testing.assert_array_equal(table.F, F)
    assert not table.d0.any()


def with_cells(*cells, one="1"):
    return ";".join(NAMES) + f"\n\n{one};0;0;0;1;0;0;0;1;" + ";".join([*cells, "0", "0", "0"][:3]) + "\n"


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.5-100"], [1.5e-100]),
        (["1.234,5", "2.000"], [1234.5, 2000]),
        (["1,234.5", "2,000"], [1234.5, 2000]),
        (["1\u00a0234,5"], [1234.5]),
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1.234", "1D0"], [1.234, 1]),
    ],
)
def test_numbers_take_their_meaning_from_the_file(tmp_path, cells, values):
    assert read(tmp_path, with_cells(*cells)).d0[0, : len(values)].tolist() == values


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (with_cells("0", ""), "row 3, column d0_2: the cell is empty"),
        *(
            (with_cells(bad), f"row 3, column d0_1: '{bad}' is not a")
            for bad in ("nan", "inf", "1e999", "1_0", "#N/A", "5%", "1-100", ".")
        ),
        (with_cells(one="#DIV/0!"), "row 3, column F11"),
        (with_cells("1,234"), "could be a decimal or a group"),
        (with_cells("1.234", one="1,1"), "could be a decimal or a group"),
        (with_cells("0.5", one="1,1"), "another decimal mark"),
        (with_cells(one="-1"), "row 3, columns F11 to F33: det F = -1"),
        (text().replace("F23", "G23"), "row 1: the column F23 is missing. Not recognised: 'G23'"),
        (text().replace("d0_3", "dO_3"), "d0_3 is missing"),
        (text().replace("d0_3", "D1"), "could both be d0_1"),
        (text().replace("d0_1", "d0_1 [C]").replace("d0_2", "d0_2 [mC]"), "different units"),
        (text(number=comma), "row 2: it has 24 cells"),
        (text()[:-60], "row 5: it has"),
        (text().replace("\n", '\n"', 1), "row 2: a quotation mark"),
        (text(names=None), "--columns"),
        ("", "no header"),
        (b"PK\x03\x04 cut short", "cannot be read"),
        (bytes(range(256)), "text"),
        (spreadsheet(lambda value: True), "True is not a number"),
        (npz(F=F, d0=D0[:3]), "d0 has shape"),
        (npz(F=F, d0=D0 * np.nan), "row 1, column d0_1"),
        (npz(F=F.astype(object)), "plain NumPy arrays"),
    ],
    ids=lambda value: value[-30:] if isinstance(value, str) else "bytes",
)
def test_what_is_ambiguous_or_wrong_is_refused_with_its_place(tmp_path, content, cause):
    with pytest.raises(dielastic.InvalidFile, match="table: ") as caught:
        read(tmp_path, content)
    assert cause in str(caught.value)


@pytest.mark.parametrize(
    ("label", "encoding"),
    [
        ("Zugprüfung", "cp1252"),
        ("Растяжение образца", "cp1251"),
        ("引張試験のデータ", "cp932"),
        ("Zugprüfung", "utf-8"),
    ],
)
def test_labels_in_a_code_page_or_beside_a_stray_byte(tmp_path, label, encoding):
    content = text().replace("\n", f",{label}\n").replace(label, "path", 1).encode(encoding)
    assert read(tmp_path, b"\xb5\n" * (encoding == "utf-8") + content).paths == [label] * 4


@pytest.mark.parametrize("others", [["a", "b", "c"], ["d0"], ["E [V/m]"], ["Efield_z"], ["time", "Voltage"]])
def test_field_columns_that_are_not_recognised_get_a_warning(tmp_path, others):
    content = text(names=NAMES[:9] + others, rows=VALUES[:, : 9 + len(others)])
    assert "d0 is taken as zero" in read(tmp_path, content).warnings[0]


def test_other_columns_get_no_warning(tmp_path):
    assert read(tmp_path, text(names=[*NAMES[:9], "energy", "date"], rows=VALUES[:, :11])).warnings == []


@pytest.mark.parametrize("name", ["out.csv", "out.npz"])
def test_written_tables_are_read_back_exactly(tmp_path, name):
    paths = ['say "a, b"', "two\nlines", "#3", "ü"]
    write_table(tmp_path / name, {"F": F, "d0": D0}, {"path": paths})
    table = read_table(tmp_path / name)
    assert (table.F.tolist(), table.d0.tolist(), table.paths) == (F.tolist(), D0.tolist(), paths)


def test_evaluate_keeps_the_rows_and_their_other_columns_as_text(tmp_path):
    lines = text().splitlines()
    notes = ["note", "=1+1", "-3", "@x", "fine"]
    (tmp_path / "in.csv").write_text("".join(f"{line},{note}\n" for line, note in zip(lines, notes, strict=True)))
    assert "outside the calibration range" in succeed("evaluate", "ti", "in.csv", "-o", "out.csv", cwd=tmp_path).stderr
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    expected = dielastic.load("ti").evaluate(F, D0)
    assert [row["note"] for row in rows] == ["'=1+1", "-3", "'@x", "fine"]
    assert [[float(row[name]) for name in ("P12", "e0_3", "in_range")] for row in rows] == np.column_stack(
        [expected.P[:, 0, 1], expected.e0[:, 2], expected.in_range]
    ).tolist()


def test_evaluate_solves_for_d0_when_the_table_has_only_e0(tmp_path):
    write_table(tmp_path / "in.csv", {"F": F, "e0": dielastic.load("ti").evaluate(F, D0).e0}, {})
    succeed("evaluate", "ti", "in.csv", "-o", "out.csv", cwd=tmp_path)
    np.testing.assert_allclose(read_table(tmp_path / "out.csv").d0, D0, rtol=1e-10)


def test_evaluate_says_when_it_passes_over_a_field_and_repeats_the_cards_warnings(tmp_path):
    write_table(tmp_path / "in.csv", {"F": F, "d0": 0 * D0, "e0": D0}, {})
    warnings = succeed("evaluate", "laminate-unconstrained", "in.csv", "-o", "out.csv", cwd=tmp_path).stderr
    assert "give --at-field" in warnings and "stability is not guaranteed" in warnings


def test_evaluate_names_the_row_at_fault_and_writes_nothing(tmp_path):
    (tmp_path / "in.csv").write_text(with_cells("1e200"))
    assert "in.csv: row 3: The result overflows" in refusal("evaluate", "ti", "in.csv", "-o", "out.csv", cwd=tmp_path)
    assert "also an input" in refusal("evaluate", "ti", "in.csv", "-o", "in.csv", cwd=tmp_path)
    assert "does not exist" in refusal("evaluate", "ti", "in.csv", "-o", "no/out.csv", cwd=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["in.csv"]


@pytest.mark.parametrize("delimiter", [",", ";", " "])
def test_a_title_that_names_a_stretch_test_makes_no_curve_table(tmp_path, delimiter):
    assert (read(tmp_path, "Stretch test, sample 4\n" + text(delimiter)).F == F).all()
    assert not is_curve_table(tmp_path / "table")
