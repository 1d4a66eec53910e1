"""The summary and the report of whole boiling curves and their ratios, made from their JSON."""

import math
from collections.abc import Iterable, Iterator, Sequence

from fitboil.core.errors import counted, listing
from fitboil.report.charts.chart import Plot
from fitboil.report.document import Bullets, Document, Entry, Grid, details, filled_grid, section
from fitboil.report.documents.common import Outline
from fitboil.report.rounding import level_text, rounded, significant

_NONE = "–"
_DIFFERS = {True: "yes", False: "not shown", None: _NONE}
_DIRECTIONS = {"up": "rising", "down": "falling", "unknown": "unknown"}
_CRITICAL_FLUXES = {
    "at_least": "Where no crisis was seen, the highest flux is given as a lower bound.",
    "zuber": "Zuber's critical heat flux was calculated with K = π/24.",
    "kandlikar": "Kandlikar's value (J. Heat Transfer 123, 1071, 2001) takes the contact angle as the receding one.",
}
_RATIO_BASES = {
    "runs": "Its interval is from the scatter between runs, pooled over the two surfaces.",
    "paired runs": "Its interval is from the scatter between runs, which were paired.",
    "each surface's runs": "Its interval is from each surface's own scatter between runs, as in Welch's test.",
    "levels": "Its interval allows for the scatter between runs and between the specimens or blocks that they share, "
    "as estimated by restricted maximum likelihood, with Satterthwaite's degrees of freedom.",
    "points": "With one run of each surface, its interval is from the scatter of the points alone.",
}


def _with_interval(value: float | None, ends: Sequence[float] | None, scale: float = 1) -> str:
    """Write a value with its interval, as in '1.87 (1.78 to 1.97)'."""
    if value is None:
        return _NONE
    if not ends or not any(ends):
        return significant(value / scale, 3)
    half = max((ends[1] - ends[0]) / 2, abs(value) / 1000) / scale
    return "{} ({} to {})".format(*(rounded(number / scale, half) for number in (value, *ends)))


def _ratio_text(value: float | None, ends: Sequence[float] | None) -> str:
    """Write a ratio as `_with_interval` does, but keep two figures of each end, and enough to show its side of 1."""
    if value is None or not ends:
        return _with_interval(value, ends)
    if (ends[1] - ends[0]) / 2 < 10 ** math.floor(math.log10(ends[0]) + 1) and ends[1] - ends[0] < 2:
        return _with_interval(value, ends)
    return "{} ({} to {})".format(*map(_two_figures, (value, *ends)))


def _two_figures(ratio: float) -> str:
    if 0.95 < ratio < 1.05:
        return f"{ratio:.2f}"
    return f"{ratio:#.2g}" if 1e-3 < ratio < 9.95 else significant(ratio, 2)


def _span(ends: Sequence[float] | None, scale: float = 1) -> str:
    return f"{significant(ends[0] / scale, 3)} to {significant(ends[-1] / scale, 3)}" if ends else _NONE


def _mean(mean: Entry | None, scale: float = 1) -> str:
    if not mean:
        return _NONE
    value, ends = mean["value"], mean["interval"]
    if ends and 0 < 10 * ends[0] < ends[1] and scale > 1:  # so that no end prints as 0
        return _ratio_text(value / scale, [end / scale for end in ends])
    return _with_interval(value, ends, scale)


def verdict_on(ratio: Entry, groups: Sequence[Entry]) -> str:
    """Put one ratio into plain words."""
    name = ratio["label"]
    if ratio["value"] is None:
        return f"{name} cannot be compared: {ratio['reason']}"
    reference, times = groups[ratio["reference_index"]]["label"], _ratio_text(ratio["value"], ratio["interval"])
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


def _ratios_grid(result: Entry, key: str) -> Grid:
    """Tabulate the ratios of h, or with the `key` chf_ratios those of the critical flux."""
    ratios, level, rows = result.get(key, []), level_text(result["level"]), []
    joint = [(ratio.get("simultaneous") or {}).get("interval") for ratio in ratios]
    several = sum(map(bool, joint)) > 1
    for ratio, ends in zip(ratios, joint, strict=True):
        last = _span(ratio["q"], 1e3) if key == "ratios" else _DIFFERS[ratio["differs"]]
        simultaneous = _ratio_text(ratio["value"], ends) if several and ends else _NONE
        rows.append([ratio["label"], _ratio_text(ratio["value"], ratio["interval"]), last, simultaneous])
    header, subject = ("Flux (kW/m²)", "h") if key == "ratios" else ("Differs?", "the critical heat flux")
    caption = f"Ratio of {subject} to that of {result['reference']}, with {level} intervals."
    caption += " Both are at the same heat flux." if key == "ratios" else " They include the steps of flux."
    if several:
        caption += " The simultaneous ones hold for all these comparisons at once."
    return filled_grid(["Group", "Ratio", header, "Simultaneous"], rows, caption=caption)


