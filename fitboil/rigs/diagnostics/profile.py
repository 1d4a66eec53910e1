"""Thermocouples against the line through the others, and which of them is to blame.

On each row, the temperatures y are regressed on the profile's terms X, leaving the residuals r = My with
M = I − X(XᵀX)⁻¹Xᵀ. The rig's errors of temperatures and positions, shared or not, give r the covariance C. A fault
along the direction a then has the standardised size aᵀC⁺r / √(aᵀC⁺a), which is the w-test of geodetic adjustment; for
sensor j, a is column j of M. The largest size over all rows and sensors is compared with its distribution on a sound
rig. That is found by drawing the errors, since the rows share their systematic ones.
"""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from fitboil.core.arrays import Array, thin
from fitboil.core.errors import counted, listing
from fitboil.core.messages import Message, message
from fitboil.core.notices import assume, warn
from fitboil.core.options import Given
from fitboil.data.errors.sources import ErrorSource, Identity
from fitboil.reading.headers import split_bracket
from fitboil.rigs.binding import BoundRig, on_rows, stated_sources
from fitboil.rigs.moffat import output_shifts, unit_draws
from fitboil.rigs.spec import LENGTH, Station
from fitboil.spec.evaluation import Program
from fitboil.spec.expression import names

_FALSE_ALARMS = 0.008  # the share of sound rigs that draw the warning
_DRAWS, _MOST_ROWS = 4000, 200
_RIVAL = 4.0  # explanations whose χ² differ by less than this cannot be told apart
_WARMED = 20.0  # kelvins, over which a loss to the room grows by well over a tenth
_UNSTATED_KELVINS, _UNSTATED_SHARE = 0.25, 0.01  # of a sensor, and of a depth over the sensors' span


@dataclass(frozen=True)
class Departures:
    """The residuals of each row's regression, and what is needed to judge them."""

    residuals: Array  # (row, sensor), in the profile's temperature
    projection: Array  # M: (row, sensor, sensor)
    shifts: list[Array]  # what each source adds to the residuals: (row, sensor, piece)
    weights: Array  # C⁺: (row, sensor, sensor)
    depths: Array  # the first term: (row, sensor)
    per_kelvin: Array  # the profile's temperature for one kelvin of the sensor's: (row, sensor)

    @property
    def chi_square(self) -> Array:
        return np.einsum("ri,rij,rj->r", self.residuals, self.weights, self.residuals)

    def tests(self, faults: Array) -> Array:
        """Turn faults, as (row, sensor, fault), into the matrices (row, fault, sensor) that give their sizes."""
        weighted = np.swapaxes(faults, 1, 2) @ self.weights
        variance = np.einsum("rfi,rif->rf", weighted, faults)
        seen = variance > 1e-9 * variance.max(axis=1, keepdims=True)  # a lone sensor at one end cannot be tested
        return weighted / np.sqrt(np.where(seen, variance, np.inf))[..., None]

    def sizes(self, faults: Array) -> Array:
        return np.einsum("rfi,ri->rf", self.tests(faults), self.residuals)

    def offsets(self, sensor: int) -> Array:
        """Return by how many kelvins the sensor must be off on each row, if the others are sound."""
        weighted = self.weights[:, sensor]
        return (weighted * self.residuals).sum(axis=1) / weighted[:, sensor] / self.per_kelvin[:, sensor]


