"""Testing each thermocouple against the line through the others, and finding which of them is at fault.

On each row, the temperatures y are regressed on the profile's terms X, leaving the residuals r = My with
M = I − X(XᵀX)⁻¹Xᵀ. The rig's errors of temperatures and positions, shared or not, give r the covariance C. A fault
along the direction a then has the standardised size aᵀC⁺r / √(aᵀC⁺a), which is the w-test of geodetic adjustment; for
sensor j, a is column j of M. The largest size over all rows and sensors is compared with its distribution on a sound
rig. That is found by drawing the errors, since the rows share their systematic ones.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import combinations, product

import numpy as np

from fitboil.core.arrays import Array, thin
from fitboil.core.errors import counted, listing
from fitboil.core.messages import Message, message
from fitboil.core.notices import assume, warn
from fitboil.core.options import Given, ReduceOptions
from fitboil.core.units import TEMPERATURE
from fitboil.data.errors.sources import ErrorSource, Identity
from fitboil.data.table import Table
from fitboil.reading.headers import split_bracket
from fitboil.rigs.binding import BoundRig, stated_sources
from fitboil.rigs.moffat import output_shifts, unit_draws
from fitboil.rigs.spec import LENGTH, Station, known_dimensions
from fitboil.spec.dimensions import dimensions_of, is_temperature
from fitboil.spec.expression import Node, apply, fold, name, names, number, walk

_FALSE_ALARMS = 0.008  # the share of sound rigs that draw the warning
_DRAWS, _MOST_ROWS = 4000, 200
_RIVAL = 4.0  # explanations whose χ² differ by less than this cannot be told apart
_WARMED = 20.0  # kelvins, over which a loss to the room grows by well over a tenth
_UNSTATED_KELVINS, _UNSTATED_SHARE = 0.25, 0.01  # of a sensor, and of a depth over the sensors' span
_BENT_REMEDY = "Side losses bend one (see the rigs rod-fin and rod-losses), as does a varying k (rod-variable-k)."
_STEM_AND_ENDING = re.compile(r"(.*?)_?(\d+|(?<=_)[^\W_]+)")
_UNMOVED = 1e-6  # a change of the results under this share of what a steeper profile does to them is none


def check_thermocouples(bound: BoundRig, options: ReduceOptions) -> bool:
    """Check the thermocouples against their profile, or say why they are not. Return False if one is at fault."""
    rig = bound.rig
    used = names(bound.trees["q"]) if "q" in bound.trees else []
    in_flux = {key: entry for key, entry in rig.inputs.items() if key in used}
    sensors = [key for key, entry in in_flux.items() if is_temperature(entry.quantity) and entry.value is None]
    lengths = [key for key, entry in in_flux.items() if entry.dimensions == LENGTH]
    if rig.check_sensors and (profile := rig.profile or _implied_profile(bound, sensors, lengths)):
        return _check_profile(bound, profile, options.columns)
    if len(sensors) > 2 and rig.check_sensors:
        fact = f"{listing(sensors, 6)} are not checked against each other, since the rig does not show where they lie."
        warn("not-checked", fact, "Give their depths under [profile], or write check = false there if they have none.")
    elif len(sensors) > 2:
        assume(f"{listing(sensors, 6)} are not checked against each other, as the rig asks.")
    return True


class _Regression:
    """The regression of each row's temperatures on the profile's terms. Arrays are indexed by row, then by sensor."""

    def __init__(
        self, bound: BoundRig, profile: dict[str, Station], sources: list[ErrorSource], changed: dict[str, Array]
    ) -> None:
        self.bound, self.profile, self.sources = bound, profile, sources
        size = len(bound.table)
        # For each sensor: the value and the gradient of its temperature, and of each of its terms.
        stations = [
            [bound.differentiate(tree, changed) for tree in (station.temperature, *station.terms)]
            for station in profile.values()
        ]
        columns = np.array([[np.broadcast_to(value, size) for value, _ in parts] for parts in stations])
        columns = columns.transpose(2, 0, 1)
        columns = np.nan_to_num(columns - columns.mean(axis=1, keepdims=True), posinf=0, neginf=0)
        temperatures, terms = columns[..., 0], columns[..., 1:]
        lengths = np.linalg.norm(terms, axis=1, keepdims=True)
        lengths[lengths == 0] = 1
        inverse = np.linalg.pinv(terms / lengths) / lengths.swapaxes(1, 2)
        self.depths = terms[..., 0]
        self.projection = np.eye(len(profile)) - 1 / len(profile) - terms @ inverse  # M
        self.residuals = np.einsum("rij,rj->ri", self.projection, temperatures)
        # An error moves a sensor off the line by what it adds to its temperature, less the slope times its term.
        factors = np.c_[np.ones(size), -np.einsum("rti,ri->rt", inverse, temperatures)].T
        gradients = [_weighted_sum([gradient for _, gradient in parts], factors) for parts in stations]
        moves = (np.array([output_shifts(gradient, source) for gradient in gradients]) for source in sources)
        self.shifts = [self.projection @ move.transpose(2, 0, 1) for move in moves]  # of the residuals, by each source
        covariance = sum(shift @ shift.swapaxes(1, 2) for shift in self.shifts)
        self.weights = np.linalg.pinv(covariance, 1e-11, hermitian=True)  # C⁺
        self.chi_square = np.einsum("ri,rij,rj->r", self.residuals, self.weights, self.residuals)
        # The profile's temperature may be a function of the sensor's, and so have another scale.
        slopes = [parts[0][1].get(key, 1.0) + np.zeros(size) for key, parts in zip(profile, stations, strict=True)]
        self.per_kelvin = np.array(slopes).T

    def tests(self, faults: Array) -> Array:
        """Turn faults, as (row, sensor, fault), into the matrices (row, fault, sensor) that give their sizes."""
        weighted = faults.swapaxes(1, 2) @ self.weights
        variance = np.einsum("rfi,rif->rf", weighted, faults)
        seen = variance > 1e-9 * variance.max(axis=1, keepdims=True)  # a lone sensor at one end cannot be tested
        return weighted / np.sqrt(np.where(seen, variance, np.inf))[..., None]

    def sizes(self, faults: Array) -> Array:
        """Return the standardised size of each fault on each row."""
        return np.einsum("rfi,ri->rf", self.tests(faults), self.residuals)

    def critical_size(self) -> float:
        """Return the value that the largest standardised size exceeds on the share _FALSE_ALARMS of sound rigs."""
        generator, tests = np.random.default_rng(0), self.tests(self.projection)
        draws, loads, covariance = [np.zeros((_DRAWS, 0))], [tests[..., :0]], np.zeros_like(tests)
        for source, shifts in zip(self.sources, self.shifts, strict=True):
            load = tests @ shifts
            if source.systematic:
                draws.append(unit_draws(source, _DRAWS, generator))
                loads.append(load)
            else:
                covariance += load @ load.swapaxes(1, 2)
        # Each row has random errors of its own, which a square root of their covariance draws at once.
        variances, axes = np.linalg.eigh(covariance)
        roots = axes * np.sqrt(np.maximum(variances, 0))[:, None]
        shared, largest = np.concatenate(draws, axis=1), np.zeros(_DRAWS)
        for load, root in zip(np.concatenate(loads, axis=2), roots, strict=True):
            sizes = load @ shared.T
            if covariance.any():
                sizes += root @ generator.standard_normal(sizes.T.shape).T
            largest = np.maximum(largest, np.abs(sizes).max(axis=0))
        return float(np.quantile(largest, 1 - _FALSE_ALARMS))


def _weighted_sum(gradients: Sequence[Mapping[str, Array]], factors: Array) -> dict[str, Array]:
    keys = dict.fromkeys(key for gradient in gradients for key in gradient)
    pairs = list(zip(factors, gradients, strict=True))
    return {key: np.nan_to_num(sum(factor * gradient.get(key, 0.0) for factor, gradient in pairs)) for key in keys}


def _check_profile(bound: BoundRig, profile: dict[str, Station], columns: Mapping[str, Given]) -> bool:
    """Warn and return False if a thermocouple is off the line. The user's choice of `columns` goes into the remedy."""
    dof = len(profile) - 1 - len(next(iter(profile.values())).terms)
    if dof < 1:
        assume(f"{counted(len(profile), 'thermocouple')} are too few to be checked against each other.")
        return True
    total, rows = len(bound.table), thin(len(bound.table), _MOST_ROWS)
    bound = bound.take(rows)
    sources = [*stated_sources(bound), *_default_errors(bound, profile), *filter(None, [bound.scatter])]
    fit = _Regression(bound, profile, sources, {})
    failing = np.flatnonzero(np.abs(fit.sizes(fit.projection)).max(axis=1) > max(fit.critical_size(), 1.0))
    if len(failing):
        warn("sensor-off-line", _diagnose(fit, failing, dof, columns))
        return False
    sampled = f", on {len(rows)} of the {total:,} rows" if len(rows) < total else ""
    fact = f"{listing(profile, 6)} agree with one profile within their errors{sampled}"
    assume(f"{fact}: none is further than {_kelvins(np.abs(fit.residuals / fit.per_kelvin).max())} from it.")
    return True


