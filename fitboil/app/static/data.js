// The first screen: which data, how they are read, and their curves. The answer screen takes its data options from here.

import { $, Problem, amount, ask, button, changed, check, draw, el, enter, fileChecks, filesOf, fill, fluidAndPressure, forget, given, labelled, namedValues, put, restore, save, scrolling, select, session, state, value, versioned } from "./page.js";
import { drawPlot, startPlot } from "./plot.js";
import { bullets, problemBox } from "./result.js";

// The controls, by how their ids begin, that describe one set of data and must not act unnoticed on the next.
const OF_THE_DATA = ["of-data-", "material", "roughness", "conditions-", "systematic-", "random-", "vary-", "fix-", "prior-"];

// They are shelved with their data, and come back with them.
function changeData(names) {
  const own = Object.entries(state.form).filter(([key]) => [...OF_THE_DATA, "data-"].some(start => key.startsWith(start)));
  const earlier = Object.values(state.described);
  for (const file of earlier) state.shelved[file] = own;
  if (earlier.length) OF_THE_DATA.forEach(forget);
  const back = names.map(name => state.shelved[versioned(name)]).find(Boolean);
  Object.assign(state.form, Object.fromEntries(back ?? []));
  restore(document);
  state.unseen = !back;
}

export function useData(names) {
  if (names.length && !names.some(name => Object.hasOwn(state.described, name))) changeData(names);
  if (names.length) state.described = Object.fromEntries(names.map(name => [name, versioned(name)]));
  for (const name of names) state.usedAs[name] = "data";
  state.data = names;
  askAboutTheData();
}

// A saved result, or a paper by itself, must not pass for the answer to these data.
function askAboutTheData() {
  const asked = state.form.question;
  if (asked === "load" || (asked === "study" && !$("of-data-study").checked)) enter("question", "fit");
  enter("predict-from", "fit");
}

const sameSheet = (a, b) => a.file === b.file && a.title === b.title;
const samePoint = (a, b) => sameSheet(a, b) && a.row === b.row && a.series === b.series;

function toggle({ file, title, row, series, place }) {
  const point = { file, title, row, series, place, sources: state.data.includes(file) ? [file] : state.data };
  const others = state.excluded.filter(other => !samePoint(other, point));
  state.excluded = others.length < state.excluded.length ? others : [...others, point];
  save();
  changed();
}

// ---- Corrections to the columns: for each file, {quantity: {column, unit}} ----

const corrections = () => Object.assign({}, ...state.data.map(name => state.columns[name]));

function correct(sheet, column, meaning, unit) {
  for (const own of state.data.map(name => state.columns[name] ?? {})) {
    for (const name of Object.keys(own)) if (name === meaning || own[name].column === column.key) delete own[name];
  }
  const own = (state.columns[state.data.includes(sheet.file) ? sheet.file : state.data[0]] ??= {});
  if (column.meaning && column.meaning !== meaning && column.meaning === column.unaided) own[column.meaning] = { column: "none" };
  if (meaning) own[meaning] = { column: column.key, unit };
  if (unit) (state.units[sheet.name] ??= {})[meaning] = unit;
  else for (const chosen of Object.values(state.units)) [meaning, column.meaning].forEach(name => delete chosen[name]);
  save();
}

// A correction holds for every table, as --column does. So two tables cannot be given different units.
function unitConflict(sheets) {
  for (const meaning of Object.keys(corrections())) {
    const chosen = sheets.map(({ name }) => [name, state.units[name]?.[meaning]]).filter(([, unit]) => unit);
    if (new Set(chosen.map(([, unit]) => unit)).size < 2) continue;
    const text = `You chose different units for ${meaning}: ${chosen.map(([name, unit]) => `${unit} in ${name}`).join("; ")}. `
      + "One choice holds for all tables. Choose the same, or undo your corrections and write each unit in its table's header.";
    return new Problem([{ text }], "refused");
  }
}

function heading(sheet, column, place) {
  const { meanings } = session.choices, title = column.header || `Column ${place + 1}`;
  const choices = meanings.filter(meaning => meaning.numeric === column.numeric || meaning.name === column.meaning);
  const units = meanings.find(meaning => meaning.name === column.meaning)?.units ?? [];
  const unit = (column.meaning in corrections() && state.units[sheet.name]?.[column.meaning]) || column.unit;
  const common = { "data-forget": true, class: column.meaning && "used" };
  return el("th", { scope: "col", class: column.numeric ? null : "text" }, title,
    column.stated ? el("span", { class: "hint label" }, column.stated) : select(
      { ...common, id: `meaning-${place}`, "aria-label": `What ${title} holds`, onchange: ({ target }) => correct(sheet, column, target.value) },
      [["", column.numeric ? "a number" : "a label"], ...choices.map(({ name, label }) => [name, label])], column.meaning),
    units.length > 0 && select(
      { ...common, id: `unit-${place}`, "aria-label": `Unit of ${title}`, onchange: ({ target }) => correct(sheet, column, column.meaning, target.value) },
      [...(unit ? [] : [["", "no unit given"]]), ...new Set([unit, ...units].filter(Boolean))], unit));
}

