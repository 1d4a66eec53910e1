"""A study of a paper, and the overview of several, from their JSON form."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from fitboil.report.charts.chart import Chart, Panel, Plot, Series, category_axis, number_axis
from fitboil.report.charts.figure_options import FigureOptions
from fitboil.report.document import Block, Bullets, Document, Entry, Grid, Section, section, sections
from fitboil.report.documents import common
from fitboil.report.documents.claims import (
    DIFFERS,
    IN_COPY,
    NOT_CHECKABLE,
    OWN_TEST,
    PERHAPS_ASSUMED,
    PERHAPS_COPY,
    REPRODUCED,
    JudgedClaim,
    claims_of,
    claims_table,
    described,
    listed,
)
from fitboil.report.rounding import significant

_DOUBTS = {PERHAPS_COPY: "in our copy", PERHAPS_ASSUMED: "by our assumptions"}
_LEGEND = {IN_COPY: "agrees, our copy mended", OWN_TEST: "our own test"}


def _verdict(claims: list[JudgedClaim]) -> str:
    counts, doubts = Counter(claim.counted_as for claim in claims), Counter(claim.doubt for claim in claims)
    doubtful = ", ".join(f"{doubts[kind]} perhaps only {words}" for kind, words in _DOUBTS.items() if doubts[kind])
    doubt = f" ({doubtful})" if doubtful else ""
    apart = [
        f"{count} {one if count == 1 else several}"
        for count, one, several in (
            (counts[IN_COPY], "difference from our copy", "differences from our copy"),
            (counts[OWN_TEST], "test of our own", "tests of our own"),
        )
        if count
    ]
    return (
        f"Verdict: {counts[REPRODUCED]} reproduced, {counts[DIFFERS]} differing{doubt}, "
        f"{counts[NOT_CHECKABLE]} not checkable." + (f" Counted apart: {' and '.join(apart)}." if apart else "")
    )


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
        return Bullets([described(claim) for claim in claims if claim.counted_as == kind])

    findings = [f"{entry['says']}: {listed(entry['computed'], entry['unit'])}." for entry in result["findings"]]
    recoveries = [block for recovery in result["recoveries"] for block in _recovery(recovery)]
    sources = common.sources([], {}, result["versions"], result["command"]) if full else []
    return _document(
        f"{result['study']}: {result['title']}",
        claims,
        result["data_warnings"],
        section("paper", "", f"{result['paper']}. {result['notes']}"),
        section("claims", "Claims" if full else "", claims_table(claims), study_plot(result) if full else None),
        section("differing", "Differing", counted_as(DIFFERS)),
        section("our_copy", "From our copy, and no finding against the paper", counted_as(IN_COPY)),
        section("own_tests", "Our own tests, which the paper does not claim", counted_as(OWN_TEST)),
        section("not_checkable", "Not checkable", counted_as(NOT_CHECKABLE)),
        section("reproduced", "Reproduced", counted_as(REPRODUCED) if full else None),
        section("findings", "Also follows", Bullets(findings)),
        section("recoveries", "Recovery on synthetic data, which reproduces nothing", *recoveries),
        section("sources", "Sources", *result["credits"], *sources),
    )


def overview_document(results: Sequence[Entry]) -> Document:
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
