"""The document of a study, which judges a paper's claims, and the overview of several, made from their JSON."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from fitboil.core.errors import counted
from fitboil.report.charts.chart import Chart, Panel, Plot, Series, category_axis, number_axis
from fitboil.report.charts.figure_options import RAISED, FigureOptions
from fitboil.report.document import Block, Bullets, Document, Entry, Grid, Section, section, sections
from fitboil.report.documents.common import source_blocks
from fitboil.report.rounding import significant, span

REPRODUCED, DIFFERS, NOT_CHECKABLE = "reproduced", "differs", "not checkable"
IN_COPY, OWN_TEST = "our copy", "own test"  # why a claim is counted apart
PERHAPS_COPY, PERHAPS_ASSUMED = "differs, perhaps our copy", "differs, perhaps our assumption"
Values = list[float | None]

_BOUNDS = {"equals": "", "at most": "≤ ", "at least": "≥ "}
_DEGREES = ("°C", "°F")
_DIGITS, _MOST_DIGITS = 4, 7
_DOUBTS = {PERHAPS_COPY: "in our copy", PERHAPS_ASSUMED: "by our assumptions"}
_APART = {IN_COPY: ("difference", "from our copy"), OWN_TEST: ("test", "of our own")}
_LEGEND = {IN_COPY: "agrees, our copy mended", OWN_TEST: "our own test"}


@dataclass(frozen=True)
class JudgedClaim:
    """One of the JSON's claims. The fields with defaults are absent from results of format 1."""

    id: str
    says: str
    verdict: str
    printed: Values
    computed: Values
    unit: str
    relation: str
    tolerance: Values
    reason: str
    cause: dict[str, Any] | None
    missing: str | None
    note: str
    title: str = ""
    labels: tuple[str, ...] = ()
    yardstick: str | None = None
    apart: str | None = None
    mended: dict[str, Any] | None = None
    copy_doubt: str | None = None

    @property
    def counted_as(self) -> str:
        return self.apart or self.verdict

    @property
    def doubt(self) -> str | None:
        """Why a difference that is counted may not be the paper's."""
        if self.counted_as != DIFFERS:
            return None
        return PERHAPS_COPY if self.copy_doubt else PERHAPS_ASSUMED if (self.cause or {}).get("assumed") else None

    @property
    def shown(self) -> Values:
        """The computed values that the paper is judged by: with the copy mended, where that has a flaw."""
        return self.mended["computed"] if self.mended else self.computed


def claims_of(result: Entry) -> list[JudgedClaim]:
    """Read a result's claims. A single printed value and its tolerance are repeated for each computed one."""
    claims = []
    for entry in result["claims"]:
        claim = JudgedClaim(**{key.name: entry[key.name] for key in fields(JudgedClaim) if key.name in entry})
        repeats = max(len(claim.computed), 1) if len(claim.printed) == 1 else 1
        printed, tolerance = claim.printed * repeats, claim.tolerance * repeats
        title, labels = claim.title or claim.id, tuple(claim.labels)
        claims.append(replace(claim, title=title, labels=labels, printed=printed, tolerance=tolerance))
    return claims


# The table of claims


def _unit(text: str) -> str:
    text = re.sub(r"(?<=m)\^?([23])(?![\d.])", lambda power: power[1].translate(RAISED), text)
    return {"um": "µm", "degC": "°C", "degF": "°F"}.get(text, text)


def _values_text(values: Values, unit: str, digits: int = _DIGITS) -> str:
    known = [value for value in values if value is not None]
    suffix = unit if unit in ("", "%") else f" {_unit(unit)}"
    if len(values) > 8 and known:
        return f"{significant(min(known), digits)} to {significant(max(known), digits)}{suffix} ({len(values)} values)"
    return ", ".join(significant(value, digits) for value in values) + suffix if values else ""


def _digits(claim: JudgedClaim) -> int:
    """Return enough digits to show every one that the paper prints, and a difference of one tolerance."""
    printed = [] if claim.yardstick else claim.printed
    pairs = zip(claim.printed, claim.tolerance, strict=False)
    steps = max((abs(value) / size for value, size in pairs if value and size), default=1)
    for digits in range(_DIGITS + 1 if _unit(claim.unit) in _DEGREES else _DIGITS, _MOST_DIGITS):
        if 10 ** (digits - 1) >= steps and all(significant(v, digits) == significant(v, _MOST_DIGITS) for v in printed):
            return digits
    return _MOST_DIGITS


