"""Thermocouples against the line through the others, and which of them is to blame.

On each row, the temperatures y are regressed on the profile's terms X, leaving the residuals r = My with
M = I − X(XᵀX)⁻¹Xᵀ. The rig's errors of temperatures and positions, shared or not, give r the covariance C. A fault
along the direction a then has the standardised size aᵀC⁺r / √(aᵀC⁺a), which is the w-test of geodetic adjustment; for
sensor j, a is column j of M. The largest size over all rows and sensors is compared with its distribution on a sound
rig. That is found by drawing the errors, since the rows share their systematic ones.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import counted, listing
from fitboil.core.notices import assume, warn
from fitboil.core.options import Given
from fitboil.data.errors.sources import ErrorSource, Identity
from fitboil.reading.headers import split_bracket
from fitboil.rigs.binding import BoundRig, on_rows, stated_sources
from fitboil.rigs.moffat import effects, unit_draws
from fitboil.rigs.spec import LENGTH, Station
from fitboil.spec.evaluation import Program
from fitboil.spec.expression import names

FALSE_ALARMS = 0.008  # the share of sound rigs that draw the warning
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
        """From faults as (row, sensor, fault), the (row, fault, sensor) that turns residuals into their sizes."""
        weighted = np.swapaxes(faults, 1, 2) @ self.weights
        variance = np.einsum("rfi,rif->rf", weighted, faults)
        seen = variance > 1e-9 * variance.max(axis=1, keepdims=True)  # a lone sensor at one end cannot be tested
        return weighted / np.sqrt(np.where(seen, variance, np.inf))[..., None]

    def sizes(self, faults: Array) -> Array:
        return np.einsum("rfi,ri->rf", self.tests(faults), self.residuals)

    def offsets(self, sensor: int) -> Array:
        """In kelvins, on each row: by how much the sensor must be off, if the others are sound."""
        weighted = self.weights[:, sensor]
        return (weighted * self.residuals).sum(axis=1) / weighted[:, sensor] / self.per_kelvin[:, sensor]


def departures(
    bound: BoundRig,
    profile: Mapping[str, Station],
    sources: Sequence[ErrorSource],
    changed: Mapping[str, Array] | None = None,
) -> Departures:
    size, values = len(bound.table), {**bound.table.values, **(changed or {})}
    found = [
        [Program(tree)(values, bound.inputs, bound.outside) for tree in (station.temperature, *station.terms)]
        for station in profile.values()
    ]
    columns = np.array([[np.broadcast_to(value, size) for value, _ in own] for own in found]).transpose(2, 0, 1)
    columns = np.nan_to_num(columns - columns.mean(axis=1, keepdims=True), posinf=0, neginf=0)
    temperatures, terms = columns[..., 0], columns[..., 1:]
    lengths = np.linalg.norm(terms, axis=1, keepdims=True)
    lengths[lengths == 0] = 1
    inverse = np.linalg.pinv(terms / lengths) / np.swapaxes(lengths, 1, 2)
    projection = np.eye(len(profile)) - 1 / len(profile) - terms @ inverse
    # An error moves a sensor off the line by what it adds to its temperature, less the slope times its term.
    factors = np.c_[np.ones(size), -np.einsum("rti,ri->rt", inverse, temperatures)].T
    gradients = [_combined([gradient for _, gradient in own], factors) for own in found]
    shifts = [
        projection @ np.array([effects(own, source) for own in gradients]).transpose(2, 0, 1) for source in sources
    ]
    covariance = sum(own @ np.swapaxes(own, 1, 2) for own in shifts)
    per_kelvin = [np.broadcast_to(own[0][1].get(key, 1.0), size) for key, own in zip(profile, found, strict=True)]
    return Departures(
        np.einsum("rij,rj->ri", projection, temperatures), projection, shifts,
        np.linalg.pinv(covariance, 1e-11, hermitian=True), terms[..., 0], np.array(per_kelvin).T,
    )  # fmt: skip


def _combined(gradients: Sequence[Mapping[str, Array]], factors: Array) -> dict[str, Array]:
    keys = dict.fromkeys(key for gradient in gradients for key in gradient)
    return {
        key: np.nan_to_num(sum(factor * own.get(key, 0.0) for factor, own in zip(factors, gradients, strict=True)))
        for key in keys
    }


def critical_size(found: Departures, sources: Sequence[ErrorSource]) -> float:
    """What the largest standardised size exceeds on a share FALSE_ALARMS of sound rigs."""
    generator, tests = np.random.default_rng(0), found.tests(found.projection)
    rows = np.arange(len(tests))
    shared = [
        (unit_draws(source, _DRAWS, generator), tests @ shifts)
        for source, shifts in zip(sources, found.shifts, strict=True)
        if source.systematic
    ]
    random = [tests @ shifts for source, shifts in zip(sources, found.shifts, strict=True) if not source.systematic]
    common = np.concatenate([np.zeros((_DRAWS, 0)), *(draws for draws, _ in shared)], axis=1)
    loads = np.concatenate([tests[..., :0], *(own for _, own in shared)], axis=2)
    # Each row has random errors of its own, which a square root of their covariance draws at once.
    variances, axes = np.linalg.eigh(sum((own @ np.swapaxes(own, 1, 2) for own in random), np.zeros_like(tests)))
    roots, largest = axes * np.sqrt(np.maximum(variances, 0))[:, None], np.zeros(_DRAWS)
    for row in rows:
        sizes = common @ loads[row].T
        if random:
            sizes += generator.standard_normal(sizes.shape) @ roots[row].T
        largest = np.maximum(largest, np.abs(sizes).max(axis=1))
    return float(np.quantile(largest, 1 - FALSE_ALARMS))


def _allowances(bound: BoundRig, profile: Mapping[str, Station]) -> list[ErrorSource]:
    """For sensors with no stated error of their own, so that a gross fault is found even so."""
    shared = [error.source for key in profile for error in bound.inputs[key].errors]
    bare = [
        key for key in profile if not any(
            error.amount.size and (not error.source or shared.count(error.source) == 1)
            for error in bound.inputs[key].errors
        )
    ]  # fmt: skip
    if not bare:
        return []
    sizes, values = dict.fromkeys(bare, _UNSTATED_KELVINS), bound.table.values
    own = [set(names(station.terms[0])) for station in profile.values()]
    lengths = [key for key in bound.inputs if bound.inputs[key].quantity.bare.dimensions == LENGTH]
    if depths := [key for key in lengths if sum(key in keys for keys in own) == 1]:
        span = float(np.ptp([values[key][0] for key in depths]))
        sizes |= {key: _UNSTATED_SHARE * span for key in depths if not bound.inputs[key].errors}
    assume(
        f"No error of its own is stated for {listing(bare)}, so only the check of the thermocouples allows each "
        f"{_UNSTATED_KELVINS:g} K"
        + f", and each depth {_UNSTATED_SHARE:.0%} of their span" * (len(sizes) > len(bare))
        + "."
    )
    return [
        ErrorSource(Identity(key), key, "systematic", {key: np.full((1, len(bound.table)), size)})
        for key, size in sizes.items()
    ]


def check_profile(
    bound: BoundRig, profile: Mapping[str, Station], scatter: ErrorSource | None, columns: Mapping[str, Given]
) -> None:
    """`columns` is the user's --column, for the remedy."""
    spare = len(profile) - 1 - len(next(iter(profile.values())).terms)
    if spare < 1:
        assume(f"{counted(len(profile), 'thermocouple')} are too few to be checked against each other.")
        return
    every = len(bound.table)
    rows = np.unique(np.linspace(0, every - 1, min(every, _MOST_ROWS)).round().astype(int))
    bound = bound.take(rows)
    sources = [*stated_sources(bound), *_allowances(bound, profile)]
    if scatter and scatter.shifts:
        sources.append(on_rows(scatter, rows))
    found = departures(bound, profile, sources)
    sizes = np.abs(found.sizes(found.projection))
    failing = np.flatnonzero(sizes.max(axis=1) > max(critical_size(found, sources), 1.0))
    if len(failing):
        warn("sensor-off-line", Diagnosis(bound, profile, sources, found, failing, spare).message(columns))
        return
    sampled = f", on {len(rows)} of the {every:,} rows" * (len(rows) < every)
    assume(
        f"{listing(profile, 6)} agree with one profile within their errors{sampled}: none is further than "
        f"{_kelvins(np.abs(found.residuals / found.per_kelvin).max())} from it."
    )


