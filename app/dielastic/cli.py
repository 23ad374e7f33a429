"""The `dielastic` command. The offline commands load the training package only when they run."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import dielastic
from dielastic.calibrating import train_extra
from dielastic.checks.requirements import check_model
from dielastic.commands.evaluate import evaluate_file
from dielastic.commands.simulate import simulate_file
from dielastic.console import counted, on_the_terminal, say, tolerate_any_encoding, warn
from dielastic.emission.targets import emit_file
from dielastic.errors import DielasticError
from dielastic.experiments.load_path import assignments

app = typer.Typer(
    help="Neural material models of electro-active polymers.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

ModelName = Annotated[str, Argument(metavar="MODEL", help="A bundled model's name, or a .onnx file.")]
Scheduler = Annotated[str | None, Option(metavar="tcp://HOST:PORT", help="A Dask scheduler to run the jobs on.")]
Output = Annotated[Path, Option("--output", "-o", help="The file to write.")]
Columns = Annotated[str | None, Option(metavar="SPEC", help="The columns of a file with no header, as in F,P,_,_.")]


def _show_version(asked: bool) -> None:
    if asked:
        say(f"dielastic {dielastic.__version__}")
        raise typer.Exit


@app.callback()
def _options(version: Annotated[bool, Option("--version", callback=_show_version, is_eager=True)] = False) -> None:
    pass


@app.command()
def serve(
    models: Annotated[Path | None, Option(metavar="DIR", help="Serve each DIR/NAME.onnx. [default: bundled]")] = None,
    host: Annotated[str | None, Option(help="[default: 127.0.0.1]")] = None,
    port: Annotated[int | None, Option(help="[default: 8000]")] = None,
    workers: Annotated[int | None, Option(help="Processes, which share the cores. [default: 1]")] = None,
    max_points: Annotated[int | None, Option(help="States in one request. [default: 200000]")] = None,
    max_queue: Annotated[
        int | None, Option(help="States that a worker holds at once. [default: 2 × max-points]")
    ] = None,
    client_timeout: Annotated[float | None, Option(help="Seconds to wait on a stalled client. [default: 10]")] = None,
    engine: Annotated[str | None, Option(metavar="{auto,compiled,onnxruntime}", help="[default: auto]")] = None,
    root_path: Annotated[str | None, Option(metavar="/PATH", help="Where a proxy shows the service.")] = None,
    allow_origin: Annotated[
        list[str] | None, Option(metavar="ORIGIN,…", help="Let pages on these origins call it. [default: none]")
    ] = None,
) -> None:
    """Serve models over HTTP. Each flag is also a variable DIELASTIC_<FLAG>; DIELASTIC_API_KEY sets a key."""
    flags = dict(locals()) | {"allow_origin": ",".join(allow_origin) if allow_origin else None}
    from dielastic.service import server

    server.serve(flags)


@app.command()
def evaluate(
    model: ModelName,
    states: Annotated[Path, Argument(help="A table with F, and d0 or e0. Or a curve table.")],
    output: Output,
    columns: Columns = None,
    at_field: Annotated[bool, Option("--at-field", help="Solve for d0 at the table's e0, even if it has d0.")] = False,
) -> None:
    """Write a table's states with the model's response. A table with e0 and no d0 gets the form given the field."""
    say(f"Wrote {counted(evaluate_file(model, states, columns, at_field, output), 'state')} to {output}.")


@app.command()
def simulate(
    model: ModelName,
    paths: Annotated[
        list[str], Option("--path", metavar="SPEC", help="A load path, as in P11=0.02,P22=0.02,P33=0,d0_3=0:0.01.")
    ],
    output: Output,
) -> None:
    """Run a virtual experiment, and report limit points such as pull-in. Exits with 1 if a path cannot be solved."""
    raise typer.Exit(0 if simulate_file(model, paths, output) else 1)


@app.command()
def emit(
    model: ModelName,
    output: Output,
    to: Annotated[str, Option(metavar="{c,fortran,abaqus,calculix}", help="The language or solver.")],
    name: Annotated[str | None, Option(help="Of the functions or the module. [default: the model's]")] = None,
) -> None:
    """Write a model as one source file, for a solver that has no Python."""
    warn(*emit_file(model, to, name, output).card.warnings)
    say(f"Wrote {output}. Its head says how to call it.")


@app.command()
def export(network: Annotated[Path, Argument(help="A network file.")], output: Output) -> None:
    """Turn a network's weights into a model, exactly as they are."""
    with train_extra():
        from dielastic_training.export.verified import export_file
    export_file(network, output)
    say(f"Wrote {output}, checked against autograd.")


