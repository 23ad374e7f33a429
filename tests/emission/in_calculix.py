"""The emitted material in real CalculiX. `make test-calculix` runs this; the normal suite does not collect it."""

import os
import re
from functools import cache
from types import SimpleNamespace

import felupe
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import dielastic
from dielastic.emission.targets import emit
from tests.support import creeping_block
from tests.support.dielectrics import rubber
from tests.support.networks import TILTED_AXES, model_of
from tests.support.processes import ROOT, run, succeed

EXAMPLES = ROOT / "examples/calculix"
# CalculiX takes a residual force below 1e-6 for zero, so the block is large.
SIZE, INCREMENTS, TOLERANCE = 1e4, 5, 1e-9
MESH = felupe.Cube(b=(SIZE,) * 3, n=4)
BOTTOM, TOP = (np.flatnonzero(MESH.points[:, 2] == height) for height in (0, SIZE))
_ARM = MESH.points[TOP] - SIZE * np.array([0.5, 0.5, 1])
MOVE = Rotation.from_rotvec([0, 0.25, 0.7]).apply(_ARM) - _ARM + SIZE * np.array([0.5, 0.2, 0])
E0 = np.array([0.02, -0.01, 0.05])
AXIS = SIZE * np.array([[-0.5, -0.2, 0], [-0.4, -0.4, 1]])

NEO_HOOKE = {
    "invariants": ["I1_bar"],
    "layers": [{"weight": [[0.05]], "bias": [0.0]}],
    "volumetric": {"kind": "nearly_incompressible", "alpha": 1.0},
}
NETWORKS = {
    "neo": NEO_HOOKE,
    "creeping": creeping_block.NETWORK,
    # Its instant response from rest is that of `neo`.
    "maxwell": NEO_HOOKE
    | {"layers": [{"weight": [[0.01]], "bias": [0.0]}], "linear": {"M1": 0.04}, "relaxation_times": [0.1]},
}
BUILT_IN = "*HYPERELASTIC, NEO HOOKE\n0.05, 1."


@cache
def model(name):
    if name in NETWORKS:
        return model_of(NETWORKS[name])
    return rubber(name) if name in ("SI", "MPa") else dielastic.load(name)


@pytest.fixture(scope="module")
def ccx(tmp_path_factory):
    @cache
    def program(name):
        folder = tmp_path_factory.mktemp(name)
        (folder / "my material.f").write_text(emit(model(name), "calculix"))
        succeed("my material.f", "ccx", command=[EXAMPLES / "build.sh"], cwd=folder)
        return folder / "ccx"

    def solve(name, deck, threads=1):
        folder = tmp_path_factory.mktemp("job")
        (folder / "job.inp").write_text(deck)
        result = run("job", command=[program(name)], cwd=folder, env=os.environ | {"OMP_NUM_THREADS": str(threads)})
        rows = [line.split() for line in (folder / "job.sta").read_text().splitlines()[2:]]
        return SimpleNamespace(
            code=result.returncode,
            log=result.stdout + result.stderr,
            dat=(folder / "job.dat").read_text(),
            iterations=[int(row[3]) for row in rows],
            times=[float(row[4]) for row in rows if not row[2].endswith("U")],
        )

    return solve


def table(job, title):
    """The last one with this title, without its first column."""
    assert job.code == 0, job.log
    return np.loadtxt(re.findall(rf"^ {title}.*\n\n((?:.+\n)+)", job.dat, re.MULTILINE)[-1].splitlines())[:, 1:]


def listed(values):
    return ", ".join(f"{each:.13g}" for each in np.ravel(values))


def user(constants=E0, states=1):
    return f"*USER MATERIAL, CONSTANTS={len(constants)}\n{listed(constants)}\n*DEPVAR\n{states}"


