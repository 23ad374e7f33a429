"""The picture is read back as a person would read it: by its ticks."""

import re
import sys
from xml.etree import ElementTree

import numpy as np
import pytest

import dielastic
from dielastic.laboratory.picture import thinned
from tests.support.processes import succeed

WITHOUT_EXTRA = "import sys; sys.modules.update(matplotlib=None, jinja2=None, torch=None); import dielastic.cli as c"


def machine_file(path, stretch, stress):
    np.savetxt(path, np.column_stack([stretch, stress]), delimiter=",", header="stretch,stress [kPa]", comments="")
    return path


@pytest.fixture
def film(tmp_path):
    """Slack up to 1.05, a slope of 1 MPa up to 1.6, and two points after the break."""
    stretch = np.linspace(1, 1.62, 63)
    return machine_file(tmp_path / "film.csv", stretch, 1000 * (stretch - 1.05).clip(0) * (stretch < 1.605))


def drawn(svg, kind):
    panel = ElementTree.fromstring(svg).find("{*}g[@class='panel']")
    steps = panel.find(f"{{*}}path[@class='{kind}']").get("d")
    places = np.array(re.findall(r"[ML]([\d.]+) ([\d.]+)", steps), float)
    for column, axis in enumerate("xy"):
        ticks = panel.findall(f"{{*}}text[@class='{axis}']")
        pairs = np.array([(tick.get(axis), tick.text.replace("−", "-")) for tick in ticks], float)
        places[:, column] = np.polyval(np.polyfit(*pairs.T, 1), places[:, column])
    return places


def test_it_shows_the_kept_the_dropped_and_the_new_origin(film, tmp_path):
    curves = dielastic.import_curves(film, test="uniaxial", offset="zero", plot=tmp_path / "film.svg")
    svg = (tmp_path / "film.svg").read_text(encoding="utf-8")
    assert svg == curves._repr_svg_() and "nominal stress [MPa]" in svg and "The start, enlarged" in svg
    points = np.loadtxt(film, delimiter=",", skiprows=1) / [1, 1000]
    assert drawn(svg, "kept") == pytest.approx(points[5:61], abs=1e-3)
    assert drawn(svg, "dropped") == pytest.approx(points[[0, 1, 2, 3, 4, 61, 62]], abs=1e-3)
    assert drawn(svg, "origin")[0] == pytest.approx([1.05, 0], abs=1e-3)
    assert drawn(svg, "written") == pytest.approx(np.column_stack([curves["stretch_1"], curves["stress_1"]]), abs=1e-3)


def test_a_curve_that_was_left_alone_has_no_other_marks(film):
    svg = dielastic.import_curves(film, test="uniaxial", offset="keep", branch="all")._repr_svg_()
    assert len(drawn(svg, "kept")) == 63 and not re.search('class="(dropped|origin|written)"', svg)


def test_a_held_film_is_drawn_against_its_field(tmp_path):
    rows = "".join(f"2,{0.3 - 0.01 * kV**2},{kV}\n" for kV in range(5))
    (file := tmp_path / "held.csv").write_text(f"stretch,stress [MPa],voltage [kV]\n{rows}")
    svg = dielastic.import_curves(file, test="pure-shear", thickness=0.5)._repr_svg_()
    assert "field [V/µm]" in svg and drawn(svg, "kept")[-1] == pytest.approx([8, 0.14], rel=2e-3)


def test_thinning_keeps_the_ends_and_every_spike():
    points = np.column_stack([np.linspace(1, 3, 200_000), np.random.default_rng(0).normal(size=200_000)])
    spikes = np.arange(777, 200_000, 9001)
    points[spikes[::2], 1], points[spikes[1::2], 1] = 50, -50
    chosen = thinned(points)
    assert len(chosen) < 1300 and {0, 199_999, *spikes} <= set(chosen)


def test_the_page_needs_no_extra_and_keeps_a_name_as_text_on_a_narrow_screen(film, tmp_path, page):
    name = "<img src=x onerror=alert(1)> & \x07 " + "a long name " * 3
    source, plot = film.rename(tmp_path / f"{name}.csv"), tmp_path / "film.html"
    command = (sys.executable, "-c", f"{WITHOUT_EXTRA}; c.main()")
    succeed("import", source, "--test", "uniaxial", "-o", tmp_path / "out.csv", "--plot", plot, command=command)
    page.set_viewport_size({"width": 400, "height": 800})
    page.goto(plot.as_uri())
    assert "<img src=x onerror=alert(1)> & \\x07" in page.text_content("svg") and not page.locator("img").count()
    boxes = page.eval_on_selector_all("text", "all => all.map(each => each.getBoundingClientRect().toJSON())")
    assert all(box["left"] >= 0 and box["right"] <= 400 and box["height"] >= 11 for box in boxes)


def test_the_last_line_names_the_flag(film, tmp_path, caplog):
    caplog.set_level("INFO", "dielastic")
    dielastic.import_curves(film, test="uniaxial", output=tmp_path / "out.csv")
    assert "--plot" in caplog.messages[-1]


@pytest.mark.parametrize(
    ("plot", "cause"),
    [
        ("in.html", "an input"),
        ("link.svg", "an input"),
        ("out.svg", "the output"),
        ("a.png", "svg"),
        ("no/a.svg", "exist"),
    ],
)
def test_a_bad_path_is_refused_before_anything_is_written(film, tmp_path, plot, cause):
    source = film.rename(tmp_path / "in.html")
    (tmp_path / "link.svg").symlink_to(source)
    before = {each: each.read_bytes() for each in tmp_path.iterdir()}
    with pytest.raises(dielastic.DielasticError, match=cause):
        dielastic.import_curves(source, test="uniaxial", output=tmp_path / "out.svg", plot=tmp_path / plot)
    assert {each: each.read_bytes() for each in tmp_path.iterdir()} == before
