// The raw-log screen: a source with a rig, the channel or value behind each of its inputs, and the reduction.

import {
  $, button, clear, draw, el, fieldset, filesOf, fill, headings, labelled, onClick, paragraph, put, refresh, select,
  session, table, unusedFile, value,
} from "./page.js";
import {
  amountBox, bind, choiceList, fluidAndPressure, fold, idOf, linkTarget, optionControl, titleOf,
} from "./controls.js";
import { chooseSource } from "./data.js";
import { isLogs, listFiles, showFiles } from "./files.js";
import { incomplete, problemBox, view } from "./messages.js";
import { edit, isSet, keysIn, numberOf, setTo, setting, sources, upload } from "./project.js";
import { showResult } from "./result.js";
import { Problem, ask } from "./server.js";
import { withoutUnit } from "./table.js";
import { showTrace, startTrace } from "./trace.js";

const FIXED = "=", NONE = "none";
const sensors = { wanted: 0, offered: 0 };
let rigText = "";

const keysOf = (key, { name }) => [...view.source, key, name];
const statedColumn = input => setting(keysOf("columns", input));
const hasValue = input => isSet(keysOf("conditions", input));
const isUnused = (input, inputs) =>
  inputs.some(other => other.removable && other.sensor === input.sensor && statedColumn(other) === NONE);

// The column that an input is read from, or "" if it has a value.
function columnOf(input) {
  const stated = statedColumn(input);
  if (stated === NONE || hasValue(input)) return "";
  return stated === undefined ? input.column : withoutUnit(stated);
}

const amountCell = (option, name, control) =>
  el("td", { "data-option": option, "data-name": name }, el("span", { class: "amount" }, control));

function errorCells(input, name = input.name) {
  const cell = (kind, label) => {
    const attributes = { "aria-label": label, placeholder: input[kind] || input.error_unit };
    return amountCell(`${kind}:${input.name}`, label, amountBox(keysOf(kind, input), input.error_unit, attributes));
  };
  return [cell("systematic", `Calibration error of ${name}`), cell("random", `Noise of ${name}`)];
}

function columnList(input, columns) {
  const keys = keysOf("columns", input), canBeFixed = input.column && !input.removable;
  const choices = [["", input.column || (input.value ? "A value" : input.otherwise)]];
  if (canBeFixed) choices.push([FIXED, "A value"]);
  choices.push(...columns);
  if (input.removable) choices.push([NONE, "Not used"]);
  return bind(select({ id: idOf(keys), "aria-label": `Where ${input.name} comes from` }, choices),
    () => (canBeFixed && !columnOf(input) ? FIXED : withoutUnit(statedColumn(input) ?? "")),
    chosen => [[keys, chosen === FIXED ? NONE : chosen || null], [keysOf("conditions", input), null]]);
}

