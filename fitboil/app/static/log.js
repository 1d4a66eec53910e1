// The raw-log screen: a source with a rig, the channel or value behind each of its inputs, and the reduction.

import { $, Problem, ask, button, changed, draw, el, filesOf, fill, labelled, put, scrolling, select, session, unusedName, value } from "./page.js";
import { amount, bound, choice, declared, fluidAndPressure, fold, idOf, named } from "./controls.js";
import { chooseSource } from "./data.js";
import { isLogs, listFiles, showFiles } from "./files.js";
import { incomplete, problemBox, shown } from "./messages.js";
import { at, edit, sources, upload } from "./project.js";
import { showResult } from "./result.js";
import { withoutUnit } from "./table.js";
import { showTrace, startTrace } from "./trace.js";

const FIXED = "=", NONE = "none";
let sensors = { wanted: 0, offered: 0 }, rigText = "";

const keysOf = (table, { name }) => [...shown.source, table, name];
const stated = input => at(keysOf("columns", input));

// The column that an input is read from, or "" if it has a value.
function columnOf(input) {
  if (stated(input) === NONE || at(keysOf("conditions", input)) !== undefined) return "";
  return stated(input) === undefined ? input.column : withoutUnit(stated(input));
}
const isUnused = (input, inputs) => inputs.some(other => other.removable && other.sensor === input.sensor && stated(other) === NONE);

const errorCells = (input, name = input.name) => [["systematic", "Calibration error of"], ["random", "Noise of"]].map(([kind, words]) =>
  el("td", { "data-option": `${kind}:${input.name}`, "data-name": `${words} ${name}` }, el("span", { class: "amount" },
    amount(keysOf(kind, input), input.error_unit, { "aria-label": `${words} ${name}`, placeholder: input[kind] || input.error_unit }))));