def _onsets_grid(result: Entry) -> Grid:
    rows = []
    for group in result["groups"]:
        q, dT = group["onset_q"] or {}, group["onset_dT"] or {}
        points = [  # format 2 did not keep the first boiling point
            f"{significant(dT[key], 3)} K at {significant(q[key] / 1e3, 3)}" if "next" in q else _NONE
            for key in ("value", "next")
        ]
        cells = [*points, _span(dT.get("interval")), _span(q.get("interval"), 1e3)]
        cells += [_mean(group["overshoot"]), _mean(group["hysteresis"])]
        if set(cells) != {_NONE}:
            rows.append([group["label"], *cells])
    caption = (
        "Onset of boiling, overshoot and hysteresis, as means over runs (fluxes in kW/m²). The limits of the onset "
        "allow for scatter, and for convection going on up to the next flux."
    )
    headers = ["Last convective", "First boiling", "Onset (K)", "Onset (kW/m²)", "Overshoot (K)", "Hysteresis (K)"]
    return filled_grid(["Group", *headers], rows, caption=caption)


def _onset(onset: Entry | None) -> str:
    if onset and "next_dT" in onset:
        return f"{significant(onset['dT'], 3)}, then {significant(onset['next_dT'], 3)}"
    return _span((onset or {}).get("dT_bracket"))


def _groups_grid(result: Entry) -> Grid:
    """Tabulate the figures that a paper quotes for each group."""
    groups, rows = result["groups"], []
    ratios = {ratio["label"]: _ratio_text(ratio["value"], ratio["interval"]) for ratio in result.get("chf_ratios", [])}
    for group in groups:
        dT = group["onset_dT"] or {}
        onset = _onset({"dT": dT["value"], "next_dT": dT["next"]}) if "next" in dT else _span(dT.get("interval"))
        critical = [_critical_flux(group["chf"]), ratios.get(group["label"], _NONE)]
        rows.append([group["label"], str(group["runs"]), onset, _mean(group["peak_h"], 1e3), *critical])
    headers = ["Group", "Runs", "Onset (K)", "Peak h (kW/m²K)", "Critical flux (kW/m²)", "Critical flux ratio"]
    caption = _over_runs(result) if any((group["peak_h"] or {}).get("interval") for group in groups) else ""
    if any("next" in (group["onset_dT"] or {}) for group in groups):
        caption += " The onset gives the last convective superheat, then the first boiling one."
    return filled_grid(headers, rows, caption=caption.strip())


def _over_runs(result: Entry) -> str:
    return f"Means are over runs, with {level_text(result['level'])} intervals."


def _critical_flux(critical: Entry) -> str:
    if critical["q"] is None:
        return f"at least {significant(critical['at_least'] / 1e3, 3)}" if critical["at_least"] else _NONE
    return _with_interval(critical["q"], critical.get("interval"), 1e3)


def _critical_grid(result: Entry) -> Grid:
    rows = []
    for group in result["groups"]:
        critical = group["chf"]
        share = significant(critical["q"] / critical["zuber"], 3) if critical["q"] and critical["zuber"] else _NONE
        zuber, kandlikar = (_with_interval(critical[name], None, 1e3) for name in ("zuber", "kandlikar"))
        status, runs = critical["status"].replace("-", " "), str(critical["runs"] or _NONE)
        rows.append([group["label"], status, runs, _critical_flux(critical), zuber, share, kandlikar])
    caption = "Critical heat flux, in kW/m²."
    if any(group["chf"]["interval"] for group in result["groups"]):
        caption += f" {_over_runs(result)}{' They include the step of flux.' if 'chf_ratios' in result else ''}"
    headers = ["Group", "Status", "Runs", "Measured", "Zuber", "Measured / Zuber", "Kandlikar"]
    return filled_grid(headers, rows, range(2), caption)


def _curves_grid(result: Entry) -> Grid:
    rows = [
        [
            result["groups"][curve["group_index"]]["label"],
            curve["run"] or "",
            _DIRECTIONS[curve["direction"]] + ("" if curve["judged"] else ", not judged"),
            *(str(count or _NONE) for count in curve["regimes"].values()),
            _onset(curve["onset"]),
            _with_interval(curve["peak_h"], None, 1e3),
            _critical_flux(curve["chf"]) if curve["chf"]["q"] or curve["direction"] != "down" else _NONE,
        ]
        for curve in result["curves"]
    ]
    regimes = [regime.capitalize() for regime in result["curves"][0]["regimes"]]
    headers = ["Group", "Run", "Flux", *regimes, "Onset (K)", "Peak h (kW/m²K)", "Critical flux (kW/m²)"]
    return filled_grid(headers, rows, range(3), "The number of points in each regime, on each curve.")


