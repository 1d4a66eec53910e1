"""What the points of a plot are of: the sets of rows that share conditions, and their names, colours and panels."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, located
from fitboil.core.files import name_key
from fitboil.core.quantities import QUANTITIES
from fitboil.data.labels import Labels
from fitboil.data.selection import setting_of
from fitboil.data.table import Table
from fitboil.experiment.campaign import Campaign, is_one_level
from fitboil.report.charts.chart import POINTS, Chart, Panel, Series
from fitboil.report.charts.figure_options import FigureOptions

MOST_SETS = 60
MOST_GROUPS = 12  # that one panel can tell apart
_COLOURS, _STYLES = 7, 70  # the places after which a colour, and a colour with its marker, come round again
_SHORT = 24  # letters; a longer entry would fill a row of the legend


def varying(table: Table, names: Iterable[str]) -> list[str]:
    """Return those of these columns that have more than one value, or level."""
    campaign = Campaign(table)
    columns = [name for name in dict.fromkeys(names) if name in table.origins and campaign.count([name]) > 1]
    return [name for name in columns if name in table.labels or not is_one_level(table, name)]


def condition_sets(table: Table, names: Sequence[str]) -> list[tuple[str, Array]] | None:
    """Return the named sets of rows that agree in these columns, or None where they change from row to row."""
    campaign, columns = Campaign(table), varying(table, names)
    if campaign.count(columns) > min(MOST_SETS, max(len(table) / 2, 1)):
        return None
    sets = list(campaign.group_by(columns).groups())
    wandering = [name for name in columns if name in table.levels and name in table.values]
    return sets if all(is_one_level(table.take(rows), name) for name in wandering for _, rows in sets) else None


@dataclass(frozen=True, eq=False)
class Legend:
    """How a figure tells the rows of a campaign apart."""

    campaign: Campaign
    columns: list[str]  # within which curves are repeats of each other
    places: Array  # each row's place in the cycle of colours and markers
    names: dict[int, str]  # by place
    heading: str
    panels: Labels

    def coloured(self, line: Series) -> Series:
        """Give a line the colour of its rows, if they have only one."""
        places = np.unique(self.places[line.rows])
        return replace(line, colour=int(places[0]) if len(places) == 1 else None)

    def chart(self, whole: Panel, caption: str) -> Chart:
        """Share the series among the panels by their rows. One without rows goes into all."""
        if len(self.panels.names) == 1:
            return Chart([whole], caption, self.heading)
        panels = []
        for code, title in enumerate(self.panels.names):
            series = []
            for each in whole.series:
                inside = np.ones(len(each.x), bool) if each.rows is None else self.panels.codes[each.rows] == code
                if inside.any():
                    series.append(each.take(inside) if each.role in POINTS else each)
            if any(each.rows is not None for each in series):
                panels.append(replace(whole, series=series, title=title))
        # One fluid may take ten times the flux of another, and would squeeze it into a corner.
        by_fluid = np.array_equal(self.campaign.codes(self.campaign.fluid_columns), self.panels.codes)
        return Chart(panels or [whole], caption, self.heading, "grid", wide=True, own_ranges=by_fluid)


def legend_of(
    campaign: Campaign, options: FigureOptions, pooled: Sequence[str] | None = None, may_split: bool = False
) -> Legend:
    """Group by the `pooled` columns, or by surface and condition; if there is one of those, by run.

    Where there are too many groups, coarser ones are used. With `may_split`, surfaces that were each boiled under
    several conditions get a panel for each condition, so that they can keep their markers.
    """
    table, surfaces = campaign.table, campaign.surface_columns
    finest = [*campaign.groups, *surfaces, *campaign.condition_columns] if pooled is None else pooled
    finest = campaign.drop_redundant([name for name in finest if name in table.origins])
    split = _panel_columns(campaign, options, finest if may_split else [])
    by_run = pooled is None and not (split or options.means)
    most = MOST_GROUPS * (2 if split else 1)
    if pooled is None:
        most = min(most, len(table) // 2)  # a marker for each point would explain nothing
    within = [name for name in finest if name not in split] or [name for name in finest if name in surfaces]
    columns = _legend_columns(campaign, within, by_run, most)
    groups, heading = campaign.group_by(columns), shared_conditions(table)
    places, names = _places(campaign, columns), [name or "unnamed" for name in groups.names]
    if not columns:
        is_short = 0 < len(heading) <= _SHORT
        names, heading = ([heading], "") if is_short else (["points" if table.synthetic_rows else "measured"], heading)
    by_place = dict(zip(places, names, strict=True))
    return Legend(campaign, finest, np.array(places)[groups.codes], by_place, heading, campaign.group_by(split))


def _legend_columns(campaign: Campaign, finest: list[str], by_run: bool, most: int) -> list[str]:
    choices = [finest, campaign.groups, campaign.surface_columns, ["fluid", "material"], ["fluid"]]
    if not finest:
        choices = [campaign.labelled_columns] if by_run else []
    present = ([name for name in choice if name in campaign.table.origins] for choice in choices)
    return campaign.drop_redundant(next((each for each in present if 1 < campaign.count(each) <= most), []))


def _panel_columns(campaign: Campaign, options: FigureOptions, grouping: list[str]) -> list[str]:
    if options.panels is None:
        conditions = [name for name in grouping if name in ("fluid", *campaign.with_role("condition"))]
        surfaces = [name for name in grouping if name not in conditions]
        is_crossed = surfaces and campaign.splits(conditions, surfaces)
        return conditions if is_crossed and campaign.count(conditions) <= MOST_GROUPS else []
    if options.panels == "none":
        return []
    with located("$panels", panels=options.panels):
        typed = [options.panels] if campaign.table.find(options.panels) else options.panels.split(",")
        columns = [_column(campaign.table, name.strip()) for name in typed]
        if (count := campaign.count(columns)) > MOST_SETS:
            raise FitboilError(f"that would be {count} panels.", f"Name a column with at most {MOST_SETS} values.")
    return columns


def _column(table: Table, typed: str) -> str:
    """Return a column by its name, or by the title that the design prints for it."""
    titled = [
        each.name
        for each in table.design.columns
        if name_key(each.title) == name_key(typed) and each.name in table.origins
    ]
    return table.find(typed) or next(iter(titled), None) or table.column_named(typed)


def _naming_surfaces(table: Table) -> list[str]:
    """Return the columns that tell all the design's surfaces apart, and not only those that are left in the table."""
    design = table.design
    listed = [each for each in design.columns if each.role in ("surface", "specimen") and each.name in table.origins]
    listed.sort(key=lambda each: (each.role != "surface", bool(each.levels), each.title))
    naming = [each.name for each in listed if len(each.labels) == design.counts.get("surfaces", 0) > 1]
    return naming[:1] or [each.name for each in listed if each.role == "surface" and len(each.labels) > 1]