def block(material, orientation=None, increment=1 / INCREMENTS, move=MOVE):
    moves = [f"{node + 1}, {k + 1}, {k + 1}, {u[k]:.13g}" for node, u in zip(TOP, move, strict=True) for k in range(3)]
    lines = [
        "*NODE, NSET=NALL",
        *(f"{at + 1}, {listed(point)}" for at, point in enumerate(MESH.points)),
        "*ELEMENT, TYPE=C3D8, ELSET=EALL",
        *(f"{at + 1}, {listed(cell + 1)}" for at, cell in enumerate(MESH.cells)),
        *[f"*ORIENTATION, NAME=AXES, {orientation}"] * bool(orientation),
        f"*MATERIAL, NAME=USER1\n{material}\n*DENSITY\n1e-9",
        "*SOLID SECTION, ELSET=EALL, MATERIAL=USER1" + ", ORIENTATION=AXES" * bool(orientation),
        "*INITIAL CONDITIONS, TYPE=TEMPERATURE\nNALL, 0.",
        "*BOUNDARY",
        *(f"{node + 1}, 1, 3" for node in BOTTOM),
        "*STEP, NLGEOM",
        f"*CONTROLS, PARAMETERS=FIELD\n{TOLERANCE}, 1., , , {TOLERANCE}",
        f"*STATIC\n{increment}, 1., 1e-5, {increment}",
        "*BOUNDARY",
        *moves,
        "*TEMPERATURE\nNALL, 1.\n*NODE PRINT, NSET=NALL\nU, RF",
        *["*EL PRINT, ELSET=EALL\nSDV"] * ("*DEPVAR" in material),
        "*END STEP\n",
    ]
    return "\n".join(lines)


def cylindrical(points):
    """Radial, tangential and axial, as columns."""
    axial = (AXIS[1] - AXIS[0]) / np.linalg.norm(AXIS[1] - AXIS[0])
    around = np.cross(axial, points - AXIS[0])
    around /= np.linalg.norm(around, axis=-1, keepdims=True)
    return np.stack([np.cross(around, axial), around, np.broadcast_to(axial, around.shape)], axis=-1)


def in_felupe(name, axes):
    """Displacements, forces, iterations and the range's flags. The turning is written out here."""
    region = felupe.RegionHexahedron(MESH)
    field = felupe.FieldContainer([felupe.Field(region, dim=3)])
    R = axes(np.einsum("aq,cai->qci", region.h.reshape(8, -1), MESH.points[MESH.cells])) * np.ones((8, 27, 1, 1))
    state = SimpleNamespace(load=0.0)

    def respond(x):
        F = np.moveaxis(x[0], (0, 1), (2, 3))
        return model(name).evaluate_at_field(F @ R, np.broadcast_to(state.load * E0, (8, 27, 3)), tangent=True)

    material = felupe.Material(
        lambda x: [np.einsum("qciA,qcJA->iJqc", respond(x).P, R), x[-1]],
        lambda x: [np.einsum("qciAkB,qcJA,qcLB->iJkLqc", respond(x).dP_dF, R, R, optimize=True)],
    )
    solid, iterations = felupe.SolidBody(material, field), []
    held = (3 * np.append(BOTTOM, TOP)[:, None] + np.arange(3)).ravel()
    free = np.setdiff1d(np.arange(MESH.points.size), held)
    for state.load in np.arange(1, INCREMENTS + 1) / INCREMENTS:
        values = np.append(np.zeros((len(BOTTOM), 3)), state.load * MOVE)
        result = felupe.newtonraphson(items=[solid], dof0=held, dof1=free, ext0=values, tol=TOLERANCE, verbose=0)
        iterations.append(result.iterations)
    forces = solid.assemble.vector(field).toarray().reshape(-1, 3)
    return field[0].values, forces, iterations, respond(field.extract()).in_range


def difference(actual, expected):
    return np.abs(actual - expected).max() / np.abs(expected).max()


ORIENTATIONS = {
    "none": (None, lambda _: np.eye(3)),
    "rectangular": (f"SYSTEM=RECTANGULAR\n{listed(TILTED_AXES.T[:2])}", lambda _: TILTED_AXES),
    "cylindrical": (f"SYSTEM=CYLINDRICAL\n{listed(AXIS)}", cylindrical),
}


