"""The commands. Each imports its work when it runs."""

from typing import Any

import click

from fitboil.cli import project
from fitboil.cli.flags import flags
from fitboil.cli.output import deliver, json_flag, saving, write_report, writing
from fitboil.core import options
from fitboil.core.errors import FitboilError
from fitboil.core.files import check_output, write_files
from fitboil.version import __version__

KINDS = ("models", "datasets", "studies", "rigs", "fluids", "materials")


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120})
@click.version_option(__version__, prog_name="fitboil")
def fitboil() -> None:
    """Fit nucleate pool-boiling correlations to measured data, with uncertainties that hold.

    \b
    Example:
      fitboil fit rohsenow vajc --report vajc.html

    Exit 0: done. Exit 2: the input cannot be used. Exit 3: the fit has not converged.
    Exit 4: a project's results are not reproduced.
    """


for command in (project.init, project.build, project.study, project.app):
    fitboil.add_command(command)


@fitboil.command()
@click.argument("model")
@click.argument("data", nargs=-1, required=True)
@flags(options.FitOptions)
@writing
def fit(model: str, data: tuple[str, ...], **arguments: Any) -> int:
    """Fit a correlation's constants to data.

    MODEL is a built-in name or a spec file. DATA is a built-in dataset, one or more files, or - for standard input.

    \b
    Example:
      fitboil fit rohsenow jones --where "fluid == 'water'" --nucleate --runs curve --systematic dT=0.3K
    """
    from fitboil.api.fitting import fit_with

    return deliver(lambda: fit_with(model, data, options.FitOptions.of(arguments)), arguments, model, *data)


@fitboil.command()
@click.argument("model", metavar="MODEL|RESULT")
@click.argument("data", nargs=-1)
@flags(options.PredictOptions)
@writing
def predict(model: str, data: tuple[str, ...], **arguments: Any) -> int:
    """Predict from published constants or a saved fit.

    Give the flux or the superheat, in DATA or with --set. A saved fit also gives confidence and prediction bands.

    \b
    Example:
      fitboil predict cooper --fluid water --pressure "1 atm" --set "q=100 kW/m2"
    """
    from fitboil.api.predicting import predict_with

    return deliver(
        lambda: predict_with(model, data or None, options.PredictOptions.of(arguments)), arguments, model, *data
    )


@fitboil.command()
@click.argument("data", nargs=-1, required=True)
@flags(options.CompareOptions)
@writing
def compare(data: tuple[str, ...], **arguments: Any) -> int:
    """Rank the correlations on your data.

    \b
    Example:
      fitboil compare jones --where "fluid == 'water'" --nucleate --refit --runs curve
    """
    from fitboil.api.comparing import compare_with

    return deliver(lambda: compare_with(data, options.CompareOptions.of(arguments)), arguments, *data)


@fitboil.command()
@click.argument("name", metavar="RIG")
@click.argument("data", nargs=-1)
@flags(options.ReduceOptions)
@writing
def reduce(name: str, data: tuple[str, ...], **arguments: Any) -> int:
    """Turn raw readings into q, dT and h, with a budget.

    RIG is a built-in name or a rig file. Without DATA, give one point with --set.

    \b
    Example:
      fitboil reduce block-agma --set T2=110degC --set T3=114degC --set T_sat=100degC
    """
    from fitboil.api.reducing import reduce_with

    return deliver(lambda: reduce_with(name, data or None, options.ReduceOptions.of(arguments)), arguments, name, *data)


@fitboil.command()
@click.argument("data", nargs=-1, required=True)
@flags(options.CurvesOptions)
@writing
def curves(data: tuple[str, ...], **arguments: Any) -> int:
    """Describe whole boiling curves, and compare surfaces.

    It gives each point's regime, the onset of boiling, the critical heat flux and, with --reference, each surface's
    enhancement. No correlation is needed, and a fluid is optional.

    \b
    Example:
      fitboil curves sarangi --by curve --reference polished --systematic dT=0.3K --plot curves.pdf
    """
    from fitboil.api.curves import curves_with

    return deliver(lambda: curves_with(data, options.CurvesOptions.of(arguments)), arguments, *data)