function showTable(survey) {
  fill($("of-data-preview"), survey.sheets.map(sheet => sheet.name));
  $("of-data-preview").hidden = survey.sheets.length < 2;
  const sheet = survey.sheets.find(({ name }) => name === $("of-data-preview").value);
  const excluded = state.excluded.filter(point => sameSheet(point, sheet));
  const isExcluded = (row, cells) => excluded.some(point => point.row === row && (!point.series || cells.includes(point.series)));
  put($("table-problem"), sheet.problems.map(parts => problemBox(new Problem(parts, "refused"))));
  const shared = survey.sheets.length > 1 && Object.keys(corrections()).length > 0 && survey.sheets.length;
  draw($("table"), [sheet, excluded, corrections(), state.units, shared], () => [
    shared && el("p", { class: "news" }, `Your corrections hold for all ${shared} tables. Check the others in the list above.`),
    scrolling(`Cells of ${sheet.name}`, el("table", { class: "read" },
      el("thead", {}, el("tr", {}, el("th", { scope: "col" }, "Line"), sheet.columns.map((column, place) => heading(sheet, column, place)))),
      el("tbody", {}, sheet.cells.map(([row, ...cells]) => el("tr", { class: isExcluded(row, cells) && "excluded" },
        el("td", {}, row), cells.map((cell, place) => el("td", { class: sheet.columns[place].numeric ? null : "text" }, cell)))))), "tall"),
    el("p", { class: "hint" }, `${sheet.size} If a quantity or a unit is wrong, correct it under the column's name.`),
    sheet.credit && el("p", { class: "hint" }, sheet.credit),
  ]);
}

// ---- The controls as options ----

const sheetBox = title => `of-data-sheet-${encodeURIComponent(title)}`;

async function chosenSheets(decimal) {
  const { titles } = await ask("sheets", { data: state.data, options: given({ decimal }) });
  $("sheets-box").hidden = titles.length < 2;
  draw($("sheets"), [state.data, titles], () => titles.map(title => check(title, { id: sheetBox(title), checked: true })));
  const chosen = titles.filter(title => $(sheetBox(title)).checked);
  if (titles.length < 2) return null;
  if (!chosen.length) throw new Problem([{ text: "Tick at least one of the " }, { flag: "sheet", text: "sheets" }, { text: "." }], "refused");
  return chosen.length === titles.length && !titles.some(title => title.toLowerCase() === "all") ? "all" : chosen;
}

function rowTests(groups) {
  const id = group => `of-data-only-${encodeURIComponent(group.name)}`;
  const usable = groups.filter(group => group.values.every(({ test }) => test));
  draw($("filters"), usable, () => usable.map(group =>
    labelled(group.name, select({ id: id(group) }, [["", "All"], ...group.values.map(({ test, label }) => [test, label])]))));
  const [least, most, typed] = [amount("of-data-least"), amount("of-data-most"), value("of-data-where")];
  const tests = [...usable.map(group => value(id(group))), least && `q >= ${least}`, most && `q <= ${most}`].filter(Boolean);
  return [...tests, typed && (tests.length ? `(${typed})` : typed)].filter(Boolean).join(" and ");
}