@pytest.mark.parametrize("system", ORIENTATIONS)
@pytest.mark.parametrize("name", ["ti", "cubic"])
def test_a_sheared_and_twisted_block_is_felupes(ccx, name, system):
    card, axes = ORIENTATIONS[system]
    job = ccx(name, block(user(), card), threads=2)
    u, forces, iterations, in_range = in_felupe(name, axes)
    errors = difference(table(job, "displacements"), u), difference(table(job, "forces"), forces)
    print(f"\n{name}, {system}: u {errors[0]:.1e}, forces {errors[1]:.1e}, {job.iterations} against {iterations}")
    assert max(errors) < 1e-6
    assert len(job.iterations) == INCREMENTS
    assert sum(job.iterations) <= sum(iterations)
    flags = table(job, "internal state variables")[:, 1].reshape(27, 8)
    assert (flags.sum(axis=1) == in_range.sum(axis=0)).all()


@pytest.mark.parametrize(("element", "part"), [("C3D8", 1), ("C3D8R", 0.25), ("C3D8I", 0.25)])
def test_it_iterates_like_the_built_in_law(ccx, element, part):
    decks = (block(each, move=part * MOVE).replace("C3D8", element) for each in (user([0, 0, 0]), BUILT_IN))
    ours, theirs = (ccx("neo", deck) for deck in decks)
    print(f"\nneo-Hookean, {element}: {ours.iterations} against {theirs.iterations} built in")
    assert ours.iterations == theirs.iterations
    assert difference(table(ours, "displacements"), table(theirs, "displacements")) < 1e-6
    forces = table(ours, "forces")
    assert np.abs(np.delete(forces, [*BOTTOM, *TOP], axis=0)).max() < 1e-6 * np.abs(forces).max()
    # With C3D8R, the forces that the built-in law prints are not in equilibrium: its hourglass part is unset.
    assert element == "C3D8R" or difference(forces, table(theirs, "forces")) < 1e-6


@pytest.mark.parametrize("units", ["MPa", "SI"])
def test_a_film_pulls_in_where_simulate_says(ccx, units):
    deck, per_volt = (EXAMPLES / "film.inp").read_text(), 0.01
    if units == "SI":
        deck, per_volt = deck.replace(", 10.", ", 0.01").replace("0., 0., 0.01\n", "0., 0., 1e4\n"), 1e4
        deck = deck.replace(", 0.1\n", ", 1e-4\n")
    job = ccx(units, deck)
    expected = model(units).simulate("P11=0,P22=0,P33=0,d0_3=0:0.01").pull_in.value / per_volt
    print(f"\npull-in in {units}: {job.times[-1]:.2f} V against {expected:.2f} V")
    assert job.times[-1] == pytest.approx(expected, rel=0.01)


# Enough that the radius is near each normal. With an odd number, membranes that move only radially have no mechanism.
SIDES = 101
_ANGLES = 2 * np.pi * np.arange(SIDES) / SIDES
TUBE = SIZE * np.array([[np.cos(angle), np.sin(angle), height] for height in (0, 0.25) for angle in _ANGLES])
AROUND, ALONG = "SYSTEM=CYLINDRICAL\n0, 0, 0, 0, 0, 1", "SYSTEM=RECTANGULAR\n0, 0, 1, 1, 0, 0"


