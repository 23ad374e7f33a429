"""Known curves in random layouts, units, paddings and noise. Each is read rightly or refused, and never misread."""

import numpy as np
from numpy.testing import assert_allclose

import dielastic
from tests.support.advice import each_curve, suggestions

LENGTH, AREA, FILES = 40, 12, 300
DEFORMATIONS = [
    ("Stretch", "-", lambda stretch: stretch),
    ("Strain", "%", lambda stretch: 100 * (stretch - 1)),
    ("Engineering strain", "mm/mm", lambda stretch: stretch - 1),
    ("True strain", "-", np.log),
    ("Extension", "mm", lambda stretch: LENGTH * (stretch - 1)),
    ("Weg", "µm", lambda stretch: 1e3 * LENGTH * (stretch - 1)),
    ("Crosshead", "in", lambda stretch: LENGTH * (stretch - 1) / 25.4),
]
LOADS = [
    ("Stress", "MPa", lambda stress, _: stress),
    ("Nominal stress", "kPa", lambda stress, _: 1e3 * stress),
    ("Spannung", "N/mm²", lambda stress, _: stress),
    ("True stress", "Pa", lambda stress, stretch: 1e6 * stress * stretch),
    ("Load", "N", lambda stress, _: AREA * stress),
    ("Force", "lbf", lambda stress, _: AREA * stress / 4.4482216153),
]


def pick(random, options):
    return options[random.integers(len(options))]


def known_curve(random, pressed):
    """A rubber, or a tissue with a soft start. Some start off rest."""
    end = random.uniform(0.5, 0.8) if pressed else random.uniform(1.3, 5)
    stretch = np.linspace(1, end, pick(random, [6, 12, 25, 60, 300]))[pick(random, [0, 0, 0, 1]) :]
    toe = np.sign(stretch - 1) * np.abs((stretch - 1) / (end - 1)) ** pick(random, [1.5, 2, 3])
    stress = random.uniform(0.1, 2) * pick(random, [stretch - stretch**-2.0, toe])
    return stretch, stress + random.normal(0, pick(random, [0, 0.001, 0.004]) * np.ptp(stress), len(stress))


def random_file(random, curves):
    layout = pick(random, ["beside", "beside", "grouped", "under"])
    alike, named = layout != "beside" or random.random() < 0.5, random.random() < 0.5
    measures, order = (pick(random, DEFORMATIONS), pick(random, LOADS)), pick(random, [1, -1])
    groups = []
    for letter, (stretch, stress) in zip("ABC", curves, strict=False):
        (x, x_unit, of_x), (y, y_unit, of_y) = measures if alike else (pick(random, DEFORMATIONS), pick(random, LOADS))
        tag = f" {letter}" * named
        groups.append([(x + tag, x_unit, of_x(stretch)), (y + tag, y_unit, of_y(stress, stretch))][::order])
    if layout == "grouped":
        seconds = random.permutation(len(groups)) if named else range(len(groups))
        tables = [[group[0] for group in groups] + [groups[at][1] for at in seconds]]
    else:
        tables = groups if layout == "under" else [[column for group in groups for column in group]]
    between, mark = pick(random, [(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ",")])
    padding, quote = pick(random, ["", "0", "NaN", "-", "inf", "#N/A", None]), pick(random, ["", '"'])
    style, timed = pick(random, ["{} [{}]", "{} ({})", None]), random.random() < 0.5
    rows = [["Operator", "Kim"], []] * pick(random, [0, 1])
    for table in tables:
        count = max(len(values) for *_, values in table)
        table = [("Time", "s", np.arange(count) / 10)] * timed + table
        names, units, columns = zip(*table, strict=True)
        rows += [list(map(style.format, names, units))] if style else [names, units]
        cells = [[f"{value:.9g}".replace(".", mark) for value in column] for column in columns]
        rows += zip(*(each + [each[-1] if padding is None else padding] * (count - len(each)) for each in cells))  # noqa: B905
    text = "".join(between.join(quote + cell + quote for cell in row) + "\r\n" for row in rows)
    return text.encode(pick(random, ["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def test_a_file_is_read_rightly_or_refused(tmp_path):
    path, flags, read = tmp_path / "film.csv", {"test": "uniaxial", "length": LENGTH, "area": AREA}, 0
    for seed in range(FILES):
        random = np.random.default_rng(seed)
        pressed = random.random() < 0.2
        known = [known_curve(random, pressed) for _ in range(random.integers(1, 4))]
        path.write_bytes(random_file(random, known))
        try:
            curves = dielastic.import_curves(path, **flags)
            read += 1
        except dielastic.DielasticError as error:
            if not (advice := suggestions(error)):
                continue
            curves = dielastic.import_curves(path, **flags | advice[0])
        found, known = (sorted(each, key=lambda curve: curve[0][-1]) for each in (each_curve(curves), known))
        assert len(found) == len(known), seed
        for curve, truth in zip(found, known, strict=True):
            assert_allclose(curve, truth, atol=1e-6, err_msg=f"seed {seed}")
    assert read > 0.9 * FILES
