"""Every option, with its default and its help, and the commands that take it."""

from dataclasses import dataclass
from typing import Any

from fitboil.core.errors import FitboilError
from fitboil.core.options.declare import Given, Options, option, switch
from fitboil.core.options.rules import BACKENDS

PROPERTIES = "properties"  # the one systematic error that has no size, since each property has its own


_LINES: dict[str, Any] = {"commas": True, "separator": r"(?<=\d)\s*,"}


# A class lists its bases last first, so that --help has their options in reading order.


@dataclass(frozen=True, kw_only=True)
class _Conditions(Options):
    fluid: str | None = option(None, "NAME|FILE", "The fluid of all rows, such as water or R-134a.")
    pressure: Given | None = option(None, "VALUE", 'The pressure of all rows, such as "1 atm".')
    conditions: dict[str, Given] = option(dict, "NAME=VALUE", "Any other condition or property, such as Ra=0.3um.")


@dataclass(frozen=True, kw_only=True)
class _Columns(Options):
    columns: dict[str, Given] = option(
        dict, "NAME=HEADER", 'Which column holds a quantity, and its unit: "q=Flux [W/cm2]". NAME=none ignores one.'
    )


@dataclass(frozen=True, kw_only=True)
class FileOptions(_Columns):
    sheet: str | list[str] | None = option(None, "NAME|all", "The sheets of a workbook, by name or number, or all.")
    decimal: str | None = option(
        None, "point|comma", "The decimal mark, where the file leaves it in doubt.", choices=("point", "comma")
    )
    encoding: str | None = option(None, "NAME", "The encoding of a text file, such as shift-jis or cp1252.")


@dataclass(frozen=True, kw_only=True)
class ReadOptions(FileOptions, _Conditions):
    split: dict[str, str] = option(
        dict, "COLUMN=PATTERN", 'Split the names of files, sheets or series into columns: "sheet={surface}_run{run}".'
    )
    where: str | None = option(None, "TEST", "Keep the rows that pass: \"q > 50 kW/m2 and fluid == 'water'\".")
    exclude: list[str] = option(
        list,
        "LINES",
        "Leave out rows by line, as 12,20-25; of several files or sheets, as NAME:12; of one series, as 12@SERIES.",
        **_LINES,
    )


@dataclass(frozen=True, kw_only=True)
class GroupingOptions(ReadOptions):
    """Of the commands that take measured curves."""

    roles: dict[str, str] = option(
        dict,
        "COLUMN=ROLE",
        "What a column is: surface, specimen, run, block, condition, direction, measured or ignore.",
    )
    wander: dict[str, Given] = option(
        dict, "COLUMN=SIZE", "How far readings may wander and be one level: p=6%. [4%, or 1 K of a temperature]"
    )
    turn: Given | None = option(None, "SHARE", "How far the flux must turn back to begin another sweep. [15%]")
    nucleate: bool = switch("Keep only the fully developed nucleate branch of each curve.")
    by: list[str] = option(list, "COLUMN", "Treat each group separately.", commas=True)
    runs: str | None = option(
        None, "A,B", "The columns that name a run, whose points share an offset. Each surface has its own.", commas=True
    )
    shared_runs: bool = switch("A run is the same on all surfaces and in all files, as a day on which all were boiled.")

    @property
    def per_columns(self) -> list[str]:
        return []


@dataclass(frozen=True, kw_only=True)
class _StatedErrors(Options):
    random: dict[str, Given] = option(
        dict, "NAME=SIZE", "A standard uncertainty that differs from point to point: dT=0.1K."
    )
    systematic: dict[str, Any] = option(
        dict,
        "NAME=SIZE",
        "A standard uncertainty common to all points: q=3%. In a fit, 'properties' adds the fluid's.",
        bare=(PROPERTIES,),
    )

    @property
    def biases(self) -> dict[str, Given]:
        """The systematic errors that are stated with a size."""
        return {name: size for name, size in self.systematic.items() if name != PROPERTIES}

    @property
    def with_properties(self) -> bool:
        return bool(self.systematic.get(PROPERTIES))


@dataclass(frozen=True, kw_only=True)
class _Seed(Options):
    seed: int = option(0, "N", "The seed of anything random.", least=0)


@dataclass(frozen=True, kw_only=True)
class _Readings(_Seed, _StatedErrors):
    steady: bool = switch("DATA is a logger's record: find its plateaus and average each.")
    window: Given = option("60 s", "TIME", "With --steady, the time over which change is judged.")
    tolerance: Given = option(
        "0.3 K",
        "SIZE",
        'With --steady, the change allowed in that time: "0.3 K, 1%" for temperatures and for the rest.',
    )
    plateau: list[str] = option(
        list, "LINES", "With --steady, average these lines as one plateau, in place of any found there.", **_LINES
    )
    unpowered: list[str] = option(
        list, "LINES", "The lines without power, from which a rig's calibration takes its offsets.", **_LINES
    )
    level: float = option(0.95, "FRACTION", "The coverage of intervals and bands.")

    def check(self) -> None:
        if not 0 < self.level < 1:
            raise FitboilError(f"$level is a fraction between 0 and 1, such as 0.95, not {self.level:g}.", level=True)


