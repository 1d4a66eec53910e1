"""What every result can do: show itself, and be saved in any format."""

import copy
import inspect
import json
import os
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, TypeVar

from fitboil.core.errors import FitboilError, FitboilWarning, brief, listing
from fitboil.core.files import PathLike, write_files
from fitboil.core.options.wording import for_python
from fitboil.properties.cache import library_version, to_json
from fitboil.reading.sources import as_list, paths_in
from fitboil.report.charts.chart import Plot
from fitboil.report.charts.charting import Charting, special_options
from fitboil.report.charts.figure_options import FigureOptions
from fitboil.report.document import Document
from fitboil.report.render.csv_file import csv_bytes, csv_text
from fitboil.report.render.figure import draw_on_axes, draw_on_figure, figure_bytes, settings
from fitboil.report.render.html import as_html
from fitboil.report.render.latex import as_latex
from fitboil.report.render.text import as_markdown, as_text
from fitboil.report.render.workbook import Rows, workbook_bytes
from fitboil.storage.saved import law_of
from fitboil.version import RESULT_FORMAT, __version__

TABLES = {".md": "markdown", ".tex": "latex", ".csv": "csv"}
PICTURES = (".png", ".svg", ".pdf")
KINDS: dict[str, type["Result"]] = {}
LISTS: dict[str, Any] = {}
Item = TypeVar("Item", bound="Result")
Method = TypeVar("Method", bound=Callable[..., Any])


def versions(*libraries: str) -> dict[str, str]:
    names = dict.fromkeys(["numpy", "scipy", "pandas", "CoolProp", "thermo", *libraries])
    return {"fitboil": __version__} | {name: library_version(name) for name in names}


def result_json(kind: str, content: Mapping[str, Any], command: str) -> dict[str, Any]:
    """Put what a result holds between the keys that begin and end the JSON of every kind."""
    return {"format": RESULT_FORMAT, "kind": kind, **content, "versions": versions(), "command": command}


def data_words(data: Any) -> list[str]:
    """Return the data as the command line would name them."""
    return [os.fspath(item) if isinstance(item, str | os.PathLike) else "DATA.csv" for item in as_list(data)]


def input_paths(data: Any, *others: PathLike | None) -> list[str]:
    """Return the files that a run may have read, which its outputs must not overwrite."""
    return [os.path.abspath(path) for path in (*paths_in(data), *others) if path]


def check_ending(path: PathLike) -> None:
    endings = [".json", ".html", ".xlsx", ".toml", *TABLES, *PICTURES]
    if os.path.splitext(path)[1].lower() not in (*endings, ".htm", ""):
        raise FitboilError(f"Cannot tell what to write to {path}.", f"End it in {listing(endings, last='or')}.")


def _with_figure_options(method: Method) -> Method:
    """Show each option of a figure in the signature and the help of a method that takes them as `**figure`."""
    signature, declared = inspect.signature(method), FigureOptions.declared()
    keywords = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None) for name in declared]
    method.__signature__ = signature.replace(parameters=[*signature.parameters.values()][:-1] + keywords)  # type: ignore[attr-defined]
    lines = [f"    {name}: {entry.metadata['declared'].help}" for name, entry in declared.items()]
    method.__doc__ = "\n".join([inspect.cleandoc(method.__doc__ or ""), *lines])
    return method