@fitboil.command()
@click.argument("data", nargs=-1, required=True)
@flags(options.DesignOptions)
@writing
def design(data: tuple[str, ...], **arguments: Any) -> int:
    """Show which columns are taken for surfaces, specimens, runs and conditions.

    Every other command takes the data in the same way. Correct a column with --role.

    \b
    Example:
      fitboil design jones
    """
    from fitboil.api.designing import design_with

    return deliver(lambda: design_with(data, options.DesignOptions.of(arguments)), arguments, *data)


@fitboil.command()
@click.argument("data", nargs=-1, required=True)
@flags(options.DiscoverOptions, without=("by", "reference"))
@writing
def discover(data: tuple[str, ...], **arguments: Any) -> int:
    """Find a power law, and judge it on surfaces that it has not seen.

    The law is for h, or for the critical heat flux if DATA holds only that. -o law.toml saves it as a correlation.

    \b
    Example:
      fitboil discover jabardo --nucleate -o law.toml --plot parity.pdf
    """
    from fitboil.api.discovering import discover_with

    return deliver(lambda: discover_with(data, options.DiscoverOptions.of(arguments)), arguments, *data)


@fitboil.command()
@click.argument("result", required=False)
@flags(options.PlanOptions)
@writing
def plan(result: str | None, **arguments: Any) -> int:
    """Find how many runs a claim needs, or which next step narrows an interval most.

    RESULT is a saved fit. It gives the scatter for --detect, and is needed for --for and --at.

    \b
    Example:
      fitboil plan --detect 5% --run-scatter 3%
    """
    from fitboil.api.planning import plan_with

    return deliver(lambda: plan_with(result, options.PlanOptions.of(arguments)), arguments, result)


@fitboil.command()
@click.argument("result")
@saving
def report(result: str, **arguments: Any) -> None:
    """Write the report of a saved result.

    Without options it writes RESULT's name with .html.

    \b
    Example:
      fitboil report fit.json -o fit.html --plot parity=parity.pdf
    """
    from fitboil.api.loading import load

    write_report(load(result), arguments, result)


@fitboil.command()
@click.argument("model")
@click.argument("data", required=False)
@flags(options.SimulateOptions)
@json_flag
@click.option("-o", "--output", metavar="FILE.csv", help="Write here instead of to standard output.")
def simulate(model: str, data: str | None, json: bool, output: str | None, **arguments: Any) -> None:
    """Make synthetic data from a correlation.

    The design is DATA's rows, or else --over; by default, 20 to 200 kW/m2. The file says that it is synthetic.

    \b
    Example:
      fitboil simulate rohsenow --fluid water --pressure 1atm --runs 5 --scatter 2% --run-scatter 3% -o synthetic.csv
    """
    from fitboil.api.result import json_text
    from fitboil.api.simulating import simulate_csv
    from fitboil.report.render.csv_file import csv_bytes

    sources = [path for path in (model, data, arguments["fluid"]) if path]
    if output:
        check_output(output, sources)
        if not output.lower().endswith(".csv"):
            raise FitboilError("simulate writes CSV.", f"End {output} in .csv.")
    frame, text, notes = simulate_csv(model, data, options.SimulateOptions.of(arguments))
    if output:
        write_files({output: csv_bytes(text)}, sources)
    for note in notes:
        click.echo(note, err=True)
    if json:
        click.echo(json_text({"kind": "synthetic", "rows": frame.to_dict("records")}))
    else:
        click.echo(f"Wrote {len(frame):,} synthetic rows to {output}.\n" if output else text, nl=False)


@fitboil.command("list")
@click.argument("kind", type=click.Choice(KINDS), required=False)
@json_flag
def list_(kind: str | None, json: bool) -> None:
    """List what is built in.

    \b
    Example:
      fitboil list models
    """
    from fitboil.cli.browse import print_lists

    print_lists([kind] if kind else list(KINDS), json)


@fitboil.command()
@click.argument("words", metavar="[KIND] NAME", nargs=-1, required=True)
@flags(options.ReadOptions, only=["pressure"])
def show(words: tuple[str, ...], pressure: str | None) -> None:
    """Print a built-in file, to read or to copy.

    KIND (model, rig, dataset, study or fluid) settles a name that several share.

    \b
    Example:
      fitboil show block-agma > my-rig.toml
    """
    from fitboil.cli.browse import text_of

    click.echo(text_of(words, pressure).encode(), nl=False)  # UTF-8 whatever the console, since it is meant for a file