def departures(
    bound: BoundRig,
    profile: Mapping[str, Station],
    sources: Sequence[ErrorSource],
    changed: Mapping[str, Array] | None = None,
) -> Departures:
    size, values = len(bound.table), {**bound.table.values, **(changed or {})}
    stations = [  # for each sensor, the value and the gradient of its temperature and of each term
        [Program(tree)(values, bound.inputs, bound.outside) for tree in (station.temperature, *station.terms)]
        for station in profile.values()
    ]
    columns = np.array([[np.broadcast_to(value, size) for value, _ in parts] for parts in stations]).transpose(2, 0, 1)
    columns = np.nan_to_num(columns - columns.mean(axis=1, keepdims=True), posinf=0, neginf=0)
    temperatures, terms = columns[..., 0], columns[..., 1:]
    lengths = np.linalg.norm(terms, axis=1, keepdims=True)
    lengths[lengths == 0] = 1
    inverse = np.linalg.pinv(terms / lengths) / np.swapaxes(lengths, 1, 2)
    projection = np.eye(len(profile)) - 1 / len(profile) - terms @ inverse
    # An error moves a sensor off the line by what it adds to its temperature, less the slope times its term.
    factors = np.c_[np.ones(size), -np.einsum("rti,ri->rt", inverse, temperatures)].T
    gradients = [_combined([gradient for _, gradient in parts], factors) for parts in stations]
    moves = (np.array([output_shifts(gradient, source) for gradient in gradients]) for source in sources)
    shifts = [projection @ move.transpose(2, 0, 1) for move in moves]
    covariance = sum(shift @ np.swapaxes(shift, 1, 2) for shift in shifts)
    per_kelvin = [parts[0][1].get(key, 1.0) + np.zeros(size) for key, parts in zip(profile, stations, strict=True)]
    return Departures(
        np.einsum("rij,rj->ri", projection, temperatures), projection, shifts,
        np.linalg.pinv(covariance, 1e-11, hermitian=True), terms[..., 0], np.array(per_kelvin).T,
    )  # fmt: skip


def _combined(gradients: Sequence[Mapping[str, Array]], factors: Array) -> dict[str, Array]:
    keys = dict.fromkeys(key for gradient in gradients for key in gradient)
    return {
        key: np.nan_to_num(sum(factor * part.get(key, 0.0) for factor, part in zip(factors, gradients, strict=True)))
        for key in keys
    }


def critical_size(regression: Departures, sources: Sequence[ErrorSource]) -> float:
    """Return the value that the largest standardised size exceeds on a share FALSE_ALARMS of sound rigs."""
    generator, tests = np.random.default_rng(0), regression.tests(regression.projection)
    shared = [
        (unit_draws(source, _DRAWS, generator), tests @ shifts)
        for source, shifts in zip(sources, regression.shifts, strict=True)
        if source.systematic
    ]
    random = [
        tests @ shifts for source, shifts in zip(sources, regression.shifts, strict=True) if not source.systematic
    ]
    common = np.concatenate([np.zeros((_DRAWS, 0)), *(draws for draws, _ in shared)], axis=1)
    loads = np.concatenate([tests[..., :0], *(load for _, load in shared)], axis=2)
    # Each row has random errors of its own, which a square root of their covariance draws at once.
    variances, axes = np.linalg.eigh(sum((load @ np.swapaxes(load, 1, 2) for load in random), np.zeros_like(tests)))
    roots, largest = axes * np.sqrt(np.maximum(variances, 0))[:, None], np.zeros(_DRAWS)
    for row in range(len(tests)):
        sizes = loads[row] @ common.T
        if random:
            sizes += roots[row] @ generator.standard_normal(sizes.T.shape).T
        largest = np.maximum(largest, np.abs(sizes).max(axis=0))
    return float(np.quantile(largest, 1 - _FALSE_ALARMS))


def _default_errors(bound: BoundRig, profile: Mapping[str, Station]) -> list[ErrorSource]:
    """Give errors to the sensors that have none of their own, so that a gross fault is found even so."""
    if not (bare := _without_own_error(bound, profile)):
        return []
    sizes, values = dict.fromkeys(bare, _UNSTATED_KELVINS), bound.table.values
    depth_inputs = [set(names(station.terms[0])) for station in profile.values()]
    lengths = [key for key in bound.inputs if bound.inputs[key].quantity.bare.dimensions == LENGTH]
    if depths := [key for key in lengths if sum(key in keys for keys in depth_inputs) == 1]:
        span = float(np.ptp([values[key][0] for key in depths]))
        sizes |= {key: _UNSTATED_SHARE * span for key in depths if not bound.inputs[key].errors}
    allowed = f"only the check of the thermocouples allows each {_UNSTATED_KELVINS:g} K"
    if len(sizes) > len(bare):
        allowed += f", and each depth {_UNSTATED_SHARE:.0%} of their span"
    assume(f"No error of its own is stated for {listing(bare)}, so {allowed}.")
    return [
        ErrorSource(Identity(key), key, "systematic", {key: np.full((1, len(bound.table)), size)})
        for key, size in sizes.items()
    ]


def _without_own_error(bound: BoundRig, sensors: Collection[str]) -> list[str]:
    errors = {key: bound.inputs[key].errors for key in sensors}
    users = Counter(error.source for stated in errors.values() for error in stated if error.source)
    return [key for key in sensors if not any(error.amount.size and users[error.source] < 2 for error in errors[key])]


