// The data screen: the project's sources, their curves and their design.

import { $, Problem, ask, button, draw, el, filesOf, fill, go, labelled, notify, offer, put, session, value } from "./page.js";
import { amount, bound, choice, declared, fluidAndPressure, fold, named } from "./controls.js";
import { showDesign } from "./design.js";
import { hasData, isLogs, listFiles, patternsOf, showFiles, useFiles } from "./files.js";
import { bullets, problemBox, shown } from "./messages.js";
import { drawPlot, startPlot } from "./plot.js";
import { at, edit, excluding, exclusions, inEverySource, listOf, restoring, sources } from "./project.js";
import { showTable } from "./table.js";

const everywhere = (keys, entered) => inEverySource(keys.slice(-1), entered);

export function chooseSource(list, offered) {
  fill(list, offered.map(source => [String(source[1] ?? 0), at([...source, "name"]) ?? patternsOf(source).join(", ")]));
  list.hidden = offered.length < 2;
  shown.source = sources()[list.value] ?? ["data"];
}

function keepOnly({ target }) {
  const test = target.value, before = at([...shown.source, "where"]);
  edit(() => inEverySource(["where"], before ? `(${before}) and ${test}` : test));
  target.value = "";
}

// These are drawn for the answer screen too, whose remedies may point to them.
export function showSourceControls() {
  chooseSource($("source"), sources());
  const { source } = shown, condition = name => [...source, "conditions", name];
  draw($("data-state"), [source, filesOf("fluid")], () => fluidAndPressure(source, "data"));
  draw($("data-more"), [source, hasData()], () => hasData() && [
    fold("Surface and other conditions",
      named("conditions:material", "Wall material", labelled("Wall material", choice(condition("material"), [["", "Not stated"], ...session.choices.materials]))),
      named("conditions:Ra", "Roughness", labelled("Roughness Ra", amount(condition("Ra"), "µm"))), declared("curves", source, "conditions")),
    fold("Use only some rows",
      labelled("Keep only", el("select", { id: "keep-only", "data-forget": true, onchange: keepOnly })), declared("curves", source, "where", everywhere)),
    fold("How the files are read",
      ["sheet", "decimal", "encoding", "exclude"].map(key => declared("curves", source, key)),
      ["split", "wander", "turn"].map(key => declared("curves", source, key, everywhere))),
  ]);
}

function rowTests({ columns }) {
  const tests = columns.filter(({ levels }) => levels.length > 1 && levels.length <= 100).flatMap(({ name, column, text, levels }) => levels.map(level => {
    const quoted = !text ? level : level.includes("'") ? `"${level}"` : `'${level}'`;
    return [`${/^[a-z_]\w*$/i.test(name) ? name : `\`${name}\``} == ${quoted}`, `${column}: ${level}`];
  }));
  return [["", "Choose…"], ...tests];
}

function toggle(point) {
  const span = { ...point, first: point.row }, keys = [...shown.source, "exclude"];
  // The points of a saved reduction go by the names of its logs, which are no files of the project.
  if (!shown.files.some(({ name }) => name === point.file)) return edit(() => [[keys, [...listOf(at(keys)), `${point.file}:${point.row}`]]]);
  return edit(() => (point.regime ? excluding(span, "Excluded on the page.") : restoring(span)));
}

function showExcluded() {
  const entries = exclusions().map((entry, index) => ({ ...entry, index })).filter(entry => entry.lines !== undefined);
  draw($("excluded"), entries.map(({ reason, ...entry }) => entry), () => entries.map(({ file, sheet, lines, index }) => {
    const place = `${file}${sheet ? `, ${sheet}` : ""}, line ${listOf(lines).join(", ")}`, keys = ["exclude", index, "reason"];
    const restore = () => {
      edit(() => [[["exclude"], exclusions().filter(entry => String([entry.file, entry.sheet, entry.lines]) !== String([file, sheet, lines]))]]);
      $("plot").focus({ preventScroll: true });
    };
    return el("div", { class: "exclusion" }, place,
      bound(el("input", { "aria-label": `Reason for excluding ${place}` }), () => at(keys), reason => [[keys, reason]]),
      button("Restore", restore, { "aria-label": `Restore ${place}` }));
  }));
}

async function showCurves() {
  const { points, warnings, notes } = await ask("points"), groups = [...new Set(points.map(point => point.group))];
  put($("curves-problem"));
  $("plot-box").hidden = false;
  fill($("plot-shown"), [["", "All curves"], ...groups.filter(Boolean)]);
  $("plot-shown").hidden = groups.length < 2;
  drawPlot(points.filter(point => ["", point.group].includes($("plot-shown").value)));
  draw($("curves-notes"), [warnings, notes], () => [
    warnings.length > 0 && el("div", { class: "verdict caution" }, bullets(warnings)),
    notes.length > 0 && el("details", {}, el("summary", {}, "What was assumed or left out"), bullets(notes)),
  ]);
}

// The design, or null where the data are refused. The curves or the answer then say why.
export const currentDesign = () => ask("design").catch(problem => {
  if (problem instanceof Problem && problem.state === "refused") return null;
  throw problem;
});

export async function refreshData() {
  fill($("dataset"), [["", "Choose…"], ...session.choices.datasets]);
  $("welcome").hidden = hasData();
  $("data-view").hidden = $("data-settings").hidden = !hasData();
  showSourceControls();
  showExcluded();
  $("curves-card").ariaBusy = "true";
  $("as-log").hidden = true;
  let sheet;
  try {
    const files = await listFiles();
    showFiles($("data-files"), files, files);
    if (hasData()) {
      $("table-card").hidden = isLogs(shown.source); // their columns are paired with the rig's inputs
      sheet = !isLogs(shown.source) && await showTable();
      const design = await currentDesign();
      showDesign(design);
      if (design) offer($("keep-only"), rowTests(design));
      await showCurves();
    }
  } catch (problem) {
    put($("curves-problem"), problemBox(problem));
    $("as-log").hidden = !sheet || sheet.columns.some(({ meaning }) => ["q", "dT", "h"].includes(meaning));
    $("plot-box").hidden = $("plot-shown").hidden = true;
    draw($("curves-notes"), "nothing", () => []);
  }
  $("curves-card").ariaBusy = "false";
}

export function startData() {
  const use = name => useFiles([name]).catch(problem => notify(problem.message, "problem"));
  startPlot(toggle);
  $("dataset").addEventListener("change", () => value("dataset") && use(value("dataset")));
  $("example").addEventListener("click", () => edit(() => [[["data"], { files: ["jones"], where: "fluid == 'water'" }]]));
  $("reset-columns").addEventListener("click", () => edit(() => [[[...shown.source, "columns"], null]]));
  $("use-as-log").addEventListener("click", async () => {
    await edit(() => [[[...shown.source, "rig"], filesOf("rig")[0] ?? "rod"], [[...shown.source, "steady"], true]]);
    go("log");
  });
}