@dataclass(frozen=True, kw_only=True)
class _Fix(Options):
    fix: dict[str, Given] = option(dict, "NAME=VALUE", "Hold a constant at a value.")


@dataclass(frozen=True, kw_only=True)
class _Scoring(Options):
    errors_on: str = option("h", "h|dT|q", "The quantity whose errors are reported.", choices=("h", "dT", "q"))
    jobs: int = option(1, "N", "Processes for groups, models and resamples. Results do not depend on it.", least=1)


@dataclass(frozen=True, kw_only=True)
class _FormError(Options):
    form_error: str | None = option(
        None,
        "learned|none",
        "Whether prediction bands allow for the correlation's own error beyond the data. [learned, or the fit's]",
        choices=("learned", "none"),
    )


@dataclass(frozen=True, kw_only=True)
class UncertainOptions(_Readings, GroupingOptions):
    """Of the commands that carry the errors of measured curves into a result."""

    rig: str | None = option(None, "NAME|FILE", "DATA holds raw readings: reduce them with this rig first.")
    reference: Given | None = option(None, "GROUP", "Compare the other groups with this one, such as plain.")
    repeats: str = option(
        "pooled",
        "pooled|each|none",
        "Whether surfaces share one run-to-run scatter, or each has its own; none uses only what --runs names.",
        choices=("pooled", "each", "none"),
    )


@dataclass(frozen=True, kw_only=True)
class CurvesOptions(UncertainOptions):
    pass


@dataclass(frozen=True, kw_only=True)
class DesignOptions(UncertainOptions):
    """Those of `curves`, so that one command line serves both. The design depends on only some of them."""


@dataclass(frozen=True, kw_only=True)
class FitOptions(_FormError, _Scoring, _Fix, UncertainOptions):
    vary: list[str] | None = option(None, "A,B", "Exactly these constants vary.", commas=True)
    per: dict[str, str] = option(
        dict, "CONSTANT=COLUMN", "One value of a constant for each group, with the rest shared."
    )
    backend: str = option("scipy", "NAME", f"One of {', '.join(BACKENDS)}.", choices=tuple(BACKENDS))
    optimizer: str | None = option(None, "NAME", "lmfit's method, such as nelder or differential_evolution.")
    profile: bool = switch("Profile-likelihood intervals (lmfit).")
    residual: str | None = option(
        None, "KIND", "log, relative or absolute. [the spec's]", choices=("log", "relative", "absolute")
    )
    loss: str = option(
        "squares",
        "NAME",
        "squares, huber, tukey, or lad for least absolute deviations.",
        choices=("squares", "huber", "tukey", "lad"),
    )
    bootstrap: int = option(0, "N", "Take the uncertainty from N resamples, of whole runs with --runs.")
    priors: dict[str, str] = option(
        dict, "NAME=PRIOR", 'For emcee: "C_sf=lognormal(0.013, 0.5)", normal(...), uniform(...) or literature.'
    )
    steps: int = option(20_000, "N", "The most steps that emcee may take.", least=8)

    @property
    def per_columns(self) -> list[str]:
        return list(dict.fromkeys(self.per.values()))

    def check(self) -> None:
        super().check()
        if self.bootstrap and self.bootstrap < 20:
            raise FitboilError("$bootstrap needs at least 20 resamples; 1000 is usual.", bootstrap=True)


@dataclass(frozen=True, kw_only=True)
class CompareOptions(_Scoring, _Seed, GroupingOptions):
    models: list[str] = option(list, "A,B", "Compare only these: names, or paths of your own specs.", commas=True)
    refit: bool = switch("Refit each correlation, and rank by cross-validated error.")
    leave_out: str | None = option(
        None,
        "pressure|surface|flux",
        "With --refit, rank by the error at a pressure, a surface or a flux range that was left out.",
        choices=("pressure", "surface", "flux"),
    )


@dataclass(frozen=True, kw_only=True)
class PredictOptions(_FormError, _Fix, ReadOptions):
    given: str | None = option(None, "q|dT", "Which to predict from, where DATA has both. [q]", choices=("q", "dT"))
    pair: str | None = option(None, "NAME", "Which published fluid-surface pair to use, such as Vachon.")
    another_surface: bool = switch("Predict for a nominally like surface in another laboratory.")


@dataclass(frozen=True, kw_only=True)
class ReduceOptions(_Readings, ReadOptions):
    method: str = option("rss", "NAME", "rss, worst-case or monte-carlo.", choices=("rss", "worst-case", "monte-carlo"))


@dataclass(frozen=True, kw_only=True)
class SimulateOptions(_Seed, _StatedErrors, _Fix, _Columns, _Conditions):
    over: dict[str, Any] = option(
        dict, "NAME=VALUES", 'A range or a list to cover: "q=20..800 kW/m2", "Ra=0.1,0.5,1 um".'
    )
    points: int = option(12, "N", "The number of values in a range.", least=1)
    runs: int = option(1, "N", "The number of runs.", least=1)
    scatter: Given = option(0, "SIZE", "Scatter from point to point, such as 2%.")
    run_scatter: Given = option(0, "SIZE", "Scatter from run to run, such as 3%.")