// Brings the data's controls up to date, and returns what they say.
export async function dataOptions() {
  const decimal = value("of-data-decimal");
  const columns = Object.fromEntries(Object.entries(corrections()).map(([name, { column, unit }]) => [name, unit ? `${column} [${unit}]` : column]));
  const reading = given({ sheet: await chosenSheets(decimal), decimal, columns });
  const survey = await ask("table", { data: state.data, options: reading });
  if (state.unseen) { // what was entered for other data must not override what these say themselves
    for (const name of ["fluid", "pressure"]) if (survey.holds.includes(name)) enter(`data-${name}`, "");
    if (survey.mixed) $("rows-box").open = true;
    state.unseen = false;
    save();
  }
  const own = name => (survey.holds.includes(name) ? "As in the data" : undefined);
  const { fluid, pressure } = fluidAndPressure("data", { fluid: own("fluid"), pressure: own("pressure") && "in data" });
  fill($("material"), [["", own("material") ?? "Not stated"], ...session.choices.materials]);
  $("roughness").placeholder = own("Ra") ?? "";
  const others = namedValues("conditions", "Other conditions", session.choices.conditions, "value and unit");
  const conditions = { material: value("material"), Ra: amount("roughness"), ...others };
  const labels = survey.groups.map(({ name }) => name);
  fill($("of-data-group"), [["", "None: one surface"], ...labels], survey.group);
  fill($("of-data-runs"), [["", "None"], ...labels], survey.runs);
  const where = rowTests(survey.groups);
  const excluded = state.excluded.filter(point => survey.sheets.some(sheet => sameSheet(sheet, point)));
  const ofSeries = ({ series }) => (series ? `@${series.replace(/[,:]/g, " ")}` : "");
  const exclude = excluded.map(point => `${survey.sheets.find(sheet => sameSheet(sheet, point)).prefix}${point.row}${ofSeries(point)}`);
  const options = given({ ...reading, fluid, pressure, conditions, where, exclude });
  return { survey, reading, options, excluded, conflict: unitConflict(survey.sheets), group: $("of-data-group").value, runs: $("of-data-runs").value };
}

// ---- The screen ----

function showExcluded(excluded) {
  const restoreAll = () => {
    state.excluded = state.excluded.filter(point => !excluded.some(other => samePoint(point, other)));
    save();
    changed();
  };
  const andReturn = action => () => {
    action();
    $("plot").focus({ preventScroll: true });
  };
  draw($("excluded"), excluded, () => excluded.length > 0 && [
    "Excluded:",
    excluded.map(point => button(`${point.place} ×`, andReturn(() => toggle(point)), { "aria-label": `Restore ${point.place}` })),
    excluded.length > 1 && button("Restore all", andReturn(restoreAll)),
  ]);
}

async function showCurves({ options, group, runs, conflict }) {
  if (conflict) throw conflict;
  const curves = await ask("points", { data: state.data, options: given({ ...options, by: group && [group], runs: runs && [runs] }) });
  put($("curves-problem"));
  $("plot-box").hidden = false;
  $("as-log").hidden = true;
  fill($("of-data-shown"), [["", "All curves"], ...curves.groups]);
  $("of-data-shown").hidden = curves.groups.length < 2;
  const shown = $("of-data-shown").value;
  drawPlot(curves.points.filter(point => !shown || curves.groups[point.group] === shown), curves.groups);
  draw($("curves-notes"), [curves.warnings, curves.notes], () => [
    curves.warnings.length > 0 && el("div", { class: "verdict caution" }, bullets(curves.warnings)),
    curves.notes.length > 0 && el("details", {}, el("summary", {}, "What was assumed or left out"), bullets(curves.notes)),
  ]);
}

export async function refreshData() {
  const tables = filesOf("table", "dataset").filter(name => state.usedAs[name] !== "log");
  const offered = [...new Set([...tables, ...filesOf("result").filter(name => state.usedAs[name]), ...state.data])].sort();
  fileChecks($("data-files"), offered, state.data, useData);
  fill($("dataset"), [["", "Choose…"], ...session.choices.datasets], state.data.length === 1 && state.data[0]);
  $("welcome").hidden = state.data.length > 0;
  $("data-view").hidden = $("data-settings").hidden = !state.data.length;
  $("reset-columns").hidden = !Object.keys(corrections()).length;
  if (!state.data.length) return;
  let chosen;
  $("curves-card").ariaBusy = "true";
  try {
    chosen = await dataOptions();
    showTable(chosen.survey);
    showExcluded(chosen.excluded);
    await showCurves(chosen);
  } catch (problem) {
    put($("curves-problem"), problemBox(problem));
    $("as-log").hidden = !chosen || chosen.survey.sheets[0].columns.some(({ meaning }) => ["q", "dT", "h"].includes(meaning));
    $("plot-box").hidden = $("of-data-shown").hidden = true;
    for (const part of ["curves-notes", ...(chosen ? [] : ["table", "table-problem", "excluded"])]) draw($(part), "nothing", () => []);
  }
  $("curves-card").ariaBusy = "false";
}

export function startData() {
  startPlot(toggle);
  $("dataset").addEventListener("change", ({ target }) => {
    if (target.value) useData([target.value]);
  });
  $("example").addEventListener("click", () => {
    useData(["jones"]);
    enter("of-data-only-fluid", "fluid == 'water'");
    changed();
  });
  $("get-answer").addEventListener("click", askAboutTheData);
  $("reset-columns").addEventListener("click", () => {
    for (const name of state.data) delete state.columns[name];
    for (const { value: sheet } of $("of-data-preview").options) delete state.units[sheet];
    save();
    changed();
  });
}