def _default_errors(bound: BoundRig, profile: Mapping[str, Station]) -> list[ErrorSource]:
    """Give errors to the sensors that have none of their own, so that a gross fault is found even so."""
    if not (bare := _without_own_error(bound, profile)):
        return []
    sizes = dict.fromkeys(bare, _UNSTATED_KELVINS)
    users = Counter(key for station in profile.values() for key in names(station.terms[0]))
    if depths := [key for key, entry in bound.inputs.items() if entry.dimensions == LENGTH and users[key] == 1]:
        span = float(np.ptp([bound.table.values[key][0] for key in depths]))
        sizes |= {key: _UNSTATED_SHARE * span for key in depths if not bound.inputs[key].errors}
    allowed = f"only the check of the thermocouples allows each {_UNSTATED_KELVINS:g} K"
    if len(sizes) > len(bare):
        allowed += f", and each depth {_UNSTATED_SHARE:.0%} of their span"
    assume(f"No error of its own is stated for {listing(bare)}, so {allowed}.")
    ones = np.ones((1, len(bound.table)))
    return [ErrorSource(Identity(key), key, "systematic", {key: size * ones}) for key, size in sizes.items()]


def _without_own_error(bound: BoundRig, sensors: Collection[str]) -> list[str]:
    errors = {key: bound.inputs[key].errors for key in sensors}
    users = Counter(error.source for stated in errors.values() for error in stated if error.source)
    return [key for key in sensors if not any(error.amount.size and users[error.source] < 2 for error in errors[key])]


