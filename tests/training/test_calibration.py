import json

import numpy as np
import pytest
import torch
from scipy.spatial.transform import Rotation

import dielastic
from dielastic.checks.requirements import check_model
from dielastic.tables.writer import write_table
from dielastic.tensors import stack
from dielastic_training.data.dataset import Dataset, load_dataset
from dielastic_training.export.verified import export
from dielastic_training.fits.networks import fitting
from dielastic_training.fits.networks.invariant_basis import InvariantAnsatz
from dielastic_training.generation.plan import as_tensors, generate
from dielastic_training.recipe import Recipe, make_recipe
from dielastic_training.scores.tensors import DataScales, Fit
from tests.support import published
from tests.support.networks import TILTED, TILTED_AXES, model_of, states
from tests.support.processes import refusal, succeed
from tests.support.si_material import SI, tensors
from tests.support.training import relative, trained


def dataset(count, **options):
    F, d0, P, e0 = tensors(count, **options).values()
    return Dataset.of(np.hstack([stack(F, d0), stack(P, e0)]), ["a", "b"] * (count // 2))


CHOICES = [
    {"symmetry": "isotropic", "nearly_incompressible": True},
    {"symmetry": "transverse", "direction": TILTED.tolist(), "layers": [4, 3, 2]},
    {"symmetry": "transverse", "inputs": ["I1", "I1-J1_ti", "I5"]},
    {"symmetry": "transverse", "inputs": ["I1", "J1_ti", "I5"]},
    {"symmetry": "transverse", "unconstrained": True},
    {"symmetry": "cubic", "axes": TILTED_AXES.tolist()},
]


@pytest.mark.parametrize("choices", CHOICES)
def test_any_parameters_give_an_exact_jacobian_and_a_model_at_rest(choices):
    data = dataset(10)
    scales = DataScales.of(data, scaling=True)
    ansatz = InvariantAnsatz(Recipe(data=["-"], **choices), data, scales)
    random, batch = np.random.default_rng(0), ansatz.batch(data)
    theta = ansatz.start(random)
    theta += 0.1 * torch.from_numpy(random.random(len(theta)))
    expected = torch.autograd.functional.jacobian(lambda each: ansatz.residuals(each, batch), theta, vectorize=True)
    torch.testing.assert_close(ansatz.jacobian(theta, batch), expected, rtol=1e-10, atol=1e-12)
    torch.testing.assert_close(ansatz.residuals(ansatz.settle(theta)[0], batch), ansatz.residuals(theta, batch))

    model = dielastic.Model(export(ansatz.network(theta)), "draft")
    rest, result = model.evaluate(np.eye(3)), model.evaluate(data.F, data.d0)
    assert max(abs(rest.energy), np.abs(rest.P).max()) < 1e-13 * scales.stress and not rest.e0.any()
    loss = float(ansatz.residuals(theta, batch).square().sum())
    assert Fit.of(data, result.P, result.e0, scales).overall.score == pytest.approx(np.log10(loss), abs=1e-9)


def test_si_data_calibrates_in_one_command(tmp_path):
    write_table(tmp_path / "data.csv", tensors(600), {})
    write_table(tmp_path / "test.csv", unseen := tensors(300, seed=1), {})
    flags = ["--symmetry", "transverse", "--direction", 1, -2, 2, "--test", "test.csv", "--starts", 2, "--steps", 80]
    output = succeed("train", "data.csv", *flags, "-o", "model.onnx", cwd=tmp_path)
    assert "warning" not in output.stdout and "steps" in output.stderr

    model = dielastic.load(tmp_path / "model.onnx")
    result = model.evaluate(unseen["F"], unseen["d0"])
    assert relative(result.P, unseen["P"]) < 0.01 and relative(result.e0, unseen["e0"]) < 0.01
    assert model.card.scores["test"].P_error == pytest.approx(relative(result.P, unseen["P"]))
    assert model.evaluate(tensors(600)["F"], tensors(600)["d0"]).in_range.all()
    assert not model.evaluate(unseen["F"][0], [0.02, 0, 0]).in_range
    assert relative(model.evaluate_at_field(unseen["F"], unseen["e0"]).d0, unseen["d0"]) < 0.01
    succeed("check", "model.onnx", cwd=tmp_path)
    succeed("export", "model.json", "-o", "again.onnx", cwd=tmp_path)
    assert (tmp_path / "again.onnx").read_bytes() == bytes(model)


@pytest.mark.slow
def test_a_seed_gives_one_model_on_any_number_of_cores(tmp_path, monkeypatch):
    def version(seed):
        return trained(tmp_path, tensors(700), seed=seed, starts=2, steps=36, layers=[2]).card.version

    parallel = version(3)
    monkeypatch.setattr("dielastic_training.parallel.available_cores", lambda: 1)
    assert parallel == version(3) != version(4)


def test_a_large_table_is_sampled_for_the_starts_and_then_fitted_whole(monkeypatch):
    monkeypatch.setattr(fitting, "RACE_STATES", 50)
    data = dataset(400)
    recipe = Recipe(data=["-"], symmetry="transverse", direction=TILTED.tolist(), starts=1, steps=40)
    calibrated = fitting.calibrate(recipe, data, None, DataScales.of(data, scaling=True))
    assert calibrated.states == 400
    assert relative(dielastic.Model(export(calibrated.network), "m").evaluate(data.F, data.d0).P, data.P) < 0.01


def test_a_weak_field_is_fitted_as_well_as_a_strong_one(tmp_path):
    data = tensors(200, field=1e-6)
    assert relative(trained(tmp_path, data, steps=60).evaluate(data["F"], data["d0"]).e0, data["e0"]) < 0.01


def test_paths_with_no_stress(tmp_path):
    free = "field,d0_3=0:1e-3,P12=0,P13=0,P23=0,states=20"
    rows, labels = generate(SI, [free, "F11=1,states=3", "uniaxial,states=20", "shear,states=20"], None, tmp_path)
    assert np.abs(rows[:23, 12:21]).max() < 1e-3
    card = trained(tmp_path, as_tensors(rows), {"path": labels}, steps=60).card
    (warning,) = card.warnings  # Each of so few paths holds what no other does.
    assert card.scores["calibration"].P_error < 0.01 and warning.startswith("A fit without one load path")


def test_mechanical_data_says_so(tmp_path):
    data = tensors(100, field=0)
    model = trained(tmp_path, {"F": data["F"], "P": data["P"]})
    assert not model.card.electric_response_calibrated
    assert ["electric response is not calibrated" in each for each in model.card.warnings] == [True]
    assert model.evaluate(data["F"]).in_range.all() and not model.evaluate(np.eye(3), [0, 0, 1e-9]).in_range
    with pytest.raises(dielastic.NotConverged, match="no electric response"):
        model.evaluate_at_field(np.eye(3), [0, 0, 1])


def test_a_file_that_train_did_not_write_is_not_overwritten(tmp_path):
    (tmp_path / "model.json").write_text("{}")
    with pytest.raises(dielastic.InvalidFile, match=r"model\.json: would be overwritten"):
        trained(tmp_path, tensors(20), steps=1)
    for name in ("model.json", "model.onnx"):
        (tmp_path / name).unlink()
        trained(tmp_path, tensors(20), steps=1)


def test_transposed_columns_and_the_poor_fit_are_reported(tmp_path, capsys):
    data = tensors(100)
    warnings = trained(tmp_path, data | {"P": data["P"].mT}, steps=5).card.warnings
    assert "transposed" in warnings[0] and "poor" in warnings[1]
    assert warnings[1] in capsys.readouterr().out
    assert "is poor" in (tmp_path / "model.html").read_text()


@pytest.mark.slow
def test_the_papers_set_up(tmp_path):
    model = trained(tmp_path, tensors(64), paper=True, steps=20)
    layers = json.loads((tmp_path / "model.json").read_text())["layers"]
    assert model.card.inputs == ["I1", "I2", "J", "-J", "I4", "I5", "J1_ti", "J2_ti", "J3_ti"]
    assert sum(np.size(layer["weight"]) + len(layer["bias"]) for layer in layers) == 89
    assert [each.name for each in check_model(model) if not each.passed] == ["rest"]


def test_the_report_stands_alone_and_shows_text_as_text(tmp_path, page):
    markup = "<img src=x onerror=alert(1)>$\\frac{$"
    rows, labels = generate(SI, ["uniaxial,d0_3=1e-3,states=9", "shear,states=9"], None, tmp_path)
    trained(tmp_path, as_tensors(rows), {"path": [markup] * 9 + labels[9:]}, description=markup)
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((tmp_path / "model.html").as_uri())
    assert page.inner_text("body").count(markup) >= 2
    assert page.eval_on_selector_all("img", "all => all.map(image => image.naturalWidth > 0)") == [True] * 7
    assert len([url for url in requests if not url.startswith("data:")]) == 1


def test_a_recipe_finds_its_files_and_flags_override_it(tmp_path):
    (tmp_path / "recipe.toml").write_text('data = "data.csv"\nsymmetry = "cubic"\nseed = 1\nstarts = 2', "utf-8-sig")
    recipe = make_recipe(tmp_path / "recipe.toml", {"seed": 0, "starts": None})
    assert (recipe.data, recipe.seed, recipe.starts) == ([str(tmp_path / "data.csv")], 0, 2)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("layer = [8]", "layer: unknown key. The keys are"),
        ("direction = [0, 0, 1]", "only a transverse model"),
        ('inputs = ["J1_ti"]', "not an invariant of this symmetry"),
        ('inputs = ["I6"]', "needs `unconstrained`"),
        ("layers = [0]", r"layers\[0\]"),
        ("format_version = 4", "newer"),
        ("seed =", "not valid TOML"),
    ],
)
def test_a_bad_recipe_is_refused(tmp_path, line, cause):
    (tmp_path / "recipe.toml").write_text(f'data = "data.csv"\nsymmetry = "cubic"\n{line}')
    with pytest.raises(dielastic.DielasticError, match=rf"recipe\.toml.*{cause}"):
        make_recipe(tmp_path / "recipe.toml", {})