def _places(campaign: Campaign, columns: list[str]) -> list[int]:
    """Return each group's colour and marker. They follow from the design alone, whichever rows are shown."""
    table, design, surface = campaign.table, campaign.table.design, _naming_surfaces(campaign.table)
    first = np.unique(campaign.codes(columns), return_index=True)[1]
    wanted = np.zeros(len(first), dtype=int)
    for name in surface if surface and not campaign.splits(surface, columns) else columns:
        codes, column = campaign.column_codes(name)[first], design.column(name)
        if name in table.labels:
            every = sorted({*(column.labels if column else ()), *table.labels[name].names}, key=_in_natural_order)
            codes = np.array([*map(every.index, table.labels[name].names), len(every)])[codes]
        wanted = (wanted * (len(column.labels) if column and column.labels else codes.max() + 1) + codes) % _STYLES
    places: list[int] = []
    for place in wanted.tolist():  # further groups of one surface keep its colour, and take other markers
        others = (other % _STYLES for other in (*range(place, place + _STYLES, _COLOURS), *range(_STYLES)))
        places.append(
            next(other for other in others if other not in places and (other == place or other not in wanted))
        )
    return places


def _in_natural_order(name: str) -> tuple[str, str]:
    """Return a key that puts S2 before S10."""
    return re.sub(r"\d+(\.\d+)?", lambda number: f"{float(number[0]):020.6f}", name.casefold()), name


def shared_conditions(table: Table) -> str:
    """Such as 'water on copper, sandblasted, Ra 2.2 µm, 101.3 kPa'."""

    def label(name: str) -> str:
        given = name in table.labels and table.origins[name].kind != "default"
        return table.labels[name].names[0] if given and len(table.labels[name].names) == 1 else ""

    def value(name: str, prefix: str) -> str:
        known = table.take(np.flatnonzero(np.isfinite(table.values[name]))) if name in table.entered else None
        if not known or not is_one_level(known, name):
            return ""
        return prefix + QUANTITIES[name].format(float(setting_of(known, name)))

    surfaces = [
        label(name)
        for name in table.labels
        if name in table.design.with_role("surface", "specimen") and name != "material"
    ]
    state = value("p", "") or value("p_red", "reduced pressure ") or value("T_sat", "saturated at ")
    synthetic = (
        "" if not table.synthetic_rows else "synthetic" if table.synthetic_rows == len(table) else "partly synthetic"
    )
    parts = [
        " on ".join(filter(None, [label("fluid"), label("material")])),
        *surfaces,
        value("Ra", "Ra "),
        state,
        synthetic,
    ]
    return ", ".join(dict.fromkeys(filter(None, parts)))