def _diagnose(fit: _Regression, failing: Array, dof: int, columns: Mapping[str, Given]) -> Message:
    """Say what best explains the failing rows: two sensors swapped, one that is off, or a bend.

    Each explanation is scored by the χ² that it leaves, averaged over the rows that show the fault best: an offset is
    blurred at a high flux, and a swap at a low one. `dof` is the degrees of freedom of one row.
    """
    sensors, table = list(fit.profile), fit.bound.table
    clearest = failing[fit.chi_square[failing] >= 0.8 * fit.chi_square[failing].max()]
    where = f"on {table.place(failing)}"
    if 1 < len(table) == len(failing):
        where = "on both rows" if len(table) == 2 else f"on all {len(table)} rows"

    def scores(faults: Array) -> Array:
        return (fit.chi_square[:, None] - fit.sizes(faults) ** 2)[clearest].mean(axis=0)

    by_sensor, by_bend = scores(fit.projection), scores(fit.projection @ fit.depths[..., None] ** 2)[0]
    suspects = np.argsort(by_sensor, kind="stable")[:3]
    best = by_sensor[suspects[0]]
    pair, after_swap = _best_swap(fit, [sensors[index] for index in suspects], clearest)
    by_swap = after_swap[clearest].mean()
    # A swap has no size to adjust, so it is the better explanation unless it fits clearly worse.
    if _is_plausible(by_swap, dof) and by_swap < best + _RIVAL + 1:
        fact = f"{listing(pair)} look swapped {where}: the thermocouples lie on a line only if they are exchanged."
        if not _is_plausible(after_swap.max() / 2, dof):
            return message(f"{fact} The other rows are in order.", "Check the wiring, and correct the data.")
        first, second = (_header_of(table, key, columns) for key in pair)
        remedy = "To exchange them, use $columns." if first and second else ""
        exchanged = [f"{pair[0]}={second}", f"{pair[1]}={first}"]
        return message(fact, "Check the wiring and the depths.", remedy, columns=exchanged)
    if dof > 1 and _is_plausible(best, dof - 1):
        rivals = [sensors[index] for index in suspects[1:] if by_sensor[index] < best + _RIVAL]
        may_be_bent = _is_plausible(by_bend, dof - 1) and by_bend < best + 2 * _RIVAL
        return _blame_sensor(fit, suspects[0], failing, where, rivals, may_be_bent)
    size = _kelvins(np.abs(fit.residuals / fit.per_kelvin)[failing].max())
    fact = f"{listing(sensors, 6)} miss the line through them by up to {size} {where}, beyond their errors."
    if dof == 1:
        remedy = "Check their columns, depths and calibration."
        return message(f"{fact} They are too few to show which is at fault.", remedy)
    if _is_plausible(by_bend, dof - 1):
        return message(f"{fact} The profile is bent.", _BENT_REMEDY)
    remedy = "Check their order, depths and calibration, and whether the stated uncertainties are too small."
    return message(f"{fact} {sensors[suspects[0]]} is the furthest, but no one sensor explains it.", remedy)


