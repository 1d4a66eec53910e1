"""fitboil.fit."""

from dataclasses import replace
from functools import partial
from typing import Any

from fitboil.api.fit_result import Fit, Fits
from fitboil.api.measuring import read_measurements
from fitboil.api.result import data_words, input_paths, versions
from fitboil.core.errors import located
from fitboil.core.files import PathLike
from fitboil.core.notices import Log, assume, collecting
from fitboil.core.options import FitOptions, Given
from fitboil.core.options.wording import for_python
from fitboil.core.parallel import run_each
from fitboil.data.selection import Group, split_by
from fitboil.fitting.record import Record
from fitboil.fitting.workflow import OVERLAP, fit_table
from fitboil.spec.model import Model
from fitboil.storage.saved import open_model


@for_python
def fit(
    model: PathLike | Model,
    data: Any,
    *,
    fluid: PathLike | None = None,
    pressure: Given | None = None,
    conditions: dict[str, Given] | None = None,
    columns: dict[str, Given] | None = None,
    sheet: str | int | list[str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    split: dict[str, str] | None = None,
    where: str | None = None,
    exclude: list[str | int] | str | None = None,
    nucleate: bool = False,
    vary: list[str] | str | None = None,
    fix: dict[str, Given] | None = None,
    by: list[str] | str | None = None,
    per: dict[str, str] | None = None,
    reference: Given | None = None,
    runs: list[str] | str | None = None,
    shared_runs: bool = False,
    roles: dict[str, str] | None = None,
    wander: dict[str, Given] | None = None,
    turn: Given | None = None,
    repeats: str = "pooled",
    random: dict[str, Given] | None = None,
    systematic: dict[str, Given | bool] | None = None,
    rig: PathLike | None = None,
    steady: bool = False,
    window: Given = "60 s",
    tolerance: Given = "0.3 K",
    plateau: list[str] | str | None = None,
    unpowered: list[str] | str | None = None,
    backend: str = "scipy",
    optimizer: str | None = None,
    residual: str | None = None,
    loss: str = "squares",
    profile: bool = False,
    bootstrap: int = 0,
    priors: dict[str, str] | None = None,
    steps: int = 20_000,
    seed: int = 0,
    level: float = 0.95,
    errors_on: str = "h",
    form_error: str | None = None,
    jobs: int = 1,
) -> Any:
    """Fit a correlation's constants to measured data. Plain numbers are in SI, and text may carry a unit.

    Args:
        model: A built-in correlation's name, the path of a spec, or what `load_model` returns.
        data: A dataset, a path, a DataFrame, a dict of columns or of DataFrames, a reduction, or a list of such.
        fluid: The fluid of all rows, by name or as a fluid file.
        pressure: The pressure of all rows, as "1 atm".
        conditions: Any other condition or property of all rows, as {"Ra": "0.3 um"}.
        columns: Which column holds a quantity, and its unit, as {"q": "Flux [W/cm2]"}. "none" ignores one.
        sheet: The sheets of a workbook: a name, a number, a list or "all". Several add the column `sheet`.
        decimal: "point" or "comma", where a file leaves that in doubt.
        encoding: That of a text file, as "shift-jis", where the file does not mark it.
        split: Patterns that split names into columns, as {"sheet": "{surface}_run{run}"}.
        where: Keeps the rows that pass, as "q > 50 kW/m2 and fluid == 'water'".
        exclude: Rows to leave out, by line or index: [12, "20-25"]; of several files or sheets, ["plain:12"].
        nucleate: Keeps only the fully developed nucleate branch of each curve.
        vary: Exactly these constants vary.
        fix: Constants to hold, as {"n": 1}.
        by: Columns whose groups are fitted separately.
        per: Constants with a value for each group of a column, as {"C_sf": "surface"}. The rest are shared.
        reference: The group of `per` that the others are compared with, in `contrasts`.
        runs: The columns that name a run, whose points share an offset. Each surface, file and sheet has its own runs.
        shared_runs: A run is the same on all of those, as a day on which all surfaces were boiled.
        roles: What columns are, as {"Finish": "surface", "Day": "block"}. `fitboil.design` lists the roles.
        wander: How far the readings of a column may wander and still be one level, as {"p": "6 %"}.
        turn: How far the flux must turn back to begin another sweep, as "25 %" of its range.
        repeats: "pooled": all surfaces share one run-to-run scatter. "each": each has its own. "none": intervals
            allow only for the runs that `runs` names.
        random: Standard uncertainties that differ from point to point, as {"dT": "0.1 K"}.
        systematic: Standard uncertainties common to all points, as {"q": "3 %"}. {"properties": True} adds the fluid's.
        rig: The data are raw readings, which this rig reduces first.
        steady: They are a logger's record, whose plateaus are averaged.
        window, tolerance: A plateau changes by less than `tolerance` in `window`.
        plateau, unpowered: Lines to average as one plateau, and lines to calibrate on, as for `reduce`.
        backend: "scipy", "lmfit", "statsmodels" or "emcee".
        optimizer: lmfit's method.
        residual: "log", "relative" or "absolute"; by default the spec's.
        loss: "squares", or against outliers "huber", "tukey" or "lad".
        profile: Profile-likelihood intervals, from lmfit.
        bootstrap: The number of resamples to take the uncertainty from.
        priors: For emcee, as {"C_sf": "lognormal(0.013, 0.5)"} or {"C_sf": "literature"}.
        steps: The most steps that emcee may take.
        seed: Of anything random.
        level: The coverage of intervals and bands.
        errors_on: "h", "dT" or "q": whose errors `metrics` holds.
        form_error: "none" for prediction bands that take the correlation's form as right.
        jobs: Processes for groups and resamples. Results do not depend on it.

    Returns:
        A fit, or with `by` a list of them. One that has not converged is returned too, with `converged` false.

    Raises:
        FitboilError: The input or the request cannot be used.
    """
    return fit_with(model, data, FitOptions.of(locals()))


def fit_with(given: PathLike | Model, data: Any, options: FitOptions) -> Fit | Fits:
    model = open_model(given)
    with collecting() as log:
        read = read_measurements(data, options, model.inputs, "curve" if model.is_boiling else "no curve")
        groups = split_by(read.table, options.by)
        if len(groups) > 1 and options.reference is None:
            assume(OVERLAP, "To compare them, fit them together with $per and $reference.", per=True, reference=True)
    if options.by:
        work = partial(_fit_group, model, replace(read.options, jobs=1), log)
        records = run_each(work, groups, options.jobs, "Fitting groups")
    else:
        records = [fit_table(model, read.table, read.options, log)]
    command, rig = options.command("fit", model.origin, *data_words(data)), read.rig.text if read.rig else None
    inputs = input_paths(data, model.origin, options.rig, options.fluid)
    fits = Fits(
        Fit(replace(record, command=command, versions=versions(options.backend), rig=rig), inputs) for record in records
    )
    fits._inputs = inputs
    return fits if options.by else fits[0]


def _fit_group(model: Model, options: FitOptions, said: Log, group: Group) -> Record:
    with located(str(group)):
        return replace(fit_table(model, group.table, options, said), group=group.settings, group_names=group.names)