def tube(element, orientation, constants):
    """A thin ring about z, which is free to swell and to lengthen."""
    corners = np.array([[at, (at + 1) % SIDES, (at + 1) % SIDES + SIDES, at + SIDES] for at in range(SIDES)])
    section = "MEMBRANE" if element.startswith("M") else "SHELL"
    lines = [
        "*NODE, NSET=NALL",
        *(f"{at + 1}, {listed(point.round(8))}" for at, point in enumerate(TUBE)),
        f"*ELEMENT, TYPE={element}, ELSET=EALL",
        *(f"{at + 1}, {listed(cell + 1)}" for at, cell in enumerate(corners)),
        f"*NSET, NSET=END, GENERATE\n1, {SIDES}",
        "*TRANSFORM, NSET=NALL, TYPE=C\n0, 0, 0, 0, 0, 1",
        *[f"*ORIENTATION, NAME=AXES, {orientation}"] * bool(orientation),
        f"*MATERIAL, NAME=USER1\n{user(constants)}",
        f"*{section} SECTION, ELSET=EALL, MATERIAL=USER1" + ", ORIENTATION=AXES" * bool(orientation),
        f"{SIZE / 1000}",
        "*INITIAL CONDITIONS, TYPE=TEMPERATURE\nNALL, 0.",
        "*BOUNDARY\nNALL, 2\nEND, 3",
        # A free tube has no stress, so the residual needs a force to be measured against.
        "*STEP, NLGEOM\n*CONTROLS, PARAMETERS=FIELD\n1e-6, 1e-5, , 1000.\n*STATIC\n0.25, 1., 1e-3, 0.25",
        "*TEMPERATURE\nNALL, 1.\n*NODE PRINT, NSET=NALL, GLOBAL=YES\nU\n*END STEP\n",
    ]
    return "\n".join(lines)


def free_stretches(e0):
    stretches = np.ones(3)
    for _ in range(20):
        result = model("ti").evaluate_at_field(np.diag(stretches), e0, tangent=True)
        stretches -= np.linalg.solve(np.einsum("iijj->ij", result.dP_dF), np.diag(result.P))
    assert np.abs(result.P).max() < 1e-10
    return stretches


@pytest.mark.parametrize(
    ("element", "orientation", "field", "hoop_and_length"),
    [
        ("M3D4", AROUND, 0, [1, 2]),
        ("S4", AROUND, 2, [1, 0]),
        ("S4R", AROUND, 2, [1, 0]),
        ("S4", None, 2, [0, 1]),
        ("S4", AROUND, 0, [1, 0]),
        ("S4", ALONG, 1, [1, 0]),
    ],
    ids=["membrane", "shell", "reduced", "no orientation", "first axis is not radial", "first axis along the tube"],
)
def test_a_tube_has_the_axes_that_the_docs_give(ccx, element, orientation, field, hoop_and_length):
    """`field` and `hoop_and_length` count the model's axes from 0."""
    e0 = np.diag([0.07, 0.07, 0.15])[field]  # `ti` pulls in sooner across its direction.
    free = free_stretches(e0)
    assert np.ptp(free) > 0.02
    moved = TUBE + table(ccx("ti", tube(element, orientation, e0)), "displacements")
    hoop, length = np.hypot(*moved[:, :2].T) / SIZE, moved[SIDES:, 2] / TUBE[SIDES:, 2]
    expected = free[hoop_and_length]
    error = max(np.abs(hoop - expected[0]).max(), np.abs(length - expected[1]).max())
    print(f"\n{element} tube: {hoop.mean():.5f} by {length.mean():.5f} against {expected}, {error:.1e}")
    assert error < 1e-4


def test_the_example_runs_in_range(ccx):
    job = ccx("ti", (EXAMPLES / "block.inp").read_text())
    assert (table(job, "internal state variables")[:, 1] == 1).all()
    assert job.times[-1] == 1


def test_an_inverted_element_cuts_the_increment(ccx):
    move = Rotation.from_rotvec([0, 0, 1.2]).apply(_ARM) - _ARM + SIZE * np.array([1.5, 0, 0])
    bold, careful = (ccx("neo", block(user([0, 0, 0]), increment=each, move=move)) for each in (1.0, 0.05))
    assert "requested by a material user routine" in bold.log
    assert difference(table(bold, "displacements"), table(careful, "displacements")) < 1e-6


def test_a_block_pushed_through_itself_never_converges(ccx):
    job = ccx("neo", block(user([0, 0, 0]), move=np.tile([0, 0, -1.5 * SIZE], (len(TOP), 1))))
    assert job.code != 0
    assert job.times[-1] < 1 / 1.5


def eigenvalues(job):
    found = re.findall(r"^ +[1-4] +(\S+)(?: +\S+){3}\n", job.dat.split("E I G E N")[1], re.M)
    assert len(found) == 4
    return np.array(found, float)