def _basis(printed: float, unit: str) -> tuple[float, str]:
    """Return the factor and the unit of a difference: points for percentages, else per cent of the printed value.

    A share of zero, or of a temperature in degrees, would mean nothing, so there it stays in the claim's unit.
    """
    if unit == "%":
        return 1, " points"
    if not printed or _unit(unit) in _DEGREES:
        return 1, f" {_unit(unit)}".rstrip()
    return 100 / abs(printed), "%"


def _difference_cells(claim: JudgedClaim, place: int) -> list[str]:
    """Word one value's difference and its tolerance, on the same basis. A gross difference is given as a factor."""
    printed, computed = claim.printed[place], claim.shown[place]
    if printed is None or computed is None:
        return ["", ""]
    factor, suffix = _basis(printed, claim.unit)
    gap, allowed = factor * (computed - printed), factor * (claim.tolerance[place] or 0)
    if suffix == "%" and computed / printed > 0 and not 0.2 < computed / printed < 5:
        difference = f"×{significant(computed / printed, 2)}"
    else:
        difference = ("+" if gap > 0 else "") + significant(gap, 2 if abs(gap) < 1 else 3) + suffix
    return [difference, significant(allowed, 2 if allowed < 1 else 3) + suffix]


def _excesses(claim: JudgedClaim) -> list[float]:
    """Return how far each value lies beyond its tolerance, over the printed value. Agreement gives zero or less."""
    excesses = []
    for printed, computed, size in zip(claim.printed, claim.shown, claim.tolerance, strict=True):
        if printed is None or computed is None:
            excesses.append(math.inf)
            continue
        gap = {"equals": abs(computed - printed), "at most": computed - printed, "at least": printed - computed}
        excesses.append((gap[claim.relation] - (size or 0)) / (abs(printed) or 1) - 1e-12)
    return excesses


def _outcome(claim: JudgedClaim) -> str:
    if claim.apart == IN_COPY:
        return "agrees, our copy mended"
    if claim.apart == OWN_TEST:
        return f"our test: {'agrees' if claim.verdict == REPRODUCED else claim.verdict}"
    return claim.doubt or claim.verdict


def _claim_rows(claim: JudgedClaim) -> list[list[str]]:
    """Make a row for each value, under one for the claim. A longer list that agrees shows only its furthest value."""
    count, digits = max(len(claim.printed), len(claim.shown)), _digits(claim)
    labels = claim.labels or tuple(f"value {place + 1}" for place in range(count))
    star = "*" if claim.yardstick else ""

    def cells(place: int) -> list[str]:
        printed, computed = claim.printed[place : place + 1], claim.shown[place : place + 1]
        return [
            _BOUNDS[claim.relation] + _values_text(printed, "", digits) + star if printed else "",
            _values_text(computed, "", digits),
            _unit(claim.unit),
            *(["", ""] if claim.verdict == NOT_CHECKABLE else _difference_cells(claim, place)),
        ]

    if count <= 1:
        return [[claim.title, *cells(0), _outcome(claim)]]
    if claim.verdict == NOT_CHECKABLE and not claim.computed:
        return [[claim.title, f"{count} values", "", _unit(claim.unit), "", "", _outcome(claim)]]
    head = [claim.title, *[""] * 5, _outcome(claim)]
    if claim.verdict == NOT_CHECKABLE:
        return [head, *([f"· {label}", *cells(place), ""] for place, label in enumerate(labels))]
    excesses = _excesses(claim)
    furthest = excesses.index(max(excesses))
    if count > 8 or (count > 2 and excesses[furthest] <= 0):
        return [[f"{claim.title} (furthest of {count})", *cells(furthest), _outcome(claim)]]
    mixed = min(excesses) <= 0 < max(excesses)
    marks = ["· outside" if mixed and excess > 0 else "" for excess in excesses]
    return [head, *([f"· {label}", *cells(place), marks[place]] for place, label in enumerate(labels))]


