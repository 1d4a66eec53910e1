"""Plateaus against the steps of heating: a step should have one, and may turn out to have several or none."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import listing
from fitboil.core.notices import assume, warn
from fitboil.core.units import TEMPERATURE
from fitboil.data.table import Table
from fitboil.rigs.binding import BoundRig
from fitboil.rigs.diagnostics.heat_balance import electrical_inputs
from fitboil.rigs.logs.plateaus import Windows, find_plateaus, within_tolerance_or_noise

_RUNAWAY = 40  # K: more than any step of nucleate boiling adds
_SAME_SHARE, _SAME_BATH = 0.005, 1.0  # within which two plateaus have the same setting, and the same T_sat in K


def split_steps(bound: BoundRig, series: Mapping[str, Array], plateaus: Sequence[Array], window: float) -> set[int]:
    """The plateaus that share a step with a neighbour, of which it warns. `series` are the log's channels, q and dT.

    The heating is known by the electrical channels, or else by q.
    """
    table, time = bound.table, bound.table.values["time"]
    heating = _heating(bound, series) or [key for key in series if key == "q"]
    others = [
        key for key in series if key in bound.inputs and bound.inputs[key].quantity.bare.dimensions != TEMPERATURE
    ]
    settings = [series[key] for key in (*heating, *others)]
    bath = table.values.get("T_sat")

    def one_step(earlier: Array, later: Array) -> bool:
        unbroken = table.part_codes[earlier[0]] == table.part_codes[later[0]]
        return (
            bool(unbroken and np.diff(time[earlier[-1] : later[0] + 1]).max() <= window)
            and all(
                np.isclose(setting[earlier].mean(), setting[later].mean(), rtol=_SAME_SHARE, atol=0)
                for setting in settings
            )
            and (bath is None or abs(bath[earlier].mean() - bath[later].mean()) < _SAME_BATH)
        )

    firsts = [index for index, pair in enumerate(pairwise(plateaus)) if heating and one_step(*pair)]
    split = {*firsts, *(index + 1 for index in firsts)}
    if split:
        warn(
            "split-step",
            f"The plateaus from {table.place(plateaus[index][0] for index in sorted(split))} have the same "
            f"{listing(heating)} as a neighbour, so one step of heating gives several rows.",
            "If the rig is still settling there, lengthen $window; if it swings, loosen $tolerance.",
            window=True,
            tolerance=True,
        )
    return split


def note_missed_steps(bound: BoundRig, series: Mapping[str, Array], plateaus: Sequence[Array], window: float) -> None:
    """Where the electrical channels hold still for a window and yet nothing is averaged."""
    if not (heating := [series[key] for key in _heating(bound, series)]):
        return
    table, used, missed = bound.table, np.zeros(len(bound.table), dtype=bool), []
    used[np.concatenate(plateaus)] = True
    for code in range(len(table.parts)):
        rows = np.flatnonzero(table.part_codes == code)
        windows = Windows.of(table.values["time"][rows], window / 2)
        judged = [
            within_tolerance_or_noise(channel[rows], windows, 2 * _SAME_SHARE * np.abs(channel[rows]))
            for channel in heating
        ]
        for step in find_plateaus(windows, judged):
            is_on = all(abs(channel[rows[step]].mean()) > 0.02 * np.abs(channel).max() for channel in heating)
            if is_on and not used[rows[step]].any():
                missed.append(rows[windows.first[step[0]]])
    if missed:
        assume(f"The heating from {table.place(missed)} has no steady state, being too brief or not yet settled.")


def note_runaways(table: Table, superheat: Array, plateaus: Sequence[Array]) -> None:
    """A burnout has no steady state, so the table of plateaus would not show it."""
    before = []
    for plateau, end in zip(plateaus, [*(later[0] for later in plateaus[1:]), len(table)], strict=True):
        after = slice(plateau[-1], end)
        later, level = (
            superheat[after][table.part_codes[after] == table.part_codes[plateau[0]]],
            superheat[plateau].mean(),
        )
        hot = later > max(2 * level, level + _RUNAWAY)
        if level > 0 and (hot[2:] & hot[1:-1] & hot[:-2]).any():  # unlike a spike
            before.append(plateau[0])
    if before:
        assume(
            f"The superheat runs away after the plateau from {table.place(before)}, as it does at the critical heat "
            "flux.",
            "If it was that, save the reduced table and write CHF in a further column of that row.",
        )


def _heating(bound: BoundRig, series: Mapping[str, Array]) -> list[str]:
    return [key for key in series if key in electrical_inputs(bound)]