// The unit of the input's column, or else the box for its value.
function unitOrValue(input) {
  const { name, unit } = input, column = columnOf(input), keys = keysOf("columns", input);
  if (column) {
    const attributes = { id: `${idOf(keys)}-unit`, "aria-label": `Unit of the column for ${name}` };
    return bind(select(attributes, [["", "as read"], ...input.units]),
      () => String(statedColumn(input)).match(/ \[([^[]*)\]$/)?.[1],
      chosen => setTo(keys, chosen ? `${column} [${chosen}]` : column));
  }
  const attributes = { "aria-label": `Value of ${name}`, placeholder: input.value || unit };
  return name !== "time" && amountBox(keysOf("conditions", input), unit, attributes);
}

function inputRow(input, { inputs, columns }) {
  const { name, meaning } = input;
  return el("tr", { class: isUnused(input, inputs) && "unused" },
    el("th", { scope: "row" }, name, meaning && el("span", { class: "hint" }, meaning)),
    el("td", { "data-option": `columns:${name}`, "data-name": name }, columnList(input, columns)),
    amountCell(`conditions:${name}`, name, unitOrValue(input)),
    name === "time" ? [el("td"), el("td")] : errorCells(input));
}

const familyRow = family => el("tr", {},
  el("th", { scope: "row", colspan: 3 }, `Every ${family.name}`, el("span", { class: "hint" }, family.meaning)),
  errorCells(family, `every ${family.name}`));

// What was entered for another rig would be refused, and has no row in this one's table.
function showLeftOver({ inputs, families }) {
  const known = [...inputs, ...families, ...session.choices.meanings].map(({ name }) => name);
  const entries = ["columns", "conditions", "systematic", "random"].flatMap(key =>
    keysIn([...view.source, key]).filter(name => !known.includes(name)).map(name => keysOf(key, { name })));
  const names = [...new Set(entries.map(keys => keys.at(-1)))].join(", ");
  draw($("left-over"), entries, () => names && paragraph("news",
    `You have also given ${names}, which this rig does not list. `,
    button("Remove those entries", () => edit(() => entries.map(keys => [keys, null])))));
}

function showChannels(rig) {
  const { inputs, families } = rig;
  const head = ["Input", "Comes from", "Value or unit", "Calibration ±", "Noise ±"];
  const rows = () => [families.map(familyRow), inputs.map(input => inputRow(input, rig))];
  draw($("channels"), [view.source, rig, inputs.map(input => [columnOf(input), isUnused(input, inputs)])], () => [
    table("The rig's inputs", headings(head), rows(), { kind: "form" }),
    paragraph("hint", "Grey entries are the rig's own. A sensor's own error replaces that of every sensor. "
      + "Errors are standard uncertainties, unless written like 0.4 K (95%) or 0.5 K rectangular."),
  ]);
}

// Returns a problem that names the inputs which have neither a column nor a value, if there are any.
function missingInputs({ inputs }) {
  const isGiven = input => columnOf(input) || hasValue(input) || view.files.some(file => input.name in file.named);
  const missing = inputs.filter(input => input.needed && !isGiven(input) && !isUnused(input, inputs));
  const parts = missing.flatMap(({ name }) => [", ", { option: "columns", value: name }]).slice(1);
  return missing.length > 0 && incomplete("Choose a column, or type a value, for ", ...parts, ".");
}

function showSettings(source) {
  const rigs = [...filesOf("rig"), ...session.choices.rigs];
  const option = key => optionControl("curves", source, key);
  const limit = (key, unit, placeholder) =>
    linkTarget(key, titleOf(key), labelled(titleOf(key), amountBox([...source, key], unit, { placeholder })));
  draw($("log-settings"), [source, rigs, filesOf("fluid")], () => source && [
    fieldset("Rig",
      linkTarget("rig", "Rig", choiceList([...source, "rig"], rigs, { id: "rig", "aria-label": "Rig" })),
      el("p", { id: "rig-title", class: "hint" })),
    fieldset("What was boiled", fluidAndPressure(source, "log", "Not needed if T_sat is logged")),
    fold("What counts as steady",
      option("steady"), limit("tolerance", "K", "0.3 K"), limit("window", "s", "60 s"), option("plateau"),
      option("unpowered")),
  ]);
}

// Shows the rig's inputs, and returns the plateaus of the source's logs.
async function findPlateaus(source) {
  const rig = await ask("rig", { source, sensors: sensors.wanted });
  $("rig-title").textContent = rig.title;
  $("add-sensor").hidden = !rig.families.length;
  if (rigText !== rig.text) $("rig-text").value = rigText = rig.text;
  if (rig.problem) {
    clear($("channels"));
    throw new Problem(rig.problem, "refused");
  }
  sensors.offered = new Set(rig.inputs.map(input => input.sensor).filter(Boolean)).size;
  showLeftOver(rig);
  showChannels(rig);
  const missing = missingInputs(rig); // a table of surfaces may still give them
  try {
    return (await ask("plateaus", { source })).plateaus;
  } catch (problem) {
    throw problem.state === "refused" && missing ? missing : problem;
  }
}

// Draws the log at once, and again with its plateaus. Returns the request for its reduction.
async function showLog(source, file) {
  const trace = await ask("trace", { source, name: file });
  if ($("trace").dataset.file !== file) showTrace(file, trace);
  $("trace").dataset.file = file;
  const plateaus = await findPlateaus(source).catch(problem => {
    if (problem instanceof Problem) showTrace(file, trace);
    throw problem;
  });
  showTrace(file, trace, plateaus);
  return { of: "readings", source };
}

export async function refreshLog() {
  chooseSource($("log-source"), sources().filter(isLogs));
  const source = numberOf(view.source), hasRig = isLogs(view.source);
  showSettings(hasRig && view.source);
  $("trace-card").ariaBusy = "true";
  const files = await listFiles();
  const isOfSource = file => hasRig && file.source === source;
  const logs = view.files.filter(isOfSource).map(({ name }) => name);
  showFiles($("log-files"), files.filter(isOfSource), files, true);
  $("log-welcome").hidden = logs.length > 0;
  $("log-view").hidden = $("to-curves").hidden = !logs.length;
  fill($("trace-file"), logs);
  const request = () => showLog(source, value("trace-file"));
  if (logs.length) await showResult($("log-stage"), request, { verdictBox: $("log-verdict") });
  $("trace-card").ariaBusy = "false";
}

async function saveRig() {
  try {
    const keys = [...view.source, "rig"], rig = setting(keys);
    const file = filesOf("rig").includes(rig) && !rig.includes("/") ? rig : unusedFile("my-rig", ".toml");
    const { name } = await upload(file, new Blob([$("rig-text").value]));
    put($("rig-problem"));
    edit(() => setTo(keys, name));
  } catch (problem) {
    put($("rig-problem"), problemBox(problem));
  }
}

export function startLog() {
  startTrace();
  onClick("use-rig", saveRig);
  onClick("add-sensor", () => {
    sensors.offered += 1;
    sensors.wanted = sensors.offered;
    refresh();
  });
}
