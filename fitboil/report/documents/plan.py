"""The document of a plan, made from its JSON."""

from fitboil.report.document import Block, Bullets, Document, Entry, Grid, section, with_verdict
from fitboil.report.rounding import level_text, percent
from fitboil.storage.logs import restore_log


def plan_document(result: Entry) -> Document:
    log = restore_log(result)
    title, answer, blocks = _repeats(result) if "designs" in result else _next_steps(result)
    assumed = section("assumed", "Assumed", Bullets(log.assumed))
    return with_verdict(title, log, section("plan", "", *blocks), assumed, answer=answer)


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
    now, best, rows = result["now"], result["actions"][0], []
    for step in result["actions"]:
        width, gain = step["half_width"], 1 - step["half_width"] / now
        rows.append([step["action"], f"±{percent(width)}", f"{gain:.0%}" if gain >= 0.005 else "no gain"])
    caption = "Each is for that step alone, if the scatter stays as it is and the correlation holds at the new points."
    grid = Grid(["Next step", f"{level_text(result['level'])} interval", "Narrower by"], rows, caption=caption)
    answer = f"It is ±{percent(now)} now, and would be ±{percent(best['half_width'])} after {best['action']}."
    return f"What would narrow the interval of {result['for']}", answer, [grid]