def _claims_grid(claims: list[JudgedClaim]) -> Grid:
    caption = "Printed and computed values."
    if any(claim.yardstick for claim in claims):
        caption += " A * marks a yardstick that the paper does not print as such."
    headers = ["Claim", "Printed", "Computed", "Unit", "Difference", "Allowed", "Verdict"]
    return Grid(headers, [row for claim in claims for row in _claim_rows(claim)], (0, 3, 6), caption)


# A claim in sentences


def _tolerance(claim: JudgedClaim) -> str:
    sizes = span(significant(end(size or 0 for size in claim.tolerance), 2) for end in (min, max))
    unit = "points" if claim.unit == "%" else _unit(claim.unit)
    return f"Tolerance {f'{sizes} {unit}'.strip()}: {claim.reason}."


def _sentence(text: str) -> str:
    return text if text.rstrip().endswith((".", "?", "!", ":")) else f"{text}."


def _describe(claim: JudgedClaim) -> str:
    """Describe what the paper says, both sets of values, the tolerance, and what is known of a difference."""

    def values(numbers: Values) -> str:
        return _values_text(numbers, claim.unit, _digits(claim))

    parts = [f"{claim.title}{':' if claim.title == claim.id else '.'}", _sentence(claim.says)]
    if claim.printed:
        name = f"Yardstick, {claim.yardstick}" if claim.yardstick else "Printed"
        once = claim.printed[:1] if len(set(claim.printed)) == 1 else claim.printed
        parts.append(f"{name}: {_BOUNDS[claim.relation]}{values(once)}.")
    if claim.computed:
        parts.append(f"{'As our copy reads' if claim.mended else 'Computed'}: {values(claim.computed)}.")
    if claim.verdict != NOT_CHECKABLE:
        parts.append(_tolerance(claim))
    if claim.mended:
        still = "" if claim.cause else ", which differs too"
        parts.append(f"{_sentence(claim.mended['says'])} Mended, it gives {values(claim.shown)}{still}.")
    elif claim.cause:
        says, computed = claim.cause["says"], claim.cause["computed"]
        parts.append(f"A cause that fits: {_sentence(says)} That gives {values(computed)}.")
    elif claim.counted_as == DIFFERS:
        parts.append("No cause is shown.")
    if claim.copy_doubt:
        parts.append(f"Our copy may be at fault: {claim.copy_doubt.rstrip('.')}.")
    if claim.missing:
        parts.append(f"Missing: {claim.missing.rstrip('.')}.")
    return " ".join(filter(None, [*parts, claim.note]))


# The documents


def _verdict(claims: list[JudgedClaim]) -> str:
    counts, doubts = Counter(claim.counted_as for claim in claims), Counter(claim.doubt for claim in claims)
    doubtful = ", ".join(f"{doubts[kind]} perhaps only {words}" for kind, words in _DOUBTS.items() if doubts[kind])
    differing = f"{counts[DIFFERS]} differing" + (f" ({doubtful})" if doubtful else "")
    verdict = f"{counts[REPRODUCED]} reproduced, {differing}, {counts[NOT_CHECKABLE]} not checkable"
    apart = [f"{counted(counts[kind], noun)} {words}" for kind, (noun, words) in _APART.items() if counts[kind]]
    return f"Verdict: {verdict}." + (f" Counted apart: {' and '.join(apart)}." if apart else "")


def _document(title: str, claims: list[JudgedClaim], warnings: list[str], *parts: Section) -> Document:
    differs = any(claim.counted_as == DIFFERS for claim in claims)
    return Document(title, "caution" if differs else "ok", _verdict(claims), warnings, sections(*parts))


def _recovery(recovery: Entry) -> list[Block]:
    head = f"{recovery['title']} (synthetic, {recovery['points']} points). {recovery['assumes']}"
    if recovery["refused"]:
        return [f"{head} The fit is refused: {recovery['refused']}"]
    rows = [
        [
            name,
            "" if spread["true"] is None else significant(spread["true"]),
            significant(spread["median"]),
            " to ".join(significant(end, 3) for end in spread["range"]),
            "" if spread["coverage"] is None else f"{spread['coverage']:.0%}",
        ]
        for name, spread in recovery["constants"].items()
    ]
    campaigns = f"95% of {recovery['campaigns']} synthetic campaigns"
    return [head, Grid(["Constant", "True", "Median", campaigns, "Intervals that cover"], rows)]


