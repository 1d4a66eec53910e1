// The data screen: the project's sources, their curves and their design.

import {
  $, button, clear, details, div, draw, el, filesOf, fill, fillOrHide, go, labelled, notifyProblem, onClick, put,
  session, setOptions, value,
} from "./page.js";
import { amountBox, bind, choiceList, fluidAndPressure, fold, linkTarget, optionControl } from "./controls.js";
import { showDesign } from "./design.js";
import { hasData, isLogs, listFiles, patternsOf, showFiles, useFiles, usualRig } from "./files.js";
import { bullets, cautions, problemBox, view } from "./messages.js";
import { drawPlot, startPlot } from "./plot.js";
import {
  edit, excluding, exclusions, inEverySource, listOf, numberOf, restoring, setTo, setting, sources, withoutItems,
} from "./project.js";
import { ask, nullIfRefused } from "./server.js";
import { showTable } from "./table.js";

export function chooseSource(list, offered) {
  const nameOf = source => setting([...source, "name"]) ?? patternsOf(source).join(", ");
  fillOrHide(list, offered.map(source => [String(numberOf(source)), nameOf(source)]));
  view.source = sources()[list.value] ?? ["data"];
}

function keepOnly({ target }) {
  const test = target.value, before = setting([...view.source, "where"]);
  edit(() => inEverySource(["where"], before ? `(${before}) and ${test}` : test));
  target.value = "";
}

function furtherControls(source) {
  const ofSource = key => optionControl("curves", source, key);
  const ofAllSources = key => optionControl("curves", source, key, (_, entered) => inEverySource([key], entered));
  const condition = name => [...source, "conditions", name];
  const material = choiceList(condition("material"), [["", "Not stated"], ...session.choices.materials]);
  return [
    fold("Surface and other conditions",
      linkTarget("conditions:material", "Wall material", labelled("Wall material", material)),
      linkTarget("conditions:Ra", "Roughness", labelled("Roughness Ra", amountBox(condition("Ra"), "µm"))),
      ofSource("conditions")),
    fold("Use only some rows",
      labelled("Keep only", el("select", { id: "keep-only", "data-forget": true, onchange: keepOnly })),
      ofAllSources("where")),
    fold("How the files are read",
      ["sheet", "decimal", "encoding", "exclude"].map(ofSource), ["split", "wander", "turn"].map(ofAllSources)),
  ];
}

// These are drawn for the answer screen too, whose remedies may point to them.
export function showSourceControls() {
  chooseSource($("source"), sources());
  const { source } = view;
  draw($("data-state"), [source, filesOf("fluid")], () => fluidAndPressure(source, "data"));
  draw($("data-more"), [source, hasData()], () => hasData() && furtherControls(source));
}

// The choices of "Keep only" that one column gives: a filter for each of its levels.
function filtersOn({ name, column, text, levels }) {
  if (levels.length < 2 || levels.length > 100) return [];
  const subject = /^[a-z_]\w*$/i.test(name) ? name : `\`${name}\``;
  const quoted = level => (level.includes("'") ? `"${level}"` : `'${level}'`);
  return levels.map(level => [`${subject} == ${text ? quoted(level) : level}`, `${column}: ${level}`]);
}

function toggle(point) {
  const span = { ...point, first: point.row }, keys = [...view.source, "exclude"];
  if (view.files.some(({ name }) => name === point.file)) {
    edit(() => (point.regime ? excluding(span, "Excluded on the page.") : restoring(span)));
  } else { // the points of a saved reduction go by the names of its logs, which are no files of the project
    edit(() => setTo(keys, [...listOf(setting(keys)), `${point.file}:${point.row}`]));
  }
}

function exclusionRow({ file, sheet, lines, index }) {
  const place = `${file}${sheet ? `, ${sheet}` : ""}, line ${listOf(lines).join(", ")}`;
  const keys = ["exclude", index, "reason"];
  const restore = () => {
    const isThis = entry => String([entry.file, entry.sheet, entry.lines]) === String([file, sheet, lines]);
    edit(() => withoutItems(["exclude"], isThis));
    $("plot").focus({ preventScroll: true });
  };
  const reason = el("input", { "aria-label": `Reason for excluding ${place}` });
  bind(reason, () => setting(keys), text => setTo(keys, text));
  return div("exclusion", place, reason, button("Restore", restore, { "aria-label": `Restore ${place}` }));
}

function showExcluded() {
  const entries = exclusions().map(({ file, sheet, lines }, index) => ({ file, sheet, lines, index }));
  const ofLines = entries.filter(entry => entry.lines !== undefined);
  draw($("excluded"), ofLines, () => ofLines.map(exclusionRow));
}

async function showCurves() {
  const { points, warnings, notes } = await ask("points");
  const groups = [...new Set(points.map(point => point.group))];
  put($("curves-problem"));
  $("plot-box").hidden = false;
  fill($("plot-shown"), [["", "All curves"], ...groups.filter(Boolean)]);
  $("plot-shown").hidden = groups.length < 2;
  drawPlot(points.filter(point => ["", point.group].includes($("plot-shown").value)));
  draw($("curves-notes"), [warnings, notes], () =>
    [cautions(warnings), notes.length > 0 && details("What was assumed or left out", bullets(notes))]);
}

// The design, or null where the data are refused. The curves or the answer then say why.
export const currentDesign = () => ask("design").catch(nullIfRefused);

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
      $("table-card").hidden = isLogs(view.source); // their columns are paired with the rig's inputs
      sheet = !isLogs(view.source) && await showTable();
      const design = await currentDesign();
      showDesign(design);
      if (design) setOptions($("keep-only"), [["", "Choose…"], ...design.columns.flatMap(filtersOn)]);
      await showCurves();
    }
  } catch (problem) {
    put($("curves-problem"), problemBox(problem));
    $("as-log").hidden = !sheet || sheet.columns.some(({ meaning }) => ["q", "dT", "h"].includes(meaning));
    $("plot-box").hidden = $("plot-shown").hidden = true;
    clear($("curves-notes"));
  }
  $("curves-card").ariaBusy = "false";
}

export function startData() {
  startPlot(toggle);
  $("dataset").addEventListener("change", () => value("dataset") && useFiles([value("dataset")]).catch(notifyProblem));
  onClick("example", () => edit(() => setTo(["data"], { files: ["jones"], where: "fluid == 'water'" })));
  onClick("reset-columns", () => edit(() => setTo([...view.source, "columns"], null)));
  onClick("use-as-log", async () => {
    await edit(() => [[[...view.source, "rig"], usualRig()], [[...view.source, "steady"], true]]);
    go("log");
  });
}