def check_profile(
    bound: BoundRig, profile: Mapping[str, Station], scatter: ErrorSource | None, columns: Mapping[str, Given]
) -> bool:
    """Warn and return False if a thermocouple is off the line. The user's choice of `columns` goes into the remedy."""
    spare = len(profile) - 1 - len(next(iter(profile.values())).terms)
    if spare < 1:
        assume(f"{counted(len(profile), 'thermocouple')} are too few to be checked against each other.")
        return True
    total, rows = len(bound.table), thin(len(bound.table), _MOST_ROWS)
    bound = bound.take(rows)
    sources = [*stated_sources(bound), *_default_errors(bound, profile)]
    if scatter and scatter.shifts:
        sources.append(on_rows(scatter, rows))
    regression = departures(bound, profile, sources)
    sizes = np.abs(regression.sizes(regression.projection))
    failing = np.flatnonzero(sizes.max(axis=1) > max(critical_size(regression, sources), 1.0))
    if len(failing):
        warn("sensor-off-line", Diagnosis(bound, profile, sources, regression, failing, spare).explain(columns))
        return False
    sampled = f", on {len(rows)} of the {total:,} rows" if len(rows) < total else ""
    assume(
        f"{listing(profile, 6)} agree with one profile within their errors{sampled}: none is further than "
        f"{_kelvins(np.abs(regression.residuals / regression.per_kelvin).max())} from it."
    )
    return True