def _best_swap(fit: _Regression, suspects: Collection[str], rows: Array) -> tuple[tuple[str, str], Array]:
    """Return the pair with a suspect whose exchange fits these rows best, and the χ² of every row after it."""
    bound, flux, trials = fit.bound, fit.bound.trees.get("q"), {}
    for one, other in combinations(fit.profile, 2):
        if one in suspects or other in suspects:
            changed = {one: _read_as(bound, other, one), other: _read_as(bound, one, other)}
            trials[one, other] = _Regression(bound, fit.profile, fit.sources, changed).chi_square
            # Exchanging the ends of 1, 3, 2, 4 gives a line too, but one along which heat flows the wrong way.
            if flux and not bound.value_of(flux, changed)[rows].mean() > 0:
                trials[one, other] += np.inf
    return min(trials.items(), key=lambda trial: trial[1][rows].mean())


def _read_as(bound: BoundRig, column: str, sensor: str) -> Array:
    """Return one sensor's column as it would be with another's calibration."""
    old, new = bound.inputs[column].calibration, bound.inputs[sensor].calibration
    readings = old.undo(bound.table.values[column]) if old else bound.table.values[column]
    return new.correct(readings) if new else readings


def _header_of(table: Table, key: str, columns: Mapping[str, Given]) -> str:
    """Return the header that chooses this sensor's column in every file, if one does."""
    if split_bracket(str(columns.get(key, "")))[0]:
        return str(columns[key])
    headers = {origin.detail if origin.kind == "column" else "" for origin in table.origins_of(key)}
    return headers.pop() if len(headers) == 1 and key not in columns else ""


def _blame_sensor(
    fit: _Regression, sensor: int, failing: Array, where: str, rivals: Sequence[str], may_be_bent: bool
) -> Message:
    """Say by how many kelvins one sensor must be off, if the others are sound."""
    key, table, weights = list(fit.profile)[sensor], fit.bound.table, fit.weights[:, sensor]
    offsets = (weights * fit.residuals).sum(axis=1) / weights[:, sensor] / fit.per_kelvin[:, sensor]
    worst = max(offsets[failing], key=abs)
    varies = np.abs(offsets[failing]).min() < 0.8 * abs(worst)
    fact = f"{key} reads {'up to ' if varies else ''}{_kelvins(abs(worst))} {'above' if worst > 0 else 'below'} "
    fact += f"the line through the other thermocouples {where}, which their errors cannot explain."
    if rivals:
        fact += f" A fault in {listing(rivals, last='or')} would fit nearly as well."
    # An offset stays as the rod warms, and a bend grows. Leaving out an end sensor would only hide a bend.
    is_offset = np.ptp(table.values[key]) > _WARMED and np.ptp(offsets) < 0.1 * abs(worst)
    is_column = all(origin.kind == "column" for origin in table.origins_of(key))
    remedy = "To leave it out, add $columns." if fit.bound.inputs[key].member and is_column else ""
    if may_be_bent and not is_offset:
        remedy = f"A bent profile would fit too, so rule that out first. {_BENT_REMEDY}"
    return message(fact, "Check its calibration, contact and depth.", remedy, columns=f"{key}=none")


def _kelvins(size: float) -> str:
    return f"{size:.0f} K" if size >= 10 else f"{max(size, 0.001):.2g} K"


def _is_plausible(chi_square: float, dof: int) -> bool:
    from scipy.special import chdtri

    return bool(chi_square <= chdtri(dof, 0.001))