def _methods_of_landmarks(result: Entry) -> Iterator[str]:
    """Yield the sentences of the methods that say how regimes and landmarks were really found."""
    curves, groups = result["curves"], result["groups"]
    judged, statuses = sum(curve["judged"] for curve in curves), {curve["chf"]["status"] for curve in curves}
    if judged:
        yield (
            f"The points of {counted(judged, 'curve')} were assigned to natural convection, nucleate boiling, the "
            "approach to the critical heat flux or the region beyond it, from the local slope of ln ΔT against ln q "
            f"and the curve's own scatter, with fitboil {result['versions']['fitboil']}."
        )
    if judged < len(curves):
        yield f"The regimes of {counted(len(curves) - judged, 'curve')} could not be judged."
    if any(curve["onset"] for curve in curves):
        yield (
            "The onset of boiling lies between the last convective point and the next flux, and the overshoot is the "
            "fall in superheat across it."
        )
    if any(group["hysteresis"] for group in groups):
        yield (
            "Hysteresis is the rising less the falling superheat of a run, at the flux where they differ by the "
            "largest factor."
        )
    if "marked" in statuses:
        yield "The critical heat flux was taken as marked in the data."
    if "detected" in statuses:
        opening = "Elsewhere, the" if "marked" in statuses else "The"
        yield f"{opening} critical heat flux was taken as the highest flux before an excursion of the wall temperature."
    yield from (sentence for key, sentence in _CRITICAL_FLUXES.items() if any(group["chf"][key] for group in groups))
    if any((group["peak_h"] or {}).get("interval") for group in groups):
        yield f"Means over runs have {level_text(result['level'])} intervals from Student's t."


def _methods_of_ratios(result: Entry) -> Iterator[str]:
    if any(ratio["value"] for ratio in result["ratios"]):
        yield (
            f"The enhancement ratio is h divided by that of {result['reference']} at equal heat flux. It was found "
            "from polynomials in ln q through the nucleate points, and averaged geometrically over their common range."
        )
    bases = {ratio["basis"] for ratio in result["ratios"] if ratio["interval"]}
    yield from (sentence for basis, sentence in _RATIO_BASES.items() if basis in bases)
    if result.get("chf_ratios"):
        yield (
            "The ratio of critical heat fluxes is that of their geometric means over runs. Its interval is widened by "
            "the steps of flux around the crises."
        )


def _methods_of_errors(result: Entry) -> Iterator[str]:
    for kind, sizes in result["stated"].items():
        names = [error["source"] for error in result["errors"] if error["kind"] == kind]
        if names:
            stated = listing((f"{name} ({sizes[name]})" if name in sizes else name for name in names), len(names))
            yield f"The {kind} errors of {stated} were propagated to first order."
            if kind == "systematic" and any(ratio["interval"] for ratio in result["ratios"]):
                yield "Each shifts all the surfaces that share it together."
        elif kind == "systematic":
            yield "No systematic error is included."


def curves_document(result: Entry, full: bool, plots: Iterable[Plot]) -> Document:
    """Return the `full` report, or else the summary for a terminal."""
    outline, curves = Outline.from_json(result, full), result["curves"]
    main = [
        section("enhancement", "Enhancement", Bullets([ratio["verdict"] for ratio in result["ratios"]])),
        section("groups", "Surfaces" if full else "", _groups_grid(result), *outline.caveats),
    ]
    several = sum(bool(ratio.get("simultaneous")) for ratio in result["ratios"]) > 1
    h_ratios = _ratios_grid(result, "ratios") if full or several else None
    further = [
        details("ratios", "Ratios", h_ratios, _ratios_grid(result, "chf_ratios")),
        details("landmarks", "Onset and crisis", _onsets_grid(result), _critical_grid(result)),
        details("plots", "Plots", *plots),
        details("curves", "Curves", _curves_grid(result)),
    ]
    methods = " ".join([*_methods_of_landmarks(result), *_methods_of_ratios(result), *_methods_of_errors(result)])
    points = counted(sum(curve["n"] for curve in curves), "point")
    title = f"{counted(len(curves), 'boiling curve')} in {points} of {result['data']}"
    return outline.document(title, main, further, [details("methods", "Methods", methods)] if full else [])