class Result(ABC):
    """A subclass that names its `kind`, or the kind that it is a `list_of`, can be loaded again."""

    _inputs: Sequence[str] = ()  # files that saving must not overwrite
    _needs_stored: ClassVar[bool] = True  # its JSON alone is not enough to load it

    def __init_subclass__(cls, kind: str = "", list_of: str = "") -> None:
        super().__init_subclass__()
        if kind:
            KINDS[kind] = cls
        if list_of:
            LISTS[list_of] = cls

    @classmethod
    def _restored(cls, saved: dict[str, Any], stored: Any, version: int) -> "Result":
        """Rebuild the result from what `to_dict` and `_stored` gave, in a file of format `version`."""
        raise NotImplementedError

    def _stored(self) -> Any:
        """Return what is saved beside its JSON, as a type of `fitboil.storage`."""
        return None

    @abstractmethod
    def to_dict(self) -> Any:
        """Return the result as the command line prints it in JSON."""

    @abstractmethod
    def _documents(self, full: bool) -> list[Document]: ...

    @abstractmethod
    def _csv(self) -> Rows:
        """Return the main table."""

    def _saved(self) -> Any:
        printed, stored = self.to_dict(), self._stored()
        # An older result is saved again in today's format, and still prints the format that it was made in.
        return printed | ({"format": RESULT_FORMAT, "made_in": printed["format"], "stored": stored} if stored else {})

    def _plots(self) -> Mapping[str, Plot]:
        return {}

    def _trend(self) -> Plot | None:
        """Return the plot that the options x and y ask for."""
        return None

    def _plots_for(self, options: FigureOptions) -> Mapping[str, Plot]:
        if not (options.x or options.y):
            return self._plots()
        if (trend := self._trend()) is None:
            cause = "This result has no constants or landmarks to draw with $x and $y."
            raise FitboilError(cause, "Use them with the commands fit and curves.", x=True, y=True)
        return {"trend": trend, **self._plots()}

    def _sheets(self) -> Mapping[str, Rows]:
        """Return the workbook's tables, by name."""
        return {"Table": self._csv()}

    def __str__(self) -> str:
        return self._text()

    def __repr__(self) -> str:
        return self._text(short=True, hint="print() shows the details.")

    def _text(self, width: int = 10_000, short: bool = False, hint: str = "") -> str:
        """Return the summary. The `short` one ends with the `hint` if it leaves anything out."""
        documents = self._documents(full=False)
        shown = [document.shortened() for document in documents] if short else documents
        text = "\n\n".join(as_text(document, width) for document in shown)
        return text if shown == documents else f"{text}\n{hint}"

    def _repr_html_(self) -> str:
        return as_html(self._documents(full=False), fragment=True)

    def table(self, format: str = "markdown") -> str:
        """Return the result's tables as 'markdown' or 'latex', or its main table at full precision as 'csv'."""
        if format == "csv":
            return csv_text(*self._csv())
        if format not in ("markdown", "latex"):
            raise FitboilError(f"There is no table format {brief(format)}.", "Choose markdown, latex or csv.")
        return "\n".join(map(as_markdown if format == "markdown" else as_latex, self._documents(full=True)))

    def _plot(self, kind: str | None, options: FigureOptions) -> Plot:
        """Choose a plot: by default the first of those that take most of the options asked for."""
        plots, asked = self._plots_for(options), special_options(options)
        if not plots:
            raise FitboilError("This result has no plots.", "Save its tables instead.")
        if kind and kind not in plots:
            cause = f"This result has no plot {brief(kind)}. It has {listing(plots)}."
            raise FitboilError(cause, "Choose one of those kinds.")
        if kind or "trend" in plots:
            return plots[kind or "trend"]
        return max(plots.values(), key=lambda plot: len(asked.intersection(plot.takes)))

    @for_python
    @_with_figure_options
    def plot(self, kind: str | None = None, ax: Any = None, **figure: Any) -> Any:
        """Draw on `ax`, or on a new pyplot figure. Return the axes, or the figure for a plot of several panels.

        By default q is in kW/m², h in kW/m²K and dT in K, and whatever you draw on the axes must be too.
        An option written NAME=VALUE is a dict, and its bare numbers are in SI: limits={"dT": (0, 30)}.

        Args:
            kind: Such as "curve", "htc" or "parity".
        """
        options = FigureOptions.of(**figure)
        charting = Charting(replace(options, panels=options.panels or "none"))  # the caller may count on one axes
        chart = charting.of(self._plot(kind, charting.options))
        if ax is None:
            from matplotlib import pyplot

            with settings(charting.options):
                ax = draw_on_figure(pyplot.figure(), chart, charting.options)
        elif chart.layout != "single":
            cause = f"The {kind or 'first'} plot has several panels and makes its own figure."
            raise FitboilError(cause, "Leave out ax.")
        elif options.size is not None:
            raise FitboilError("size is that of a new figure, and ax has its own.", "Leave out one of them.")
        else:
            draw_on_axes(ax, chart, charting.options)
        issue_warnings(self._figure_warnings(charting))
        return ax

    def _figure_warnings(self, charting: Charting) -> list[str]:
        """Return the warnings of the figures, except those that the result has given already."""
        lines = charting.warnings()
        given = tuple(line for document in self._documents(full=False) for line in document.warnings) if lines else ()
        return [line for line in lines if not line.endswith(given)]

    def _content(self, path: PathLike, kind: str | None, charting: Charting) -> bytes:
        suffix = os.path.splitext(path)[1].lower()
        if suffix in (".html", ".htm"):
            return as_html(self._documents(full=True), charting=charting).encode(errors="replace")
        if suffix in PICTURES:
            return figure_bytes(charting.of(self._plot(kind, charting.options)), charting.options, suffix[1:])
        if suffix == ".xlsx":
            charting.in_workbook = True
            charts = {name: charting.of(plot) for name, plot in self._plots_for(charting.options).items()}
            documents, summary = self._documents(full=True), self._documents(full=False)
            return workbook_bytes(documents, self._sheets(), charts, charting.options, summary)
        if suffix == ".toml":
            return law_of(getattr(self, "_records", [])).encode(errors="replace")
        if suffix in TABLES:
            return (csv_bytes if suffix == ".csv" else str.encode)(self.table(TABLES[suffix]))
        check_ending(path)
        return to_json(self._saved()) + b"\n"

    def _write(self, files: Mapping[PathLike, str | None], options: FigureOptions, inputs: Iterable[str]) -> list[str]:
        """Write all the files, each with its kind of plot, or else none. Return the figures' warnings."""
        charting = Charting(options)
        write_files({path: self._content(path, kind, charting) for path, kind in files.items()}, inputs)
        return self._figure_warnings(charting)

    def _bytes(self, path: PathLike, kind: str | None = None, **figure: Any) -> bytes:
        """Return what `save` would write."""
        return self._content(path, kind, Charting(FigureOptions.of(**figure)))

    def _shown_plot(self, kind: str | None = None, **figure: Any) -> tuple[bytes, str, list[str]]:
        """Return a plot as SVG, with its caption and its warnings."""
        charting = Charting(FigureOptions.of(**figure))
        chart = charting.of(self._plot(kind, charting.options))
        return figure_bytes(chart, charting.options, "svg"), chart.caption, self._figure_warnings(charting)

    @for_python
    @_with_figure_options
    def save(self, path: PathLike, plot: str | None = None, **figure: Any) -> None:
        """Write what the name's ending asks for. A failed save leaves an existing file whole.

        Args:
            path: .json to load again; .html for the report; .xlsx for a workbook of the tables and of the data behind
                each plot; .md, .tex or .csv for tables; .png, .svg or .pdf for a plot; .toml for a fitted law.
            plot: The kind of plot. The options below shape the report's plots and the workbook too.
        """
        issue_warnings(self._write({path: plot}, FigureOptions.of(**figure), self._inputs))