def test_frequencies_about_a_loaded_state_are_those_of_the_built_in_law(ccx):
    step = "*STEP, PERTURBATION\n*FREQUENCY\n4\n*EL PRINT, ELSET=EALL\nS\n*END STEP\n"
    ours, theirs = (ccx("neo", block(each) + step) for each in (user([0, 0, 0]), BUILT_IN))
    assert difference(eigenvalues(ours), eigenvalues(theirs)) < 1e-6
    assert np.isnan(table(ours, "stresses")[:, 1:]).all()


def creep(orientation, hold):
    """The force rises in one step, and is held in a second. `hold` has that step's controls."""
    force, rise = creeping_block.nodal_force(MESH), creeping_block.RISE
    lines = [
        block(user(creeping_block.FIELD, 19), orientation).split("*STATIC")[0] + "*STATIC",
        f"{rise / 4}, {rise}, 1e-5, {rise / 4}\n*CLOAD",
        *(f"{node + 1}, {k + 1}, {force[k]:.13g}" for node in TOP for k in range(3)),
        # Only a step's end is printed, for which CalculiX calls the material once more.
        "*TEMPERATURE\nNALL, 1.\n*NODE PRINT, NSET=NALL, FREQUENCY=1000\nU\n*END STEP",
        f"*STEP, NLGEOM\n{hold}*STATIC\n2., {creeping_block.END - rise}, 1e-5, 2.\n*END STEP\n",
    ]
    return "\n".join(lines)


@pytest.mark.parametrize("system", ["none", "rectangular"])
@pytest.mark.parametrize("cut", [False, True])
def test_a_block_creeps_as_in_felupe(ccx, system, cut):
    card, axes = ORIENTATIONS[system]
    # With at most three iterations, the hold's first increment is cut.
    job = ccx("creeping", creep(card, "*CONTROLS, PARAMETERS=TIME INCREMENTATION\n3, 3, 9, 3, 10, 4, , 9\n" * cut), 2)
    assert job.code == 0, job.log
    _, moved = creeping_block.in_felupe(model("creeping"), MESH, job.times, axes(None))
    error = difference(table(job, "displacements"), moved[-1])
    print(f"\ncreep, {system}: u {error:.1e}, {job.iterations} iterations to {job.times}")
    assert (len(job.iterations) > len(job.times)) == cut
    assert error < 1e-6 and job.times[-1] == creeping_block.END


def test_frequencies_take_the_instant_stiffness(ccx):
    step = "*STEP, PERTURBATION\n*FREQUENCY\n4\n*END STEP\n"
    decks = {"maxwell": user([0, 0, 0], 13), "neo": BUILT_IN}
    jobs = [ccx(name, block(each, move=0 * MOVE) + step) for name, each in decks.items()]
    assert difference(*map(eigenvalues, jobs)) < 1e-6


BUCKLE = f"*STEP, PERTURBATION\n*BUCKLE\n2\n*CLOAD\n{MESH.npoints // 2}, 3, -1e4\n*END STEP\n"


@pytest.mark.parametrize(
    ("deck", "message"),
    [
        (block(user()).replace(", NLGEOM", ""), "needs *STEP, NLGEOM"),
        (block(user() + "\n*EXPANSION\n1e-4"), "*EXPANSION"),
        (block(user()) + BUCKLE, "*BUCKLE"),
        (re.sub(r".*TEMPERATURE\n.*\n", "", block(user())), "TYPE=TEMPERATURE"),
        (block(user([*E0, 1])), "no field variables"),
        (block(user([1])), "three constants"),
        (block(user(), "SYSTEM=RECTANGULAR\n1, 0, 0, 2, 0, 0"), "defines no axes"),
    ],
    ids=["linear", "expansion", "buckle", "no temperature", "field variable", "constants", "axes"],
)
def test_what_it_cannot_do_ends_the_run_with_a_message(ccx, deck, message):
    job = ccx("ti", deck, threads=2)
    assert job.code == 201
    assert "*ERROR in the dielastic material USER1" in job.log
    assert message in job.log
