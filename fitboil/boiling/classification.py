"""The regime of every row of a campaign, the option --nucleate that selects by it, and its warnings."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from fitboil.boiling.critical_flux import critical_formula
from fitboil.boiling.critical_marks import CriticalFlux, burnout_on, marked_rows, stated_fluxes
from fitboil.boiling.landmarks import transition
from fitboil.boiling.regimes import (
    CONVECTION,
    LARGEST_CONVECTION,
    NEAR_CRITICAL,
    NUCLEATE,
    POST_CRITICAL,
    UNMISTAKABLE,
    Shape,
    classify,
    is_straight,
    may_convect,
    plate_convection,
)
from fitboil.boiling.trend import find_outliers
from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, brief, counted, listing
from fitboil.core.notices import warn
from fitboil.core.options import GroupingOptions
from fitboil.data.derived.properties import try_add_properties
from fitboil.data.design import Direction
from fitboil.data.table import Table
from fitboil.experiment.campaign import Campaign

_FAR_BELOW = 0.15  # of Zuber's flux: a bend down there has some other cause

# A point that is post-critical by its superheat, though its curve has no crisis and boils at higher fluxes.
_TOO_HOT = POST_CRITICAL + 1
_REASONS = {
    CONVECTION: "it lies below fully developed nucleate boiling",
    NEAR_CRITICAL: "it lies past the bend towards the critical heat flux",
    POST_CRITICAL: "it lies beyond the critical heat flux",
    _TOO_HOT: "its superheat is far above the rest of its curve, which shows no critical heat flux",
}
_PLACES = {
    CONVECTION: "where the flux grows as in natural convection, before boiling is fully developed",
    NEAR_CRITICAL: "where the curve bends over towards the critical heat flux",
    POST_CRITICAL: "beyond the critical heat flux",
    _TOO_HOT: "at a superheat far above the rest of a curve that shows no critical heat flux, as a misreading would",
}
_CURVES_CHECKED = 200


@dataclass(frozen=True, eq=False)
class Curve:
    """One sweep of the flux."""

    name: str
    rows: Array
    direction: Direction
    regimes: Array
    critical: CriticalFlux | None
    top: int  # the row of highest flux
    why_unjudged: str  # empty if its regimes could be told


@dataclass(frozen=True, eq=False)
class ClassifiedCurves:
    curves: list[Curve]
    size: int  # of the table
    too_hot: list[int]  # the rows that are _TOO_HOT

    @cached_property
    def regimes(self) -> Array:
        regimes = np.full(self.size, NUCLEATE)
        for curve in self.curves:
            regimes[curve.rows] = curve.regimes
        return regimes

    @cached_property
    def diagnoses(self) -> Array:
        """Each row's regime, or _TOO_HOT."""
        diagnoses = self.regimes.copy()
        diagnoses[self.too_hot] = _TOO_HOT
        return diagnoses

    @cached_property
    def codes(self) -> Array:
        """Each row's index into `curves`."""
        codes = np.full(self.size, -1)
        for code, curve in enumerate(self.curves):
            codes[curve.rows] = code
        return codes

    @property
    def directions(self) -> Array:
        return np.array([*(curve.direction for curve in self.curves), "unknown"], dtype=object)[self.codes]

    @property
    def critical_rows(self) -> list[int]:
        return [row for curve in self.curves if curve.critical and (row := curve.critical.row) is not None]


def classify_curves(campaign: Campaign, most: int | None = None) -> ClassifiedCurves:
    """Classify each curve from its own rows alone. With `most`, only the first so many are classified."""
    table, curves, too_hot = campaign.table, [], []
    marked, stated = marked_rows(table), stated_fluxes(table)
    for name, rows in islice(campaign.curves.groups(), most):
        q, dT = table.values["q"][rows], table.values["dT"][rows]
        direction, shape = campaign.directions[rows[0]], _classify_rows(table, rows, q, dT)
        if direction == "down" and _has_only_row_order(campaign, rows) and _must_have_risen(q, dT, shape):
            direction = "unknown"
        regimes, critical = _critical_flux_of(q, dT, shape, direction, marked[rows], stated[rows])
        regimes, critical = burnout_on(table, rows, regimes) or (regimes, critical)
        if critical and critical.row is not None:
            critical = replace(critical, row=int(rows[critical.row]))
        if critical is None and direction != "down" and regimes.max() == POST_CRITICAL:
            is_dry = regimes == POST_CRITICAL
            too_hot += rows[is_dry & (q < q[~is_dry].max(initial=0))].tolist()
        curves.append(Curve(name, rows, direction, regimes, critical, int(rows[q.argmax()]), shape.why_unjudged))
    return ClassifiedCurves(curves, len(table), sorted(too_hot))