def test_a_field_without_its_partner_is_refused(tmp_path):
    write_table(tmp_path / "data.csv", {name: each for name, each in tensors(5).items() if name != "e0"}, {})
    with pytest.raises(dielastic.InvalidFile, match="e0_1 to e0_3 are missing"):
        load_dataset([str(tmp_path / "data.csv")], None, tmp_path)
    assert "--symmetry" in refusal("train", "data.csv", "-o", "model.onnx", cwd=tmp_path)


def test_a_rotated_cube_is_found_from_its_axes(tmp_path):
    axes, (F, d0) = Rotation.from_rotvec([0.2, 0.4, 0]).as_matrix(), states(100, strain=0.2, field=0.5)
    layers = [{"weight": [[0.5, 0.25, 2, 1]], "bias": [0]}]
    aligned = model_of({"invariants": ["I1", "J1_cub", "-log(J)", "I5/J"], "layers": layers})
    truth = aligned.evaluate(F @ axes.T, d0 @ axes.T)
    columns = {"F": F, "d0": d0, "P": truth.P @ axes, "e0": truth.e0 @ axes}
    model = trained(tmp_path, columns, symmetry="cubic", direction=None, axes=axes.round(6).tolist())
    assert model.card.scores["calibration"].P_error < 1e-3 and model.card.warnings == []


@published.needed
def test_on_invariants_the_lattices_fit_is_called_poor(tmp_path):
    files = [path for path in sorted(published.FOLDER.glob("lattice/*.txt")) if "test" not in path.name]
    flags = ["--columns", "F,P,_,_", "--symmetry", "cubic", "--basis", "invariants", "--starts", 1, "--steps", 10]
    assert "is poor" in succeed("train", *files, *flags, "-o", tmp_path / "lattice.onnx").stdout
    assert "is poor" in (tmp_path / "lattice.html").read_text()