def study_plot(result: Entry) -> Plot | None:
    """Plot each difference in units of its tolerance. Return None if no claim has one."""
    claims = [claim for claim in claims_of(result) if claim.relation == "equals" and claim.tolerance]
    claims = [claim for claim in claims if all(claim.tolerance)]

    def chart(options: FigureOptions) -> Chart:
        ends, places = np.ones(2), np.array([-1, len(claims)])
        series = [Series("prediction", 0 * ends, places, meaning="tolerance", colour=0, x_edges=(-ends, ends))]
        for colour, kind in enumerate((REPRODUCED, DIFFERS, IN_COPY, PERHAPS_COPY, OWN_TEST, PERHAPS_ASSUMED)):
            gaps = [
                ((computed - printed) / size, place)
                for place, claim in enumerate(claims)
                for printed, computed, size in zip(claim.printed, claim.shown, claim.tolerance, strict=True)
                if kind == (claim.doubt or claim.counted_as) and printed is not None and computed is not None and size
            ]
            if gaps:
                x, y = np.transpose(gaps)
                series.append(Series("measured", x, y, _LEGEND.get(kind, kind), colour=colour))
        x_axis = number_axis("difference", "Computed less printed, in tolerances", limits=(-10, 10))
        panel = Panel(x_axis, category_axis("claim", [claim.title for claim in claims]), series)
        caption = (
            "Values inside the shaded strip agree. Marks at the very edge lie beyond the axis. "
            "Bounds and claims that cannot be checked are not drawn."
        )
        return Chart([panel], caption, wide=True)

    return Plot(chart) if claims else None


def study_document(result: Entry, full: bool) -> Document:
    claims = claims_of(result)

    def counted_as(kind: str) -> Bullets:
        return Bullets([_describe(claim) for claim in claims if claim.counted_as == kind])

    findings = [f"{entry['says']}: {_values_text(entry['computed'], entry['unit'])}." for entry in result["findings"]]
    recoveries = [block for recovery in result["recoveries"] for block in _recovery(recovery)]
    sources = source_blocks([], {}, result["versions"], result["command"]) if full else []
    return _document(
        f"{result['study']}: {result['title']}",
        claims,
        result["data_warnings"],
        section("paper", "", f"{result['paper']}. {result['notes']}"),
        section("claims", "Claims" if full else "", _claims_grid(claims), study_plot(result) if full else None),
        section("differing", "Differing", counted_as(DIFFERS)),
        section("our_copy", "From our copy, and no finding against the paper", counted_as(IN_COPY)),
        section("own_tests", "Our own tests, which the paper does not claim", counted_as(OWN_TEST)),
        section("not_checkable", "Not checkable", counted_as(NOT_CHECKABLE)),
        section("reproduced", "Reproduced", counted_as(REPRODUCED) if full else None),
        section("findings", "Also follows", Bullets(findings)),
        section("recoveries", "Recovery on synthetic data, which reproduces nothing", *recoveries),
        section("sources", "Sources", *result["credits"], *sources),
    )


def studies_overview(results: Sequence[Entry]) -> Document:
    rows = []
    for result in results:
        claims = claims_of(result)
        counts, doubtful = Counter(claim.counted_as for claim in claims), sum(bool(claim.doubt) for claim in claims)
        differing = f"{counts[DIFFERS]} ({doubtful})" if doubtful else str(counts[DIFFERS])
        others = [str(counts[kind]) for kind in (NOT_CHECKABLE, IN_COPY, OWN_TEST)]
        rows.append([result["study"], result["title"], str(counts[REPRODUCED]), differing, *others])
    headers = ["Study", "Subject", "Reproduced", "Differing", "Not checkable", "Our copy", "Own tests"]
    key = (
        "In brackets: how many of those may lie only in our copy of the paper, or in what we had to assume. "
        "The last two columns count neither for nor against it: differences that vanish once our copy is mended, "
        "and questions that the paper does not raise. "
        "The claims are our choice, and one cause can show in several, so the counts do not rank the papers."
    )
    everything = [claim for result in results for claim in claims_of(result)]
    overview = section("studies", "", Grid(headers, rows, (0, 1)), key)
    return _document(f"Overview of {len(results)} studies", everything, [], overview)