def _has_only_row_order(campaign: Campaign, rows: Array) -> bool:
    """Return whether only the order of these rows says that the flux fell, and no other sweep has their labels."""
    labelled = campaign.codes(campaign.labelled_columns)
    return not campaign.has_stated_direction and np.count_nonzero(labelled == labelled[rows[0]]) == len(rows)


def _must_have_risen(q: Array, dT: Array, shape: Shape) -> bool:
    """Return whether an overshoot or a burnout shows this to be a rising curve, listed from the top down."""
    change = transition(q, dT, shape.regimes, falling=False)
    burnout = shape.critical is not None and q[shape.critical] > 0.7 * q.max()
    return burnout or (change is not None and change.drop > 0.1 * change.dT)


def _last_of_rising_sweep(q: Array) -> int:
    """Return the first or the last point, if the flux rises steadily towards it, and otherwise -1."""
    if (q[1:-1] > 0.95 * q[:-2]).all():
        return len(q) - 1
    return 0 if (q[1:-1] > 0.95 * q[2:]).all() else -1


def _classify_rows(table: Table, rows: Array, q: Array, dT: Array) -> Shape:
    """Classify one sweep. The fluid is looked up only where it can matter, which spares a plain fit the time."""
    if is_straight(q, dT):
        return Shape(np.full(len(q), NUCLEATE, dtype=np.int8))
    shape = classify(q, dT, LARGEST_CONVECTION, last=_last_of_rising_sweep(q))
    if (shape.regimes == CONVECTION).any() or may_convect(q, dT) or "T_liquid" in table.values:
        state = table.take(rows[[q.argmin()]])
        shape = classify(q, dT, _plate_convection_at(state), _subcooling(state), _last_of_rising_sweep(q))
    unmistakable = shape.critical is not None and dT.max() > UNMISTAKABLE * dT[shape.critical]
    if shape.regimes.max() > NUCLEATE and not unmistakable and _far_below_critical(table.take(rows[[q.argmax()]])):
        return Shape(np.minimum(shape.regimes, NUCLEATE), None, shape.why_unjudged)
    return shape


def _far_below_critical(top: Table) -> bool:
    zuber = critical_formula("zuber")
    supplied = try_add_properties(top, zuber.names)
    return supplied is not None and bool(top.values["q"][0] < _FAR_BELOW * zuber(supplied.values)[0][0])


def _plate_convection_at(state: Table) -> float | None:
    names = ["k_l", "rho_l", "mu_l", "cp_l", "T_crit", "T_sat", "g"]
    if (supplied := try_add_properties(state, names)) is None:
        return None
    k_l, rho_l, mu_l, cp_l, critical, boiling, g = (float(supplied.values[name][0]) for name in names)
    known = all(value > 0 for value in (k_l, rho_l, mu_l, cp_l, critical - boiling, g))
    return plate_convection(k_l, rho_l, mu_l, cp_l, critical - boiling, g) if known else None


def _subcooling(state: Table) -> float:
    if "T_liquid" not in state.values or (supplied := try_add_properties(state, ["T_sat"])) is None:
        return 0.0
    below = float(supplied.values["T_sat"][0] - state.values["T_liquid"][0])
    return below if 0 < below < 150 else 0.0  # more than that is a slip of the unit


def _critical_flux_of(
    q: Array, dT: Array, shape: Shape, direction: Direction, marked: Array, stated: Array
) -> tuple[Array, CriticalFlux | None]:
    """Return a sweep's regimes and critical flux. A mark or a stated flux overrules what its shape suggests."""
    regimes = shape.regimes.copy()
    # A word on many rows names the test, not a point. A stated flux well under those measured is something else too.
    if 0 < np.count_nonzero(marked) <= max(len(q) / 4, 1):
        row = int(marked.argmax())
        regimes[row] = max(regimes[row], NEAR_CRITICAL)
        later = (np.arange(len(q)) > row) | (q > q[row])
        regimes[later & (dT > dT[row]) & (regimes != CONVECTION)] = POST_CRITICAL
        return regimes, CriticalFlux("marked", float(q[row]), row)
    if direction == "down":  # a flux that only falls passes through no crisis
        return regimes, None
    fluxes = stated[stated > 0.8 * q[regimes != POST_CRITICAL].max(initial=0)]
    if len(fluxes):
        flux = float(np.median(fluxes))
        row = int(np.abs(np.where(regimes == POST_CRITICAL, np.inf, q) - flux).argmin())
        if abs(q[row] / flux - 1) > 0.01:
            return regimes, CriticalFlux("marked", flux, None)
        regimes[row] = NEAR_CRITICAL
        return regimes, CriticalFlux("marked", flux, row)
    if shape.critical is None:
        return regimes, None
    return regimes, CriticalFlux("detected", float(q[shape.critical]), shape.critical)