@app.command()
def generate(
    material: Annotated[
        str, Argument(metavar="{ti,laminate,cubic,CELL.toml}", help="A reference material, or a cell.")
    ],
    output: Output,
    states: Annotated[Path | None, Option(help="A table of states, in place of the standard paths.")] = None,
    columns: Columns = None,
    settings: Annotated[list[str] | None, Option("--set", metavar="NAME=VALUE", help="A material parameter.")] = None,
    paths: Annotated[
        list[str] | None,
        Option("--path", metavar="SPEC", help="A load path, as in biaxial or F11=0.5:1.5,d0_3=2,P22=0,P33=0."),
    ] = None,
    concentric: Annotated[
        str | None, Option(metavar="SPEC", help="Concentric sampling, as in paths=30000,J=0.97:1.03.")
    ] = None,
    scheduler: Scheduler = None,
) -> None:
    """Compute P and e0 of a reference material or a cell. An interrupted run resumes when it is started again."""
    with train_extra():
        from dielastic_training.cluster import on_cluster
        from dielastic_training.generation.command import generate_file
    with on_cluster(scheduler):
        count = generate_file(material, settings or [], states, columns, paths or [], concentric, output)
    say(f"Wrote {counted(count, 'state')} to {output}.")


@app.command()
def homogenise(
    cell: Annotated[Path, Argument(help="A cell's TOML file.")],
    output: Output,
    stretch: Annotated[str, Option(metavar="LEAST:LARGEST", help="The principal stretches to cover.")] = "0.7:1.5",
    d0: Annotated[
        float | None, Option("--d0", help="The largest length of d0. [default: a little beyond pull-in]")
    ] = None,
    tolerance: Annotated[float, Option(help="The relative error to reach on fresh states.")] = 0.02,
    settings: Annotated[
        list[str] | None, Option("--set", metavar="NAME=VALUE", help="Changes the cell's file.")
    ] = None,
    unconstrained: Annotated[bool, Option("--unconstrained", help="Give up guaranteed stability.")] = False,
    seed: Annotated[int, Option(min=0, max=2**32 - 1, help="Of the states and of the fits.")] = 0,
    scheduler: Scheduler = None,
) -> None:
    """Turn a periodic cell into a model with a measured error. An interrupted run resumes when it is started again."""
    with train_extra():
        from dielastic_training.cluster import on_cluster
        from dielastic_training.homogenisation import command
    changes = assignments(settings or [], "--set")
    with on_cluster(scheduler):
        command.homogenise(cell, changes, stretch, d0, tolerance, output, seed=seed, unconstrained=unconstrained)


@app.command("import")
def import_(
    file: Annotated[Path, Argument(help="A testing machine's file: text or a spreadsheet.")],
    output: Output,
    test: Annotated[
        str | None,
        Option(metavar="KIND,…", help="uniaxial, equibiaxial, pure-shear, biaxial or simple-shear; or one each."),
    ] = None,
    columns: Annotated[
        str | None, Option(metavar="SPEC", help="The columns in order, as in _,strain[%],stress[kPa].")
    ] = None,
    length: Annotated[float | None, Option(help="Between the grips, unstretched, in mm.")] = None,
    width: Annotated[float | None, Option(help="Unstretched, in mm.")] = None,
    thickness: Annotated[float | None, Option(help="Unstretched, in mm.")] = None,
    area: Annotated[float | None, Option(help="The section that bears the force, in mm².")] = None,
    voltage: Annotated[
        str | None, Option(metavar="V,…", help="A constant voltage, as in 2500 or 2.5kV, or one for each curve.")
    ] = None,
    angle: Annotated[
        str | None, Option(metavar="DEGREES,…", help="From the material's X1 to the pull, or one for each curve.")
    ] = None,
    sheet: Annotated[list[str] | None, Option(metavar="NAME", help="A sheet to read. [default: all]")] = None,
    branch: Annotated[str, Option(metavar="{first-loading,last-loading,unloading,all,whole}")] = "first-loading",
    rate: Annotated[
        str | None, Option(metavar="RATE,…", help="Stretch a second, for a whole test with no time; or one each.")
    ] = None,
    offset: Annotated[str, Option(metavar="{auto,zero,keep}", help="What to do if it starts off rest.")] = "auto",
    compression: Annotated[
        bool | None,
        Option("--compression/--tension", help="How it was loaded. [default: by the headings]"),
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw what was kept and dropped, as .svg or .html.")
    ] = None,
) -> None:
    """Turn a testing machine's file into a curve table, in MPa, V/µm and C/m², and say how it was read."""
    flags = dict(locals())
    with on_the_terminal():
        dielastic.import_curves(**flags)


