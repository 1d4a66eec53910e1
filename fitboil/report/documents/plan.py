"""A plan, from its JSON form."""

from fitboil.report.document import Block, Bullets, Document, Entry, Grid, section, sections
from fitboil.report.documents.common import verdict_of
from fitboil.report.rounding import level_text, percent
from fitboil.storage.logs import restore_log


def plan_document(result: Entry) -> Document:
    log = restore_log(result)
    title, answer, blocks = _repeats(result) if "designs" in result else _next_steps(result)
    status, verdict = verdict_of(len(log.warnings))
    parts = sections(section("plan", "", *blocks), section("assumed", "Assumed", Bullets(log.assumed)))
    return Document(title, status, f"{verdict} {answer}", [notice.message for notice in log.warnings], parts)


def _repeats(result: Entry) -> tuple[str, str, list[Block]]:
    title = f"Repeats to show that two surfaces differ in {result.get('in', 'h')} by {percent(result['detect'])}"
    basis = f"The test is Student's, two-sided, at {level_text(result['level'])}."
    basis += f" Runs scatter by {percent(result['run_scatter'])}"
    power = f"for a power of {result['power']:.0%}."
    if not result["specimens"]:
        return title, f"Boil each surface {result['runs']:,} times, {power}", [f"{basis}."]
    rows = [
        [f"{each['specimens']:,}", str(each["runs"] // each["specimens"]), f"{each['power']:.0%}"]
        for each in result["designs"]
    ]
    grid = Grid(["Specimens of each surface", "Runs of each specimen", "Power"], rows, ())
    blocks: list[Block] = [grid, f"{basis}, and specimens by {percent(result['specimen_scatter'])}."]
    return title, f"Boil {result['specimens']:,} specimens of each surface once, {power}", blocks


def _next_steps(result: Entry) -> tuple[str, str, list[Block]]:
    now, best = result["now"], result["actions"][0]
    rows = [
        [each["action"], f"±{percent(each['half_width'])}", f"{round(100 * (1 - each['half_width'] / now))}%"]
        for each in result["actions"]
    ]
    caption = "Each is for that step alone, if the scatter stays as it is and the correlation holds at the new points."
    grid = Grid(["Next step", f"{level_text(result['level'])} interval", "Narrower by"], rows, caption=caption)
    answer = f"It is ±{percent(now)} now, and would be ±{percent(best['half_width'])} after {best['action']}."
    return f"What would narrow the interval of {result['for']}", answer, [grid]