def warn_of_unjudged_curves(classified: ClassifiedCurves) -> None:
    for reason in dict.fromkeys(curve.why_unjudged for curve in classified.curves if curve.why_unjudged):
        curves = [curve for curve in classified.curves if curve.why_unjudged == reason]
        names = listing(dict.fromkeys(brief(curve.name) for curve in curves if curve.name), 4)
        kept = sum(int((curve.regimes == NUCLEATE).sum()) for curve in curves)
        warn(
            "not-judged",
            f"{counted(len(curves), 'curve')}{names and f' ({names})'} cannot be judged, having {reason}. "
            f"Nucleate boiling is assumed for {counted(kept, 'point')} there: check that it is so.",
        )


def warn_of_mixed_directions(table: Table, classified: ClassifiedCurves) -> None:
    """Warn of a curve that boils at fluxes where it is also in convection, which one sweep cannot do."""
    for curve in classified.curves:
        q = table.values["q"][curve.rows]
        if (q[curve.regimes == NUCLEATE] < 0.8 * q[curve.regimes == CONVECTION].max(initial=0)).sum() > 1:
            warn(
                "several-curves",
                f"The rows{curve.name and ' of '}{curve.name} show both convection and boiling at the same fluxes, as "
                "rising and falling curves do when they are sorted together. Add a column that names the direction.",
            )
            return


def warn_of_outliers(table: Table, classified: ClassifiedCurves) -> None:
    """Warn of single points far from their neighbours, and of very hot ones on a curve that has no crisis."""
    q, dT, suspects = table.values["q"], table.values["dT"], []
    for curve in classified.curves:
        boiling = curve.rows[curve.regimes == NUCLEATE]
        boiling = boiling[np.argsort(q[boiling])]
        suspects += boiling[find_outliers(np.log(q[boiling]), np.log(dT[boiling]))].tolist()
        if curve.critical is None and curve.direction != "down":
            suspects += curve.rows[curve.regimes == POST_CRITICAL].tolist()
    if suspects:
        warn(
            "outlier",
            f"The superheat on {table.place(sorted(suspects))} is far from the rest of its curve.",
            "Check the reading; $exclude leaves it out.",
            exclude=True,
        )


def apply_nucleate_option(table: Table, options: GroupingOptions) -> Table:
    """Return the rows that the option `nucleate` keeps, if it is given."""
    if not options.nucleate:
        return table
    if len(table.basis) < 2:
        raise FitboilError(
            "$nucleate needs a boiling curve: two of q, h and dT, both in the data and in the correlation.",
            "Leave it out, or choose the rows with $where.",
            nucleate=True,
            where=True,
        )
    classified = classify_curves(Campaign.of(table, options))
    warn_of_unjudged_curves(classified)
    if classified.too_hot:
        warn(
            "outlier",
            f"The superheat on {table.place(classified.too_hot)} is far above the rest of its curve, which shows no "
            "critical heat flux. It is left out, but may be a misreading.",
            "Correct it, or confirm that it is to be left out with $exclude.",
            exclude=True,
        )
    return nucleate_only(table, classified.diagnoses)


def nucleate_only(table: Table, regimes: Array) -> Table:
    """Leave out each row that is not nucleate, with its reason. `regimes` may be `ClassifiedCurves.diagnoses`."""
    if not (regimes == NUCLEATE).any():
        raise FitboilError(
            f"No point of {table.name} is in nucleate boiling: the first is not, since {_REASONS[regimes[0]]}.",
            "Check the units of the flux and the superheat, or leave out $nucleate.",
            nucleate=True,
        )
    for regime, reason in _REASONS.items():
        table, regimes = table.without(regimes == regime, reason, asked=True), regimes[regimes != regime]
    return table


def check_nucleate(campaign: Campaign) -> None:
    """Warn of points that --nucleate would drop."""
    classified = classify_curves(campaign, _CURVES_CHECKED)
    counts = np.bincount(classified.diagnoses, minlength=len(_PLACES) + 1)
    if parts := [f"{counts[regime]:,} lie {place}" for regime, place in _PLACES.items() if counts[regime]]:
        judged = sum(len(curve.rows) for curve in classified.curves)
        warn(
            "not-nucleate",
            f"Not all of this is saturated nucleate boiling: of {counted(judged, 'point')}, {listing(parts)} "
            f"({campaign.table.place(np.flatnonzero(classified.regimes != NUCLEATE))}).",
            "Drop them with $nucleate or $where.",
            nucleate=True,
            where=True,
        )
