"""The groups of rows that a plot tells apart: their names, their colours and markers, and their panels."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, located
from fitboil.core.files import name_key
from fitboil.core.quantities import QUANTITIES
from fitboil.data.labels import Labels, first_rows, is_constant_within
from fitboil.data.selection import setting_of
from fitboil.data.table import Table
from fitboil.experiment.campaign import Campaign, is_one_level
from fitboil.report.charts.chart import POINTS, Axis, Chart, Panel, Series
from fitboil.report.charts.figure_options import FigureOptions

MOST_SETS = 60  # of conditions, each of which gets a line or a panel
MOST_GROUPS = 12  # that one panel can tell apart
_COLOURS, _STYLES = 7, 70  # the counts after which a colour, and a colour with its marker, come round again
_SHORT = 24  # letters; a longer entry would fill a row of the legend


def varying_columns(table: Table, names: Iterable[str]) -> list[str]:
    """Return those of these columns that have more than one value, or level."""
    campaign = Campaign(table)
    columns = [name for name in dict.fromkeys(names) if name in table.origins and campaign.count([name]) > 1]
    return [name for name in columns if name in table.labels or not is_one_level(table, name)]


def condition_sets(table: Table, names: Sequence[str]) -> list[tuple[str, Array]]:
    """Return the named sets of rows that agree in these columns. There are none if those change from row to row."""
    campaign, columns = Campaign(table), varying_columns(table, names)
    if campaign.count(columns) > min(MOST_SETS, max(len(table) / 2, 1)):
        return []
    sets = list(campaign.group_by(columns).groups())
    wandering = [name for name in columns if name in table.levels and name in table.values]
    return sets if all(is_one_level(table.take(rows), name) for name in wandering for _, rows in sets) else []


def shared_conditions(table: Table) -> str:
    """Describe what all rows share, as in 'water on copper, sandblasted, Ra 2.2 µm, 101.3 kPa'."""

    def label(name: str) -> str:
        is_given = name in table.labels and table.origins[name].kind != "default"
        return table.labels[name].names[0] if is_given and len(table.labels[name].names) == 1 else ""

    def value(name: str, prefix: str) -> str:
        known = table.take(np.flatnonzero(np.isfinite(table.values[name]))) if name in table.entered else None
        if not known or not is_one_level(known, name):
            return ""
        return prefix + QUANTITIES[name].format(float(setting_of(known, name)))

    of_surfaces = set(table.design.with_role("surface", "specimen")) - {"material"}
    parts = [" on ".join(filter(None, [label("fluid"), label("material")]))]
    parts += [label(name) for name in table.labels if name in of_surfaces]
    parts.append(value("Ra", "Ra "))
    parts.append(value("p", "") or value("p_red", "reduced pressure ") or value("T_sat", "saturated at "))
    if table.synthetic_rows:
        parts.append("synthetic" if table.synthetic_rows == len(table) else "partly synthetic")
    return ", ".join(dict.fromkeys(filter(None, parts)))


@dataclass(frozen=True, eq=False)
class Legend:
    """How a figure tells the rows of a campaign apart."""

    campaign: Campaign
    columns: list[str]  # within which curves are repeats of each other
    styles: Array  # each row's place in the cycle of colours and markers
    names: dict[int, str]  # by style
    heading: str
    panels: Labels

    def coloured(self, series: Series) -> Series:
        """Give a series the colour of its rows, if they have only one."""
        styles = np.unique(self.styles[series.rows])
        return replace(series, colour=int(styles[0]) if len(styles) == 1 else None)

    def chart(self, x: Axis, y: Axis, series: list[Series], caption: str) -> Chart:
        """Return a chart that shares the series among the panels by their rows. One without rows goes into all."""
        if len(self.panels.names) == 1:
            return Chart([Panel(x, y, series)], caption, self.heading)
        panels = []
        for code, title in enumerate(self.panels.names):
            shown = []
            for each in series:
                inside = np.ones(len(each.x), bool) if each.rows is None else self.panels.codes[each.rows] == code
                if inside.any():
                    shown.append(each.take(inside) if each.role in POINTS else each)
            if any(each.rows is not None for each in shown):
                panels.append(Panel(x, y, shown, title))
        # One fluid may take ten times the flux of another, and would squeeze it into a corner.
        fluids = self.campaign.codes(self.campaign.fluid_columns)
        by_fluid = bool(fluids.any() and is_constant_within(self.panels.codes, fluids))
        return Chart(panels or [Panel(x, y, series)], caption, self.heading, "grid", wide=True, own_ranges=by_fluid)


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
    split = _panel_columns(campaign, options.panels, finest if may_split else [])
    most = MOST_GROUPS * (2 if split else 1)
    if pooled is None:
        most = min(most, len(table) // 2)  # a marker for each point would explain nothing
    in_panel = [name for name in finest if name not in split] or [name for name in finest if name in surfaces]
    columns = _legend_columns(campaign, in_panel, most, by_run=pooled is None and not (split or options.means))
    groups, heading = campaign.group_by(columns), shared_conditions(table)
    if columns:
        names = [name or "unnamed" for name in groups.names]
    elif 0 < len(heading) <= _SHORT:
        names, heading = [heading], ""
    else:
        names = ["points" if table.synthetic_rows else "measured"]
    styles = _group_styles(campaign, columns)
    by_style = dict(zip(styles, names, strict=True))
    return Legend(campaign, finest, np.array(styles)[groups.codes], by_style, heading, campaign.group_by(split))


def _legend_columns(campaign: Campaign, finest: list[str], most: int, by_run: bool) -> list[str]:
    """Return the finest columns that make several groups, but at most `most`."""
    choices = [finest, campaign.groups, campaign.surface_columns, ["fluid", "material"], ["fluid"]]
    if not finest:
        choices = [campaign.labelled_columns] if by_run else []
    present = ([name for name in choice if name in campaign.table.origins] for choice in choices)
    return campaign.drop_redundant(next((each for each in present if 1 < campaign.count(each) <= most), []))


def _panel_columns(campaign: Campaign, asked: str | None, grouping: list[str]) -> list[str]:
    """Return the columns asked for, or else the conditions in `grouping` if they are crossed with its surfaces."""
    if asked is None:
        conditions = [name for name in grouping if name in ("fluid", *campaign.with_role("condition"))]
        surfaces = [name for name in grouping if name not in conditions]
        is_crossed = surfaces and campaign.splits(conditions, surfaces)
        return conditions if is_crossed and campaign.count(conditions) <= MOST_GROUPS else []
    if asked == "none":
        return []
    table = campaign.table
    by_title = {name_key(each.title): each.name for each in table.design.columns[::-1] if each.name in table.origins}
    typed = map(str.strip, [asked] if table.find(asked) else asked.split(","))
    with located("$panels", panels=asked):
        columns = [table.find(name) or by_title.get(name_key(name)) or table.column_named(name) for name in typed]
        if (count := campaign.count(columns)) > MOST_SETS:
            raise FitboilError(f"that would be {count} panels.", f"Name a column with at most {MOST_SETS} values.")
    return columns


def _surface_name_columns(table: Table) -> list[str]:
    """Return the columns that tell all the design's surfaces apart, and not only those that are left in the table."""
    design = table.design
    listed = [each for each in design.columns if each.role in ("surface", "specimen") and each.name in table.origins]
    listed.sort(key=lambda each: (each.role != "surface", bool(each.levels), each.title))
    naming = [each.name for each in listed if len(each.labels) == design.counts.get("surfaces", 0) > 1]
    return naming[:1] or [each.name for each in listed if each.role == "surface" and len(each.labels) > 1]


