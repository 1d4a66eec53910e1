"""Whole boiling curves and their ratios, from the result's JSON form."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from fitboil.core.errors import counted, listing
from fitboil.core.messages import facts
from fitboil.core.notices import Exclusion
from fitboil.report.charts.chart import Plot
from fitboil.report.document import Bullets, Document, Grid, sections
from fitboil.report.documents import common
from fitboil.report.documents.design import design_sentence
from fitboil.report.rounding import level_text, plain, rounded
from fitboil.storage.logs import restore_log

Entry = Mapping[str, Any]

_NONE = "–"
_CURVES_SHOWN = 40
_DIFFERS = {True: "yes", False: "not shown", None: _NONE}
_DIRECTIONS = {"up": "rising", "down": "falling", "unknown": "unknown"}


def _between(value: float | None, ends: Sequence[float] | None, scale: float = 1) -> str:
    """'1.87 (1.78 to 1.97)'."""
    if value is None:
        return _NONE
    if not ends or not any(ends):
        return plain(value / scale, 3)
    half = max((ends[1] - ends[0]) / 2, abs(value) / 1000) / scale
    middle, low, high = (rounded(number / scale, half) for number in (value, *ends))
    return f"{middle} ({low} to {high})"


def _times(value: float | None, ends: Sequence[float] | None) -> str:
    """Write a ratio as `_between` does, but keep two figures of each end, and enough to show its side of 1."""
    if value is None or not ends:
        return _between(value, ends)
    if (ends[1] - ends[0]) / 2 < 10 ** math.floor(math.log10(ends[0]) + 1) and ends[1] - ends[0] < 2:
        return _between(value, ends)
    middle, low, high = (
        f"{number:.2f}" if 0.95 < number < 1.05 else f"{number:#.2g}" if 1e-3 < number < 9.95 else plain(number, 2)
        for number in (value, *ends)
    )
    return f"{middle} ({low} to {high})"


def _span(ends: Sequence[float] | None, scale: float = 1) -> str:
    return f"{plain(ends[0] / scale, 3)} to {plain(ends[-1] / scale, 3)}" if ends else _NONE


def _mean(mean: Entry | None, scale: float = 1) -> str:
    if mean and mean["interval"] and 0 < 10 * mean["interval"][0] < mean["interval"][1] and scale > 1:
        return _times(mean["value"] / scale, [end / scale for end in mean["interval"]])  # so that no end prints as 0
    return _between(mean["value"], mean["interval"], scale) if mean else _NONE


def verdict_on(ratio: Entry, groups: Sequence[Entry]) -> str:
    """One ratio in plain words."""
    name = ratio["label"]
    if ratio["value"] is None:
        return f"{name} cannot be compared: {ratio['reason']}"
    reference, times = groups[ratio["reference_index"]]["label"], _times(ratio["value"], ratio["interval"])
    size = f"h is {times} times as high, from {_span(ratio['q'], 1e3)} kW/m²"
    if ratio["interval"] is None:
        return f"{name} against {reference}: {size}. There are too few points to say whether they differ."
    # One run shows how the surfaces did that time, and not how they are.
    opening = f"In one run of each, {name} was" if ratio["basis"] == "points" else f"{name} is"
    if ratio["crosses"]:
        return f"{opening} better than {reference} at some fluxes and worse at others. On average {size}."
    if not ratio["differs"]:
        return f"{opening} not shown to differ from {reference}: {size}."
    return f"{opening} {'better' if ratio['value'] > 1 else 'worse'} than {reference}: {size}."


def _grid(headers: list[str], rows: list[list[str]], text: int, caption: str) -> Grid:
    """Without the columns that hold nothing. The first `text` columns are words."""
    kept = [index for index in range(len(headers)) if any(row[index] not in ("", _NONE) for row in rows)]
    cells = [[row[index] for index in kept] for row in rows]
    words = tuple(place for place, index in enumerate(kept) if index < text)
    return Grid([headers[index] for index in kept], cells, words, caption)


def _ratios(result: Entry, key: str) -> Grid:
    """Tabulate the ratios of h, or with the `key` chf_ratios those of the critical flux."""
    ratios, level, rows = result.get(key, []), level_text(result["level"]), []
    joint = [(ratio.get("simultaneous") or {}).get("interval") for ratio in ratios]
    several = sum(map(bool, joint)) > 1
    for ratio, ends in zip(ratios, joint, strict=True):
        last = _span(ratio["q"], 1e3) if key == "ratios" else _DIFFERS[ratio["differs"]]
        simultaneous = _times(ratio["value"], ends) if several and ends else _NONE
        rows.append([ratio["label"], _times(ratio["value"], ratio["interval"]), last, simultaneous])
    if key == "ratios":
        header, caption = (
            "Flux (kW/m²)",
            f"h over that of {result['reference']} at equal heat flux, with {level} intervals.",
        )
    else:
        header = "Differs?"
        caption = (
            f"Critical heat flux over that of {result['reference']}, with {level} intervals that include "
            "the steps of flux."
        )
    if several:
        caption += " The simultaneous ones hold for all these comparisons at once."
    return _grid(["Group", "Ratio", header, "Simultaneous"], rows, 1, caption)


def _has_next_points(result: Entry) -> bool:
    """Format 2 did not keep the first boiling point."""
    return any("next" in (group["onset_q"] or {}) for group in result["groups"])


def _onsets(result: Entry) -> Grid | None:
    if not _has_next_points(result):
        return None
    rows = []
    for group in (group for group in result["groups"] if group["onset_q"]):
        q, dT = group["onset_q"], group["onset_dT"]
        points = [f"{plain(dT[key], 3)} K at {plain(q[key] / 1e3, 3)}" for key in ("value", "next")]
        rows.append([group["label"], *points, _span(dT["interval"]), _span(q["interval"], 1e3)])
    caption = (
        "Boiling began between these two measured points (means over runs; fluxes in kW/m²). The limits allow for "
        "scatter, and for convection going on up to the next flux."
    )
    return _grid(["Group", "Last convective", "First boiling", "Onset (K)", "Onset (kW/m²)"], rows, 1, caption)


def _onset(onset: Entry | None) -> str:
    if onset and "next_dT" in onset:
        return f"{plain(onset['dT'], 3)}, then {plain(onset['next_dT'], 3)}"
    return _span((onset or {}).get("dT_bracket"))


def _groups(result: Entry) -> Grid:
    groups, rows = result["groups"], []
    with_onsets = any(group["onset_q"] for group in groups) and not _has_next_points(result)
    for group in groups:
        dT, q = ((group[key] or {}).get("interval") if with_onsets else None for key in ("onset_dT", "onset_q"))
        means = [_mean(group["overshoot"]), _mean(group["hysteresis"]), _mean(group["peak_h"], 1e3)]
        rows.append([group["label"], str(group["runs"]), _span(dT), _span(q, 1e3), *means])
    headers = ["Group", "Runs", "Onset (K)", "Onset (kW/m²)", "Overshoot (K)", "Hysteresis (K)", "Peak h (kW/m²K)"]
    notes = []
    if with_onsets:
        notes.append("Onset is from the last convective point to where convection would have led at the next flux.")
    if any((group["peak_h"] or {}).get("interval") is not None for group in groups):
        notes.append(_over_runs(result))
    return _grid(headers, rows, 1, " ".join(notes))


def _over_runs(result: Entry) -> str:
    return f"Means are over runs, with {level_text(result['level'])} intervals."


def _flux(critical: Entry) -> str:
    if critical["q"] is None:
        return f"at least {plain(critical['at_least'] / 1e3, 3)}" if critical["at_least"] else _NONE
    return _between(critical["q"], critical.get("interval"), 1e3)


def _critical(result: Entry) -> Grid:
    rows = []
    for group in result["groups"]:
        critical = group["chf"]
        share = plain(critical["q"] / critical["zuber"], 3) if critical["q"] and critical["zuber"] else _NONE
        zuber, kandlikar = (_between(critical[name], None, 1e3) for name in ("zuber", "kandlikar"))
        status = critical["status"].replace("-", " ")
        rows.append([group["label"], status, str(critical["runs"] or _NONE), _flux(critical), zuber, share, kandlikar])
    caption = "Critical heat flux, in kW/m²."
    if any(group["chf"]["interval"] for group in result["groups"]):
        caption += f" {_over_runs(result)}{' They include the step of flux.' if 'chf_ratios' in result else ''}"
    return _grid(["Group", "Status", "Runs", "Measured", "Zuber", "Measured / Zuber", "Kandlikar"], rows, 2, caption)


def _curves(result: Entry, most: int | None) -> Grid:
    rows = [
        [
            result["groups"][curve["group_index"]]["label"],
            curve["run"] or "",
            _DIRECTIONS[curve["direction"]] + ("" if curve["judged"] else ", not judged"),
            *(str(count or _NONE) for count in curve["regimes"].values()),
            _onset(curve["onset"]),
            _between(curve["peak_h"], None, 1e3),
            _flux(curve["chf"]) if curve["chf"]["q"] or curve["direction"] != "down" else _NONE,
        ]
        for curve in result["curves"][:most]
    ]
    regimes = [regime.capitalize() for regime in result["curves"][0]["regimes"]]
    headers = ["Group", "Run", "Flux", *regimes, "Onset (K)", "Peak h (kW/m²K)", "Critical flux (kW/m²)"]
    which = f"the first {len(rows)} curves" if len(rows) < len(result["curves"]) else "each curve"
    return _grid(headers, rows, 3, f"The number of points in each regime, on {which}.")


def _methods(result: Entry) -> str:
    """Each sentence stands only if that was done."""
    curves, groups, level = result["curves"], result["groups"], level_text(result["level"])
    judged, statuses = sum(curve["judged"] for curve in curves), {curve["chf"]["status"] for curve in curves}
    bases = {ratio["basis"] for ratio in result["ratios"] if ratio["interval"]}
    sentences = {
        f"The points of {counted(judged, 'curve')} were assigned to natural convection, nucleate boiling, the approach "
        "to the critical heat flux or the region beyond it, from the local slope of ln ΔT against ln q and the curve's "
        f"own scatter, with fitboil {result['versions']['fitboil']}.": judged,
        f"The regimes of {counted(len(curves) - judged, 'curve')} could not be judged.": judged < len(curves),
        "The onset of boiling lies between the last convective point and the next flux, and the overshoot is the fall "
        "in superheat across it.": any(curve["onset"] for curve in curves),
        "Hysteresis is the rising less the falling superheat of a run, at the flux where they differ by the largest "
        "factor.": any(group["hysteresis"] for group in groups),
        "The critical heat flux was taken as marked in the data.": "marked" in statuses,
        f"{'Elsewhere, the' if 'marked' in statuses else 'The'} critical heat flux was taken as the highest flux "
        "before an excursion of the wall temperature.": "detected" in statuses,
        "Where no crisis was seen, the highest flux is given as a lower bound.": any(
            group["chf"]["at_least"] for group in groups
        ),
        "Zuber's value uses K = π/24.": any(group["chf"]["zuber"] for group in groups),
        "Kandlikar's value (J. Heat Transfer 123, 1071, 2001) takes the contact angle as the receding one.": any(
            group["chf"]["kandlikar"] for group in groups
        ),
        f"Means over runs have {level} intervals from Student's t.": any(
            (group["peak_h"] or {}).get("interval") for group in groups
        ),
        f"The enhancement ratio is h over that of {result['reference']} at equal heat flux, from polynomials in ln q "
        "through the nucleate points, and is averaged geometrically over the range of flux in which both boil.": any(
            ratio["value"] for ratio in result["ratios"]
        ),
        "Its interval is from the scatter between runs, pooled over the two surfaces.": "runs" in bases,
        "Its interval is from the scatter between runs, which were paired.": "paired runs" in bases,
        "Its interval is from each surface's own scatter between runs, as in Welch's test.": "each surface's runs"
        in bases,
        "Its interval allows for the scatter between runs and between the specimens or blocks that they share, as "
        "estimated by restricted maximum likelihood, with Satterthwaite's degrees of freedom.": "levels" in bases,
        "With one run of each surface, its interval is from the scatter of the points alone.": "points" in bases,
        "The ratio of critical heat fluxes is that of their geometric means over runs. Its interval is widened by the "
        "steps of flux around the crises.": result.get("chf_ratios"),
    }
    return " ".join([*(sentence for sentence, done in sentences.items() if done), *_errors(result, bool(bases))])


def _errors(result: Entry, of_ratios: bool) -> list[str]:
    sentences = []
    for kind, sizes in result["stated"].items():
        names = [error["source"] for error in result["errors"] if error["kind"] == kind]
        if names:
            stated = listing(f"{name} ({sizes[name]})" if name in sizes else name for name in names)
            sentences.append(f"The {kind} errors of {stated} were propagated to first order.")
            if kind == "systematic" and of_ratios:
                sentences.append("Each shifts all the surfaces that share it together.")
        elif kind == "systematic":
            sentences.append("No systematic error is included.")
    return sentences


def curves_document(result: Entry, plots: list[Plot] | None) -> Document:
    """With `plots` it is the full report, and without them the summary for a terminal."""
    full, log = plots is not None, restore_log(result)
    warnings: list[str] = [notice.message for notice in log.warnings]
    excluded = [Exclusion(**row) for row in result["excluded"]]
    several = sum(bool(ratio.get("simultaneous")) for ratio in result["ratios"]) > 1
    judged = sum(curve["n"] for curve in result["curves"])
    sources = common.sources(result["credits"], result["sources"], result["versions"], result["command"])
    return Document(
        f"{counted(len(result['curves']), 'boiling curve')} in {counted(judged, 'point')} of {result['data']}",
        *common.verdict_of(len(warnings)),
        warnings,
        sections(
            (
                "Enhancement",
                [
                    Bullets([ratio["verdict"] for ratio in result["ratios"]]),
                    _ratios(result, "ratios") if full or several else None,
                    _ratios(result, "chf_ratios"),
                ],
            ),
            ("Surfaces" if full else "", [_groups(result), _onsets(result), _critical(result)]),
            ("", [design_sentence(result.get("design"), result["n"])]),
            ("Plots", plots or []),
            ("Curves" if full else "", [_curves(result, None if full else _CURVES_SHOWN)]),
            ("Methods", [_methods(result)] if full else []),
            ("Read as", [] if full else [common.read_as(result["read_as"])]),
            ("Assumed", [Bullets(facts(log.assumed) if full else log.assumed)]),
            ("Excluded rows", [common.exclusions(excluded, result["row_word"], 200 if full else 6)]),
            ("Sources", sources if full else []),
        ),
    )