@app.command()
def train(
    output: Output,
    data: Annotated[list[str] | None, Argument(help="Curve tables, or tables of F, P and any d0 and e0.")] = None,
    recipe: Annotated[Path | None, Option(help="A TOML file of these choices. Flags override it.")] = None,
    symmetry: Annotated[
        str | None, Option(metavar="{isotropic,transverse,cubic,tetragonal,orthotropic,monoclinic,none}")
    ] = None,
    basis: Annotated[str | None, Option(metavar="{auto,invariants,general}", help="[default: auto]")] = None,
    direction: Annotated[
        tuple[float, float, float] | None, Option(metavar="X Y Z", help="The preferred direction. [default: 0 0 1]")
    ] = None,
    axes: Annotated[
        str | None, Option(metavar="A1,…,C3", help="The material's three axes, one after the other.")
    ] = None,
    columns: Columns = None,
    stress: Annotated[
        str | None, Option(metavar="{first-piola,cauchy,second-piola}", help="What the columns P or S hold.")
    ] = None,
    test: Annotated[list[str] | None, Option(metavar="DATA", help="A table that is only scored.")] = None,
    validation: Annotated[list[str] | None, Option(metavar="DATA", help="A table that picks the best start.")] = None,
    layers: Annotated[str | None, Option(metavar="N,…", help="The hidden layers, as in 16,16. [default: 8]")] = None,
    inputs: Annotated[str | None, Option(metavar="NAME,…", help="The invariants that the network takes.")] = None,
    nearly_incompressible: Annotated[
        bool | None, Option("--nearly-incompressible/--compressible", help="The volumetric term.")
    ] = None,
    bulk_modulus: Annotated[
        float | None, Option(metavar="K", help="For incompressible data. [default: 5000 × the shear modulus]")
    ] = None,
    permittivity: Annotated[
        float | None, Option(metavar="EPS", help="Of an ideal dielectric, in the table's units. [default: fitted]")
    ] = None,
    viscoelastic: Annotated[
        bool | None, Option("--viscoelastic", help="Fit relaxation times too, to curves that have a time.")
    ] = None,
    unconstrained: Annotated[bool | None, Option("--unconstrained", help="Give up guaranteed stability.")] = None,
    paper: Annotated[bool | None, Option("--paper", help="The paper's inputs and Adam; not exact at rest.")] = None,
    scaling: Annotated[bool | None, Option(help="Find scales from the data. [default: on]")] = None,
    loss: Annotated[str | None, Option(metavar="{auto,plain,balanced}", help="[default: auto]")] = None,
    starts: Annotated[int | None, Option(help="[default: 4]")] = None,
    steps: Annotated[int | None, Option(help="For each start. [default: 400, or 2500 epochs of Adam]")] = None,
    seed: Annotated[int | None, Option(help="[default: 0]")] = None,
    description: Annotated[str | None, Option(help="Text for the card.")] = None,
    units: Annotated[str | None, Option(help="Text for the card, such as SI.")] = None,
) -> None:
    """Calibrate a model. Also writes its network (.json) and a report (.html) beside it."""
    flags = {name: value for name, value in locals().items() if name != "data"}
    with on_the_terminal(warnings_to=sys.stdout):
        dielastic.train(*data or [], **flags)


@app.command()
def check(model: ModelName) -> None:
    """Test objectivity, symmetry, rest, derivatives, growth and ellipticity. Exits with 1 on a failure."""
    material = dielastic.load(model)
    findings = check_model(material)
    say("\n".join(map(str, findings)))
    warn(*material.card.warnings)
    raise typer.Exit(0 if all(each.passed for each in findings) else 1)


@app.command()
def study(
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder for the tables and the plot.")],
    full: Annotated[bool, Option("--full", help="The paper's whole grid, which takes many hours.")] = False,
    scheduler: Scheduler = None,
) -> None:
    """Repeat the paper's three studies. An interrupted run resumes when it is started again."""
    with train_extra():
        from dielastic_training.cluster import on_cluster
        from dielastic_training.study import command, trials
    with on_cluster(scheduler):
        say(command.study(trials.FULL if full else trials.SMALL, output))


def main() -> None:
    tolerate_any_encoding()
    arguments: list[str] = []
    for word in sys.argv[1:]:  # Every other list is written with commas, so a direction may be too.
        arguments += word.replace(",", " ").split() if arguments[-1:] == ["--direction"] else [word]
    try:
        app(arguments, prog_name="dielastic")
    except DielasticError as error:
        say(f"error: {error}", sys.stderr)
        sys.exit(2)