def _implied_profile(bound: BoundRig, sensors: Sequence[str], lengths: Sequence[str]) -> dict[str, Station]:
    """Return the line or parabola that the equations assume, if any. q uses these `sensors` and `lengths`.

    Names, or the order of the inputs, only propose a pairing, such as T1 with x1 or T_a with z_a. It is accepted if the
    equations treat each length as that sensor's depth: moving the sensors along one profile must then leave q and dT
    as they were. Where the equations correct each reading first, it is the corrected ones that lie on the profile.
    """
    if not (trees := [bound.trees[key] for key in ("q", "dT", "T_wall") if key in bound.trees]):
        return {}
    first_row = bound.take(np.array([0]))
    results = _merge_equal_branches(apply("all", *trees))
    pairings = list(_pairings_by_name(bound))
    if len(sensors) == len(lengths) > 2:
        pairings.append(dict(zip(sensors, lengths, strict=True)))
    for depths, is_raw in product(pairings, (True, False)):
        temperatures = {key: name(key) for key in depths} if is_raw else _corrected_temperatures(bound, results, depths)
        uncorrected = _replace_branches(results, {tree: name(key) for key, tree in temperatures.items()}).args
        if _assumes_profile(first_row, uncorrected, depths, curvature=0):
            degree = 2 if _assumes_profile(first_row, uncorrected, depths, curvature=1) else 1
            terms = {key: (name(depth), apply("*", name(depth), name(depth))) for key, depth in depths.items()}
            return {key: Station(temperatures[key], terms[key][:degree]) for key in depths}
    return {}


def _merge_equal_branches(root: Node) -> Node:
    """Return the tree with equal branches as one node, however often they were typed."""
    seen: dict[object, Node] = {}
    return fold(root, lambda node, args: seen.setdefault((node.op, node.value, *args), node.with_args(args)))


def _replace_branches(root: Node, branches: Mapping[Node, Node]) -> Node:
    return fold(root, lambda node, args: branches.get(node) or node.with_args(args))


def _corrected_temperatures(bound: BoundRig, results: Node, depths: Mapping[str, str]) -> dict[str, Node]:
    """Find for each sensor the largest temperature that holds no other sensor or depth, and that all its uses share."""
    paired, known = {*depths, *depths.values()}, known_dimensions(bound.inputs)
    corrected = {key: name(key) for key in depths}
    holds: dict[Node, set[str]] = {}
    for node in walk(results):
        holds[node] = paired & {node.value} if node.op == "name" else set().union(*(holds[arg] for arg in node.args))
        if len(holds[node]) == 1 and (key := min(holds[node])) in depths and set(names(node)) <= set(known):
            is_only_use = key not in names(_replace_branches(results, {node: number(0.0)}))
            if is_only_use and dimensions_of(node, known) == TEMPERATURE:
                corrected[key] = node
    return corrected


def _pairings_by_name(bound: BoundRig) -> Iterator[dict[str, str]]:
    """Pair three or more temperatures of one stem with the lengths of another stem that have the same endings."""
    temperatures: dict[str, dict[str, str]] = {}
    lengths: dict[str, dict[str, str]] = {}
    for key, entry in bound.inputs.items():
        if parts := _STEM_AND_ENDING.fullmatch(key):
            if is_temperature(entry.quantity):
                temperatures.setdefault(parts[1], {})[parts[2]] = key
            elif entry.dimensions == LENGTH:
                lengths.setdefault(parts[1], {})[parts[2]] = key
    for sensors, depths in product(temperatures.values(), lengths.values()):
        if len(pairs := {sensors[ending]: depths[ending] for ending in sensors if ending in depths}) > 2:
            yield pairs


def _assumes_profile(bound: BoundRig, trees: Sequence[Node], depths: dict[str, str], curvature: float) -> bool:
    """Return whether the results depend on a profile of this curvature, and not on where along it the sensors lie."""
    places = np.array([bound.table.values[key][0] for key in depths.values()])
    if not (span := np.ptp(places)):
        return False

    def results(moved: Array, rise: float) -> Array:
        changed = dict(zip(depths.values(), moved, strict=True))
        changed |= dict(zip(depths, 400 + rise * (moved / span + curvature * (moved / span) ** 2), strict=True))
        return np.array([bound.value_of(tree, changed)[0] for tree in trees])

    steps = np.sin(np.arange(1, len(places) + 1) ** 2)  # irregular, so that no symmetry hides a change
    # The mean depth stays, so that a conductivity taken at the mean temperature does too.
    before, after = results(places, 20), results(places + 0.05 * span * (steps - steps.mean()), 20)
    scale = np.abs(results(places, 40) - before)
    return bool(scale.any() and (np.abs(after - before) <= _UNMOVED * scale + 1e-12 * np.abs(before)).all())