function inputRow(input, { inputs, columns }) {
  const { name } = input, [columnKeys, valueKeys] = ["columns", "conditions"].map(table => keysOf(table, input)), column = columnOf(input);
  const choices = [
    ["", input.column || (input.value ? "A value" : input.otherwise)], ...(input.column && !input.removable ? [[FIXED, "A value"]] : []),
    ...columns, ...(input.removable ? [[NONE, "Not used"]] : []),
  ];
  const source = bound(select({ id: idOf(columnKeys), "aria-label": `Where ${name} comes from` }, choices),
    () => (input.column && !input.removable && !columnOf(input) ? FIXED : withoutUnit(stated(input) ?? "")),
    chosen => [[columnKeys, chosen === FIXED ? NONE : chosen || null], [valueKeys, null]]);
  const unit = () => bound(select({ id: `${idOf(columnKeys)}-unit`, "aria-label": `Unit of the column for ${name}` }, [["", "as read"], ...input.units]),
    () => String(stated(input)).match(/ \[([^[]*)\]$/)?.[1], chosen => [[columnKeys, chosen ? `${column} [${chosen}]` : column]]);
  const typed = () => name !== "time" && amount(valueKeys, input.unit, { "aria-label": `Value of ${name}`, placeholder: input.value || input.unit });
  return el("tr", { class: isUnused(input, inputs) && "unused" },
    el("th", { scope: "row" }, name, input.meaning && el("span", { class: "hint" }, input.meaning)),
    el("td", { "data-option": `columns:${name}`, "data-name": name }, source),
    el("td", { "data-option": `conditions:${name}`, "data-name": name }, el("span", { class: "amount" }, column ? unit() : typed())),
    name === "time" ? [el("td"), el("td")] : errorCells(input));
}

// What was entered for another rig would be refused, and has no row in this one's table.
function leftOver({ inputs, families }) {
  const known = [...inputs, ...families, ...session.choices.meanings].map(({ name }) => name);
  const entries = ["columns", "conditions", "systematic", "random"].flatMap(table =>
    Object.keys(at([...shown.source, table]) ?? {}).filter(name => !known.includes(name)).map(name => keysOf(table, { name })));
  const names = [...new Set(entries.map(keys => keys.at(-1)))].join(", ");
  draw($("left-over"), entries, () => names && el("p", { class: "news" }, `You have also given ${names}, which this rig does not list. `,
    button("Remove those entries", () => edit(() => entries.map(keys => [keys, null])))));
}

function showChannels(rig) {
  leftOver(rig);
  const { inputs, families } = rig;
  const familyRow = family => el("tr", {}, el("th", { scope: "row", colspan: 3 }, `Every ${family.name}`, el("span", { class: "hint" }, family.meaning)),
    errorCells(family, `every ${family.name}`));
  draw($("channels"), [shown.source, rig, inputs.map(input => [Boolean(columnOf(input)), isUnused(input, inputs)]), inputs.map(columnOf)], () => [
    scrolling("The rig's inputs", el("table", { class: "form" },
      el("thead", {}, el("tr", {}, ["Input", "Comes from", "Value or unit", "Calibration ±", "Noise ±"].map(text => el("th", { scope: "col" }, text)))),
      el("tbody", {}, families.map(familyRow), inputs.map(input => inputRow(input, rig))))),
    el("p", { class: "hint" }, "Grey entries are the rig's own. A sensor's own error replaces that of every sensor. Errors are standard uncertainties, "
      + "unless written like 0.4 K (95%) or 0.5 K rectangular."),
  ]);
  const given = input => columnOf(input) || at(keysOf("conditions", input)) !== undefined || shown.files.some(file => input.name in file.named);
  const empty = inputs.filter(input => input.needed && !given(input) && !isUnused(input, inputs));
  return empty.length > 0 && incomplete("Choose a column, or type a value, for ",
    ...empty.flatMap(({ name }, n) => [{ option: "columns", value: name }, n < empty.length - 1 ? ", " : "."]));
}

function showSettings(source) {
  const rigs = [...filesOf("rig"), ...session.choices.rigs];
  draw($("log-settings"), [source, rigs, filesOf("fluid")], () => source && [
    el("fieldset", {}, el("legend", {}, "Rig"),
      named("rig", "Rig", choice([...source, "rig"], rigs, { id: "rig", "aria-label": "Rig" })), el("p", { id: "rig-title", class: "hint" })),
    el("fieldset", {}, el("legend", {}, "What was boiled"), fluidAndPressure(source, "log", "Not needed if T_sat is logged")),
    fold("What counts as steady", declared("curves", source, "steady"),
      named("tolerance", "Change allowed", labelled("Change allowed", amount([...source, "tolerance"], "K", { placeholder: "0.3 K" }))),
      named("window", "Time judged over", labelled("Time judged over", amount([...source, "window"], "s", { placeholder: "60 s" }))),
      ["plateau", "unpowered"].map(key => declared("curves", source, key))),
  ]);
}

async function reduction(source, file) {
  const trace = await ask("trace", { source, name: file });
  if ($("trace").dataset.file !== file) showTrace(file, trace);
  $("trace").dataset.file = file;
  let steady;
  try {
    const rig = await ask("rig", { source, sensors: sensors.wanted });
    $("rig-title").textContent = rig.title;
    $("add-sensor").hidden = !rig.families.length;
    if (rigText !== rig.text) $("rig-text").value = rigText = rig.text;
    if (rig.problem) draw($("channels"), "nothing", () => []);
    if (rig.problem) throw new Problem(rig.problem, "refused");
    sensors.offered = new Set(rig.inputs.map(input => input.sensor).filter(Boolean)).size;
    const lacking = showChannels(rig); // a table of surfaces may still give it
    ({ plateaus: steady } = await ask("plateaus", { source }).catch(problem => Promise.reject(problem.state === "refused" && lacking ? lacking : problem)));
  } catch (problem) {
    if (problem instanceof Problem) showTrace(file, trace);
    throw problem;
  }
  showTrace(file, trace, steady);
  return { of: "readings", source };
}

export async function refreshLog() {
  chooseSource($("log-source"), sources().filter(isLogs));
  const source = shown.source[1] ?? 0, hasRig = isLogs(shown.source);
  showSettings(hasRig && shown.source);
  $("trace-card").ariaBusy = "true";
  const files = await listFiles(), isOwn = file => hasRig && file.source === source, logs = shown.files.filter(isOwn).map(({ name }) => name);
  showFiles($("log-files"), files.filter(isOwn), files, true);
  $("log-welcome").hidden = logs.length > 0;
  $("log-view").hidden = $("to-curves").hidden = !logs.length;
  fill($("trace-file"), logs);
  if (logs.length) await showResult($("log-stage"), () => reduction(source, value("trace-file")), { verdict: $("log-verdict") });
  $("trace-card").ariaBusy = "false";
}

export function startLog() {
  startTrace();
  $("add-sensor").addEventListener("click", () => {
    sensors = { wanted: sensors.offered + 1, offered: sensors.offered + 1 };
    changed();
  });
  $("use-rig").addEventListener("click", async () => {
    try {
      const keys = [...shown.source, "rig"], isOwn = filesOf("rig").includes(at(keys)) && !at(keys).includes("/");
      const { name } = await upload(isOwn ? at(keys) : unusedName("my-rig", ".toml"), new Blob([$("rig-text").value]));
      put($("rig-problem"));
      edit(() => [[keys, name]]);
    } catch (problem) {
      put($("rig-problem"), problemBox(problem));
    }
  });
}