def _group_styles(campaign: Campaign, columns: list[str]) -> list[int]:
    """Return each group's colour and marker. They follow from the design alone, whichever rows are shown."""
    table, surface = campaign.table, _surface_name_columns(campaign.table)
    firsts = first_rows(campaign.codes(columns))
    wanted = np.zeros(len(firsts), dtype=int)
    for name in surface if surface and not campaign.splits(surface, columns) else columns:
        codes, column = campaign.column_codes(name)[firsts], table.design.column(name)
        in_design = column.labels if column else ()
        if name in table.labels:
            ordered = sorted({*in_design, *table.labels[name].names}, key=_natural_order)
            codes = np.array([*map(ordered.index, table.labels[name].names), len(ordered)])[codes]
        wanted = (wanted * (len(in_design) or codes.max() + 1) + codes) % _STYLES
    styles: list[int] = []
    for style in wanted.tolist():  # further groups of one surface keep its colour, and take other markers
        others = (other % _STYLES for other in (*range(style, style + _STYLES, _COLOURS), *range(_STYLES)))
        free = (other for other in others if other not in styles and other not in wanted)
        styles.append(next(free) if style in styles else style)
    return styles


def _natural_order(name: str) -> tuple[str, str]:
    """Return a key that puts S2 before S10."""
    return re.sub(r"\d+(\.\d+)?", lambda number: f"{float(number[0]):020.6f}", name.casefold()), name