@dataclass(frozen=True)
class Diagnosis:
    """Each explanation is scored by the χ² that it leaves, averaged over the rows that show the fault best."""

    bound: BoundRig
    profile: Mapping[str, Station]
    sources: Sequence[ErrorSource]
    found: Departures
    failing: Array
    spare: int  # the degrees of freedom of one row

    def message(self, columns: Mapping[str, Given]) -> str:
        sensors, left = list(self.profile), self._left_by(self.found.projection)
        ranked = np.argsort(left, kind="stable")
        best, rest = int(ranked[0]), float(left[ranked[0]])
        pair, after_swap = self._best_swap(ranked[:3].tolist())
        # A swap has no size to adjust, so it is the better explanation unless it fits clearly worse.
        swap_leaves = float(after_swap[self._clearest].mean())
        if _fits(swap_leaves, self.spare) and swap_leaves < rest + _RIVAL + 1:
            return self._swapped(pair, after_swap, columns)
        bent = float(self._left_by(self.found.projection @ self.found.depths[..., None] ** 2)[0])
        if self.spare > 1 and _fits(rest, self.spare - 1):
            rivals = [sensors[other] for other in ranked[1:3] if left[other] < rest + _RIVAL]
            return self._one_off(best, rivals, may_be_bent=_fits(bent, self.spare - 1) and bent < rest + 2 * _RIVAL)
        size = np.abs(self.found.residuals / self.found.per_kelvin)[self.failing].max()
        said = (
            f"{listing(sensors, 6)} miss the line through them by up to {_kelvins(size)} {self._where}, "
            "beyond their errors."
        )
        if self.spare == 1:
            return f"{said} They are too few to show which is at fault. Check their columns, depths and calibration."
        if _fits(bent, self.spare - 1):
            return f"{said} The profile is bent. {_BENT_REMEDY}"
        return (
            f"{said} {sensors[best]} is the furthest, but no one sensor explains it. Check their order, depths and "
            "calibration, and whether the stated uncertainties are too small."
        )

    @property
    def _clearest(self) -> Array:
        """At a high flux, the errors of depth blur an offset; at a low one, those of temperature blur a swap."""
        chi_square = self.found.chi_square[self.failing]
        return self.failing[chi_square >= 0.8 * chi_square.max()]

    @property
    def _where(self) -> str:
        rows = len(self.bound.table)
        return f"on {'both' if rows == 2 else f'all {rows}'} rows" if 1 < rows == len(self.failing) else (
            f"on {self.bound.table.place(self.failing)}"
        )  # fmt: skip

    def _left_by(self, faults: Array) -> Array:
        return (self.found.chi_square[:, None] - self.found.sizes(faults) ** 2)[self._clearest].mean(axis=0)

    def _best_swap(self, suspects: Sequence[int]) -> tuple[tuple[str, str], Array]:
        """The pair, and the χ² of each row with it exchanged."""
        sensors, values, trials = list(self.profile), self.bound.table.values, {}
        for i, j in combinations(range(len(sensors)), 2):
            if i in suspects or j in suspects:
                one, other = sensors[i], sensors[j]
                changed = {one: values[other], other: values[one]}
                chi_square = departures(self.bound, self.profile, self.sources, changed).chi_square
                trials[one, other] = chi_square if self._heats_the_surface(changed) else chi_square + np.inf
        return min(trials.items(), key=lambda trial: trial[1][self._clearest].mean())

    def _heats_the_surface(self, changed: Mapping[str, Array]) -> bool:
        """Exchanging the ends of 1, 3, 2, 4 gives a line too, but one along which heat flows the wrong way."""
        flux = self.bound.trees.get("q")
        return flux is None or bool(self.bound.value_of(flux, changed)[self._clearest].mean() > 0)

    def _swapped(self, pair: tuple[str, str], chi_square: Array, columns: Mapping[str, Given]) -> str:
        one, other = pair
        said = (
            f"{one} and {other} look swapped {self._where}: the thermocouples lie on a line only if they are exchanged."
        )
        if not all(_fits(own / 2, self.spare) for own in chi_square):
            return f"{said} The other rows are in order. Check the wiring, and correct the data."
        headers = [self._header(key, columns) for key in pair]
        if not all(headers):
            return f"{said} Check the wiring and the depths."
        return (
            f'{said} Check the wiring and the depths. To exchange them, use --column "{one}={headers[1]}" '
            f'--column "{other}={headers[0]}".'
        )

    def _header(self, key: str, columns: Mapping[str, Given]) -> str:
        """What chooses this sensor's column in every file, if anything does."""
        if split_bracket(str(columns.get(key, "")))[0]:
            return str(columns[key])
        headers = {origin.detail if origin.kind == "column" else "" for origin in self.bound.table.origins_of(key)}
        return headers.pop() if len(headers) == 1 and key not in columns else ""

    def _one_off(self, sensor: int, rivals: Sequence[str], may_be_bent: bool) -> str:
        key, offsets = list(self.profile)[sensor], self.found.offsets(sensor)
        worst = offsets[self.failing][np.argmax(np.abs(offsets[self.failing]))]
        least = np.abs(offsets[self.failing]).min()
        size = "up to " * bool(least < 0.8 * abs(worst)) + _kelvins(abs(worst))
        sentences = [
            f"{key} reads {size} {'above' if worst > 0 else 'below'} the line through the other thermocouples "
            f"{self._where}, which their errors cannot explain."
        ]
        if rivals:
            sentences.append(f"A fault in {listing(rivals, last='or')} would fit nearly as well.")
        sentences.append("Check its calibration, contact and depth.")
        # An offset stays as the rod warms, and a bend grows. Leaving out an end sensor would only hide a bend.
        readings = self.bound.table.values[key]
        is_offset = np.ptp(readings) > _WARMED and np.ptp(offsets) < 0.1 * abs(worst)
        if may_be_bent and not is_offset:
            sentences.append(f"A bent profile would fit too, so rule that out first. {_BENT_REMEDY}")
        elif self.bound.inputs[key].member and all(own.kind == "column" for own in self.bound.table.origins_of(key)):
            sentences.append(f"To leave it out, add --column {key}=none.")
        return " ".join(sentences)


_BENT_REMEDY = "Side losses bend one (see the rigs rod-fin and rod-losses), as does a varying k (rod-variable-k)."


def _kelvins(size: float) -> str:
    return f"{size:.0f} K" if size >= 10 else f"{max(size, 0.001):.2g} K"


def _fits(chi_square: float, dof: int) -> bool:
    from scipy.special import chdtri

    return bool(chi_square <= chdtri(dof, 0.001))