def issue_warnings(messages: Iterable[str], stacklevel: int = 4) -> None:
    """Issue Python warnings. By default they point at the user's call of the public function that calls this."""
    for message in messages:
        warnings.warn(message, FitboilWarning, stacklevel=stacklevel)


@dataclass(frozen=True, eq=False, repr=False)
class JsonResult(Result):
    """A result whose whole state is the JSON that it prints."""

    _result: dict[str, Any]
    _inputs: Sequence[str] = ()
    _needs_stored: ClassVar[bool] = False

    @classmethod
    def _restored(cls, saved: dict[str, Any], stored: Any, version: int) -> Result:
        return cls(saved)

    def to_dict(self) -> dict[str, Any]:
        return copy.deepcopy(self._result)


class ResultList(Result, list[Item]):
    """Results of one kind, such as one for each group, that are shown and saved together."""

    def to_dict(self) -> list[dict[str, Any]]:
        return [result.to_dict() for result in self]

    def _saved(self) -> Any:
        return [result._saved() for result in self]

    def _csv(self) -> Rows:
        """Return the results' tables end to end, each row after its group."""
        groups = [getattr(result, "group", {}) for result in self]
        rows = [(*group.values(), *row) for group, result in zip(groups, self, strict=True) for row in result._csv()[1]]
        return (*groups[0], *self[0]._csv()[0]), rows


def json_text(value: Any) -> str:
    return json.dumps(json.loads(to_json(value)), indent=2)
