"""Which curves repeat one surface under one condition, which are one run, and what each group is compared with."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from fitboil.boiling.classification import Survey
from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, brief, listing
from fitboil.core.files import plain
from fitboil.core.notices import assume, warn
from fitboil.core.options import Given
from fitboil.data.header_words import role_of
from fitboil.data.labels import crossed
from fitboil.experiment.structure import Campaign, reference_group


@dataclass(frozen=True, eq=False)
class Grouping:
    columns: list[str]
    labels: list[str]
    settings: list[dict[str, float | str]]
    rows: list[Array]  # of each group
    group_of: Array  # each curve's group
    run_of: Array  # its run, which is the same in two groups only with --shared-runs
    run_names: list[str | None]
    cycle_of: Array  # a rising curve and the falling one that goes with it have the same


def grouped(campaign: Campaign, found: Survey) -> Grouping:
    table, columns = campaign.table, _columns(campaign)
    labels = campaign.sorted_by(columns)
    rows, firsts = [own for _, own in labels.groups()], np.array([curve.rows[0] for curve in found.curves])
    settings: list[dict[str, float | str]] = [
        {
            name: table.labels[name].take(own[:1]).cells[0]
            if name in table.labels
            else _median(table.values[name][own])
            for name in columns
        }
        for own in rows
    ]
    group_of = labels.codes[firsts]
    _check_specimens(campaign, columns)
    return Grouping(columns, labels.names, settings, rows, group_of, *_runs(campaign, found, firsts, group_of, columns))


def _check_specimens(campaign: Campaign, columns: list[str]) -> None:
    for name in campaign.specimen_columns:
        groups, specimens = campaign.parting(columns)[1], campaign.parting([*columns, name])[1]
        runs = campaign.run_columns or campaign.repeat_columns
        if groups < specimens < campaign.parting([*columns, name, *runs])[1]:
            warn(
                "clustered",
                f"A group holds several values of {name}, each with several runs. If those differ more than their runs "
                f'do, the intervals are too narrow. Use --runs "{name}".',
            )
            return


def _median(values: Array) -> float | str:
    return "" if np.isnan(values[0]) else float(np.median(values))


def _conditions(campaign: Campaign) -> list[str]:
    """Curves that differ in these are never pooled."""
    return [name for name in ("fluid", *campaign.pressure_columns) if name in campaign.table.origins]


def _columns(campaign: Campaign) -> list[str]:
    """Those of --by. Without it, whatever may tell surfaces apart does, unless --runs says that it names repeats."""
    table = campaign.table
    if campaign.groups:
        return [*campaign.groups, *_parting(campaign, _conditions(campaign), list(campaign.groups))]
    # A contact angle that is measured before each run does not make another surface of a named one.
    settings = [name for name in campaign.setting_columns if name not in ("contact_angle", *campaign.run_columns)]
    surfaces = [*campaign.surface_columns_but(campaign.run_columns), *settings]
    columns = _parting(campaign, [*surfaces, *_conditions(campaign)], [])
    if not campaign.surfaces_span_files:
        files = sorted(set(campaign.repeat_files) - set(campaign.run_columns), key=lambda name: name != "sheet")
        columns += _parting(campaign, files, columns)
    if campaign.run_columns:
        return columns
    named = [name for name in table.labels if plain(name) in ("curve", "series") and table.origins[name].kind != "file"]
    beyond = [name for name in table.origins if role_of(name) in ("direction", "file")]
    named = _parting(campaign, [name for name in named if name in campaign.curve_columns], [*columns, *beyond])
    return _parting(campaign, [*named, *columns], [])


def _parting(campaign: Campaign, candidates: list[str], given: list[str]) -> list[str]:
    """The candidates that part rows which the `given` columns, and the candidates before them, leave together."""
    return [name for name in campaign.telling([*given, *candidates]) if name not in given]


def _runs(
    campaign: Campaign, found: Survey, firsts: Array, group_of: Array, columns: list[str]
) -> tuple[Array, list[str | None], Array]:
    """Without --runs, a run is what the labels tell apart, and each further sweep in the same direction is another."""
    directions = np.array([curve.direction for curve in found.curves])
    naming = _parting(campaign, [*campaign.run_columns, *campaign.repeat_columns], columns)
    repeats = campaign.sorted_by(naming)
    texts = campaign.table.grouping(naming[0]) if len(naming) == 1 else repeats
    repeat_of, names = repeats.codes[firsts], texts.take(firsts).cells
    for group in np.unique(group_of) if not campaign.run_columns and _only_named_apart(naming) else ():
        own = np.flatnonzero(group_of == group)
        # A lone curve, or the two halves of one run, whose names say nothing more
        if len(own) == 1 or sorted(directions[own]) == ["down", "up"]:
            repeat_of[own], names[own] = repeat_of[own[0]], ""
        else:
            _warn_of_lone_halves(repeat_of[own], directions[own])

    seen: Counter[tuple[int, int, str]] = Counter()
    ordinals = np.zeros(len(firsts), dtype=int)
    for index, key in enumerate(zip(group_of, repeat_of, directions, strict=True)):
        ordinals[index] = seen[key]
        seen[key] += 1
    cycle_of = crossed([group_of, repeat_of, ordinals], len(firsts))
    if campaign.run_codes is not None:
        run_of = crossed([campaign.run_codes[firsts], group_of * (not campaign.shared_runs)], len(firsts))
        return run_of, [name or None for name in names], cycle_of
    if ordinals.any():
        _warn_of_repeats(found, ordinals)
        pairs = zip(names, ordinals, strict=True)
        return cycle_of, [f"{name}{name and ', '}sweep {ordinal + 1}" for name, ordinal in pairs], cycle_of
    if any(names):
        assume(f"Runs are told apart by {listing(map(brief, naming))}. Name other columns with --runs.")
    return cycle_of, [name or None for name in names], cycle_of


def _only_named_apart(naming: list[str]) -> bool:
    return all(plain(name) in ("curve", "series") or role_of(name) == "file" for name in naming)


def _warn_of_lone_halves(repeats: Array, directions: Array) -> None:
    rising, falling = (set(repeats[directions == way].tolist()) for way in ("up", "down"))
    if rising - falling and falling - rising:
        warn(
            "several-curves",
            "Rising and falling curves are in files or series of their own, so each counts as a run. If they are "
            "halves of the same runs, the intervals are too narrow: add a column that names the run.",
        )


def _warn_of_repeats(found: Survey, ordinals: Array) -> None:
    name = found.curves[ordinals.argmax()].name
    warn(
        "several-curves",
        f"The rows{name and ' of '}{name} sweep the flux {ordinals.max() + 1} times in one direction. Each sweep is "
        "taken as another run of the same surface. Add a column that names the run or the surface.",
    )


def _as_typed(campaign: Campaign, column: str) -> list[str]:
    """A column's values, with numbers in the user's own unit."""
    if column in campaign.table.labels:
        return campaign.table.labels[column].names
    return [name.removeprefix(f"{column} ") for name in campaign.sorted_by([column]).names]


def references(campaign: Campaign, grouping: Grouping, reference: Given) -> tuple[str, dict[int, int | None]]:
    """The reference's name, and for each other group the one of that name with its fluid, pressure and other --by."""
    table, firsts = campaign.table, np.array([rows[0] for rows in grouping.rows])
    if len(firsts) < 2:
        raise FitboilError(
            "--reference needs two groups or more, and these data are one.",
            "Name the column that tells the surfaces apart with --by.",
        )
    named = ((column, reference_group(table, column, reference)) for column in grouping.columns)
    column, name = next(((column, name) for column, name in named if name is not None), ("", ""))
    if not column:
        if other := next((own for own in table.labels if reference_group(table, own, reference)), None):
            raise FitboilError(
                f"--reference {brief(reference)} is none of the groups, which go by {listing(grouping.columns)}.",
                f'Add --by "{other}".',
            )
        known = (name for own in grouping.columns[:2] for name in _as_typed(campaign, own))
        raise FitboilError(
            f"--reference {brief(reference)} is not one of the groups.",
            f"Give {listing(map(brief, known), last='or')}; or name other columns with --by.",
        )
    is_reference = table.grouping(column).take(firsts).cells == name

    def alike(columns: list[str]) -> Array:
        return crossed([campaign.codes(own)[firsts] for own in columns if own != column], len(firsts))

    wholly, enough = alike(grouping.columns), alike([*campaign.groups, *_conditions(campaign)])
    pairs: dict[int, int | None] = {}
    for group in np.flatnonzero(~is_reference).tolist():
        matches = (np.flatnonzero(is_reference & (codes == codes[group])) for codes in (wholly, enough))
        pairs[group] = next((int(own[0]) for own in matches if len(own) == 1), None)
    return name, pairs
