// The table as it is read, with each column's quantity and unit to be corrected.

import {
  $, clear, draw, el, fillOrHide, headings, notify, paragraph, put, select, session, table, value,
} from "./page.js";
import { problemBox, view } from "./messages.js";
import { edit, excludedSpans, numberOf, overlap, setting } from "./project.js";
import { Problem, ask } from "./server.js";

const corrections = () => setting([...view.source, "columns"]) ?? {};
export const withoutUnit = column => String(column).replace(/ \[[^[]*\]$/, "");

// `tables` is the number of tables that the correction applies to.
function correct(column, meaning, unit, tables) {
  const keys = name => [...view.source, "columns", name];
  const before = corrections()[meaning];
  if (unit && tables > 1 && before && before !== withoutUnit(before)) {
    notify(`${meaning} is now read in ${unit} in all tables, and no longer as ${before}. `
      + "Tables in different units need those in their headers.", "problem");
  }
  edit(() => {
    const earlier = Object.keys(corrections()).filter(name => withoutUnit(corrections()[name]) === column.key);
    const edits = earlier.map(name => [keys(name), null]);
    const overridesHeader = column.meaning && column.meaning !== meaning && column.meaning === column.unaided;
    if (overridesHeader) edits.push([keys(column.meaning), "none"]);
    if (meaning) edits.push([keys(meaning), unit ? `${column.key} [${unit}]` : column.key]);
    return edits;
  });
}

function heading(column, place, tables) {
  const { meanings } = session.choices, { meaning, unit, numeric } = column;
  const title = column.header || `Column ${place + 1}`;
  const list = (id, label, choices, chosen, use) => {
    const attributes = { id: `${id}-${place}`, "aria-label": label, "data-forget": true, class: meaning && "used" };
    return select({ ...attributes, onchange: ({ target }) => use(target.value) }, choices, chosen);
  };
  const suited = meanings.filter(other => other.numeric === numeric || other.name === meaning);
  const meaningChoices = [["", numeric ? "a number" : "a label"], ...suited.map(({ name, label }) => [name, label])];
  const units = meanings.find(({ name }) => name === meaning)?.units ?? [];
  const unitChoices = [unit || ["", "no unit given"], ...units.filter(other => other !== unit)];
  return el("th", { scope: "col", class: !numeric && "text" }, title,
    column.stated
      ? el("span", { class: "hint label" }, column.stated)
      : list("meaning", `What ${title} holds`, meaningChoices, meaning, chosen => correct(column, chosen)),
    units.length > 0
      && list("unit", `Unit of ${title}`, unitChoices, unit, chosen => correct(column, meaning, chosen, tables)));
}

function cellsTable(sheet, excluded, tables) {
  const row = ([line, ...cells]) => {
    const covers = span => overlap(span, { first: line, last: line }) && (!span.series || cells.includes(span.series));
    return el("tr", { class: excluded.some(covers) && "excluded" }, el("td", {}, line),
      cells.map((cell, place) => el("td", { class: !sheet.columns[place].numeric && "text" }, cell)));
  };
  const head = [headings(["Line"]), sheet.columns.map((column, place) => heading(column, place, tables))];
  return table(`Cells of ${sheet.name}`, head, sheet.cells.map(row), { kind: "read", tall: true });
}

// Returns the sheet that is shown.
export async function showTable() {
  const source = numberOf(view.source);
  const files = view.files.filter(file => file.source === source).map(({ name }) => name);
  const isCorrected = () => Object.keys(corrections()).length > 0;
  fillOrHide($("preview"), files);
  $("reset-columns").hidden = !isCorrected();
  const { sheets } = await ask("table", { source, name: value("preview") }).catch(problem => {
    if (problem.state !== "refused") throw problem;
    put($("table-problem"), problemBox(problem));
    return { sheets: [] };
  });
  fillOrHide($("preview-sheet"), sheets.map(({ title }, n) => [String(n), title]));
  const sheet = sheets[value("preview-sheet")], tables = files.length + sheets.length - 1;
  if (!sheet) return clear($("table"));
  const excluded = excludedSpans(entry => entry.file === sheet.file && [undefined, sheet.title].includes(entry.sheet));
  put($("table-problem"), sheet.problems.map(parts => problemBox(new Problem(parts, "refused"))));
  draw($("table"), [sheet, excluded, corrections(), tables], () => [
    tables > 1 && isCorrected()
      && paragraph("news", "Your corrections hold for all these tables. Check the others in the list above."),
    cellsTable(sheet, excluded, tables),
    paragraph("hint", `${sheet.size} If a quantity or a unit is wrong, correct it under the column's name.`),
    sheet.credit && paragraph("hint", sheet.credit),
  ]);
  return sheet;
}
