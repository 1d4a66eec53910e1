// The table as it is read, with each column's quantity and unit to be corrected.

import { $, Problem, ask, draw, el, fill, notify, put, scrolling, select, session, value } from "./page.js";
import { problemBox, shown } from "./messages.js";
import { at, edit, exclusions, listOf, overlap, spanOf } from "./project.js";

const corrections = () => at([...shown.source, "columns"]) ?? {};
export const withoutUnit = given => String(given).replace(/ \[[^[]*\]$/, "");

function correct(column, meaning, unit, tables) {
  const keys = name => [...shown.source, "columns", name], before = corrections()[meaning];
  if (unit && tables > 1 && before && before !== withoutUnit(before)) {
    notify(`${meaning} is now read in ${unit} in all tables, and no longer as ${before}. Tables in different units need those in their headers.`, "problem");
  }
  edit(() => [
    ...Object.entries(corrections()).filter(([, given]) => withoutUnit(given) === column.key).map(([name]) => [keys(name), null]),
    ...(column.meaning && column.meaning !== meaning && column.meaning === column.unaided ? [[keys(column.meaning), "none"]] : []),
    ...(meaning ? [[keys(meaning), unit ? `${column.key} [${unit}]` : column.key]] : []),
  ]);
}

function heading(column, place, tables) {
  const { meanings } = session.choices, title = column.header || `Column ${place + 1}`;
  const choices = meanings.filter(meaning => meaning.numeric === column.numeric || meaning.name === column.meaning);
  const units = meanings.find(meaning => meaning.name === column.meaning)?.units ?? [], { unit } = column;
  const common = { "data-forget": true, class: column.meaning && "used" };
  return el("th", { scope: "col", class: column.numeric ? null : "text" }, title,
    column.stated ? el("span", { class: "hint label" }, column.stated) : select(
      { ...common, id: `meaning-${place}`, "aria-label": `What ${title} holds`, onchange: ({ target }) => correct(column, target.value) },
      [["", column.numeric ? "a number" : "a label"], ...choices.map(({ name, label }) => [name, label])], column.meaning),
    units.length > 0 && select(
      { ...common, id: `unit-${place}`, "aria-label": `Unit of ${title}`, onchange: ({ target }) => correct(column, column.meaning, target.value, tables) },
      [...(unit ? [] : [["", "no unit given"]]), ...new Set([unit, ...units].filter(Boolean))], unit));
}

// Returns the sheet that is shown.
export async function showTable() {
  const source = shown.source[1] ?? 0, files = shown.files.filter(file => file.source === source).map(({ name }) => name);
  fill($("preview"), files);
  $("preview").hidden = files.length < 2;
  $("reset-columns").hidden = !Object.keys(corrections()).length;
  const { sheets } = await ask("table", { source, name: value("preview") }).catch(problem => {
    if (problem.state !== "refused") throw problem;
    put($("table-problem"), problemBox(problem));
    return { sheets: [] };
  });
  fill($("preview-sheet"), sheets.map(({ title }, n) => [String(n), title]));
  $("preview-sheet").hidden = sheets.length < 2;
  const sheet = sheets[value("preview-sheet")], tables = files.length + sheets.length - 1;
  if (!sheet) return draw($("table"), "nothing", () => []);
  const spans = exclusions().filter(entry => entry.file === sheet.file && [undefined, sheet.title].includes(entry.sheet)).flatMap(entry => listOf(entry.lines)).map(spanOf);
  const isExcluded = (row, cells) => spans.some(span => overlap(span, { first: row, last: row }) && (!span.series || cells.includes(span.series)));
  put($("table-problem"), sheet.problems.map(parts => problemBox(new Problem(parts, "refused"))));
  draw($("table"), [sheet, spans, corrections(), tables], () => [
    tables > 1 && Object.keys(corrections()).length > 0 && el("p", { class: "news" }, "Your corrections hold for all these tables. Check the others in the list above."),
    scrolling(`Cells of ${sheet.name}`, el("table", { class: "read" },
      el("thead", {}, el("tr", {}, el("th", { scope: "col" }, "Line"), sheet.columns.map((column, place) => heading(column, place, tables)))),
      el("tbody", {}, sheet.cells.map(([row, ...cells]) => el("tr", { class: isExcluded(row, cells) && "excluded" },
        el("td", {}, row), cells.map((cell, place) => el("td", { class: sheet.columns[place].numeric ? null : "text" }, cell)))))), "tall"),
    el("p", { class: "hint" }, `${sheet.size} If a quantity or a unit is wrong, correct it under the column's name.`),
    sheet.credit && el("p", { class: "hint" }, sheet.credit),
  ]);
  return sheet;
}