@dataclass(frozen=True)
class Diagnosis:
    """Each explanation is scored by the χ² that it leaves, averaged over the rows that show the fault best."""

    bound: BoundRig
    profile: Mapping[str, Station]
    sources: Sequence[ErrorSource]
    regression: Departures
    failing: Array
    spare: int  # the degrees of freedom of one row

    def explain(self, columns: Mapping[str, Given]) -> Message:
        sensors, left = list(self.profile), self._left_by(self.regression.projection)
        ranked = np.argsort(left, kind="stable")
        best, rest = int(ranked[0]), float(left[ranked[0]])
        pair, after_swap = self._best_swap(ranked[:3].tolist())
        # A swap has no size to adjust, so it is the better explanation unless it fits clearly worse.
        swap_leaves = float(after_swap[self._clearest].mean())
        if _is_plausible(swap_leaves, self.spare) and swap_leaves < rest + _RIVAL + 1:
            return self._swapped(pair, after_swap, columns)
        bent = float(self._left_by(self.regression.projection @ self.regression.depths[..., None] ** 2)[0])
        if self.spare > 1 and _is_plausible(rest, self.spare - 1):
            rivals = [sensors[other] for other in ranked[1:3] if left[other] < rest + _RIVAL]
            return self._one_off(
                best, rivals, may_be_bent=_is_plausible(bent, self.spare - 1) and bent < rest + 2 * _RIVAL
            )
        size = np.abs(self.regression.residuals / self.regression.per_kelvin)[self.failing].max()
        fact = f"{listing(sensors, 6)} miss the line through them by up to {_kelvins(size)} {self._where}"
        fact += ", beyond their errors."
        if self.spare == 1:
            remedy = "Check their columns, depths and calibration."
            return message(f"{fact} They are too few to show which is at fault.", remedy)
        if _is_plausible(bent, self.spare - 1):
            return message(f"{fact} The profile is bent.", _BENT_REMEDY)
        remedy = "Check their order, depths and calibration, and whether the stated uncertainties are too small."
        return message(f"{fact} {sensors[best]} is the furthest, but no one sensor explains it.", remedy)

    @property
    def _clearest(self) -> Array:
        """The rows that show the fault best: an offset is blurred at a high flux, and a swap at a low one."""
        chi_square = self.regression.chi_square[self.failing]
        return self.failing[chi_square >= 0.8 * chi_square.max()]

    @property
    def _where(self) -> str:
        rows = len(self.bound.table)
        if 1 < rows == len(self.failing):
            return "on both rows" if rows == 2 else f"on all {rows} rows"
        return f"on {self.bound.table.place(self.failing)}"

    def _left_by(self, faults: Array) -> Array:
        return (self.regression.chi_square[:, None] - self.regression.sizes(faults) ** 2)[self._clearest].mean(axis=0)

    def _best_swap(self, suspects: Sequence[int]) -> tuple[tuple[str, str], Array]:
        """Return the pair whose exchange fits best, and the χ² of each row after it."""
        sensors, trials = list(self.profile), {}
        for i, j in combinations(range(len(sensors)), 2):
            if i in suspects or j in suspects:
                one, other = sensors[i], sensors[j]
                changed = {one: self._read_as(other, one), other: self._read_as(one, other)}
                chi_square = departures(self.bound, self.profile, self.sources, changed).chi_square
                trials[one, other] = chi_square if self._heats_the_surface(changed) else chi_square + np.inf
        return min(trials.items(), key=lambda trial: trial[1][self._clearest].mean())

    def _read_as(self, column: str, sensor: str) -> Array:
        """Return one sensor's column as it would be with another's calibration."""
        values = self.bound.table.values[column]
        old, new = (self.bound.inputs[key].calibration for key in (column, sensor))
        readings = old.undo(values) if old else values
        return new.correct(readings) if new else readings

    def _heats_the_surface(self, changed: Mapping[str, Array]) -> bool:
        """Exchanging the ends of 1, 3, 2, 4 gives a line too, but one along which heat flows the wrong way."""
        flux = self.bound.trees.get("q")
        return flux is None or bool(self.bound.value_of(flux, changed)[self._clearest].mean() > 0)

    def _swapped(self, pair: tuple[str, str], chi_square: Array, columns: Mapping[str, Given]) -> Message:
        fact = (
            f"{listing(pair)} look swapped {self._where}: the thermocouples lie on a line only if they are exchanged."
        )
        if not all(_is_plausible(value / 2, self.spare) for value in chi_square):
            return message(f"{fact} The other rows are in order.", "Check the wiring, and correct the data.")
        headers = [self._header(key, columns) for key in pair]
        exchanged = [f"{key}={header}" for key, header in zip(pair, reversed(headers), strict=True)]
        remedy = "To exchange them, use $columns." if all(headers) else ""
        return message(fact, "Check the wiring and the depths.", remedy, columns=exchanged)

    def _header(self, key: str, columns: Mapping[str, Given]) -> str:
        """Return the header that chooses this sensor's column in every file, if one does."""
        if split_bracket(str(columns.get(key, "")))[0]:
            return str(columns[key])
        headers = {origin.detail if origin.kind == "column" else "" for origin in self.bound.table.origins_of(key)}
        return headers.pop() if len(headers) == 1 and key not in columns else ""

    def _one_off(self, sensor: int, rivals: Sequence[str], may_be_bent: bool) -> Message:
        key, offsets = list(self.profile)[sensor], self.regression.offsets(sensor)
        worst = offsets[self.failing][np.argmax(np.abs(offsets[self.failing]))]
        varies = np.abs(offsets[self.failing]).min() < 0.8 * abs(worst)
        fact = (
            f"{key} reads {'up to ' if varies else ''}{_kelvins(abs(worst))} {'above' if worst > 0 else 'below'} "
            f"the line through the other thermocouples {self._where}, which their errors cannot explain."
        )
        if rivals:
            fact += f" A fault in {listing(rivals, last='or')} would fit nearly as well."
        # An offset stays as the rod warms, and a bend grows. Leaving out an end sensor would only hide a bend.
        is_offset = np.ptp(self.bound.table.values[key]) > _WARMED and np.ptp(offsets) < 0.1 * abs(worst)
        is_column = all(origin.kind == "column" for origin in self.bound.table.origins_of(key))
        remedy = "To leave it out, add $columns." if self.bound.inputs[key].member and is_column else ""
        if may_be_bent and not is_offset:
            remedy = f"A bent profile would fit too, so rule that out first. {_BENT_REMEDY}"
        return message(fact, "Check its calibration, contact and depth.", remedy, columns=f"{key}=none")


_BENT_REMEDY = "Side losses bend one (see the rigs rod-fin and rod-losses), as does a varying k (rod-variable-k)."


def _kelvins(size: float) -> str:
    return f"{size:.0f} K" if size >= 10 else f"{max(size, 0.001):.2g} K"


def _is_plausible(chi_square: float, dof: int) -> bool:
    from scipy.special import chdtri

    return bool(chi_square <= chdtri(dof, 0.001))
