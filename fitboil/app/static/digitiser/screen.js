// The digitiser's screen: the controls that edit the figure, what is in doubt, and the values that are read.

import {
  $, button, div, draw, el, fieldset, filesOf, fill, go, headings, labelled, notify, onClick, paragraph, put, select,
  session, state, table, value,
} from "../page.js";
import { useFiles } from "../files.js";
import { problemBox } from "../messages.js";
import { digitised, putFile, saveMarks } from "../project.js";
import { download, send, urlOf } from "../server.js";
import {
  AXES, accept, addSeries, aimAtNext, aimsAtTick, allAnswered, canUndo, chooseFigure, doubts, figure, isPdf, keyOf,
  remove, save, tick, tool, undo, update,
} from "./figure.js";
import { colour, drawSheet, hold, loadImage, startSheet } from "./sheet.js";

const QUANTITIES = { dT: "Wall superheat", q: "Heat flux", h: "Heat transfer coefficient", T_wall: "Wall temperature" };
const DOUBTS = {
  legend: "beside text, as in a legend", unlike: "overlapped, or of another kind", outside: "outside the axes",
};
let shownVersion = "";
let lastRequest = 0; // counts the requests for the points' values, so that a late answer is dropped

// ---- The controls. Each writes straight into the figure, and is not remembered apart from it. ----

function attributesOf(id, label, write) {
  const oninput = ({ target }) => {
    write(target.value.trim());
    save();
  };
  return { id: `figure-${id}`, "aria-label": label, "data-forget": true, oninput };
}
const focusFigure = () => $("figure-frame").focus({ preventScroll: true });

function targetButton(target, text) {
  const aim = () => {
    update(() => Object.assign(tool, { target, held: null }));
    focusFigure();
  };
  return button(text, aim, { id: `target-${target}`, "data-target": target });
}

function axisControls([name, title]) {
  const axis = figure()[name];
  const { units } = session.choices.meanings.find(meaning => meaning.name === axis.quantity);
  const radios = (part, choices) => {
    const radio = (choice, index) => el("input", {
      ...attributesOf(`${name}-${part}-${index}`, null, () => { axis[part] = choice; }),
      type: "radio", name: `figure-${name}-${part}`, checked: axis[part] === choice,
    });
    return el("div", { class: "options", role: "radiogroup", "aria-label": `${title}: ${part}` },
      choices.map((choice, index) => el("label", { class: "check" }, radio(choice, index), choice)));
  };
  const tickRow = (word, n) => div("tick", targetButton(`${name}${n + 1}`, `Mark tick ${n + 1}`), el("input", {
    ...attributesOf(`${name}${n + 1}`, `${title}: value at the ${word} tick`, typed => { axis.values[n] = typed; }),
    value: axis.values[n], inputmode: "decimal", placeholder: "its value",
  }));
  const setQuantity = quantity => Object.assign(axis, { quantity, unit: "" });
  const quantity = attributesOf(`${name}-quantity`, `${title}: quantity`, setQuantity);
  return fieldset(title,
    select(quantity, Object.entries(QUANTITIES), axis.quantity),
    radios("unit", [...new Set([...units, axis.unit].filter(Boolean))]),
    radios("scale", ["linear", "logarithmic"]),
    ["first", "second"].map(tickRow));
}

function seriesControls({ name, conditions: { fluid, p, ...others } }, index) {
  const [other, otherValue] = Object.entries(others)[0] ?? [];
  const usualName = `series ${index + 1}`;
  const write = () => {
    const typed = kind => value(`figure-${kind}-${index}`);
    const entered = [["fluid", typed("fluid")], ["p", typed("p")], [typed("other"), typed("other-value")]];
    const conditions = Object.fromEntries(entered.filter(([, text]) => text));
    Object.assign(figure().series[index], { name: typed("name") || usualName, conditions });
  };
  const attributes = (kind, label) => attributesOf(`${kind}-${index}`, `${label} of ${usualName}`, write);
  const box = (kind, label, text, placeholder) => el("input", { ...attributes(kind, label), value: text, placeholder });
  const row = div("series",
    div("tick", targetButton(index, "Mark points"), box("name", "Name", name === usualName ? "" : name, usualName)),
    el("details", { open: Boolean(fluid || p || other) }, el("summary", {}, "Its conditions"),
      div("pair", box("fluid", "Fluid", fluid, "fluid"), box("p", "Pressure", p, "such as 1 atm")),
      div("pair",
        select(attributes("other", "Another condition"), session.choices.conditions, other),
        box("other-value", "That condition", otherValue, "value and unit"))));
  row.style.borderColor = colour(index);
  return row;
}

function downloadMarks() {
  const url = URL.createObjectURL(new Blob([`${JSON.stringify(figure(), null, 1)}\n`], { type: "application/json" }));
  download(url, `${figure().name}-marks.json`);
  setTimeout(() => URL.revokeObjectURL(url), 60_000);
}

function datasetControls() {
  const citation = attributesOf("citation", null, text => { figure().citation = text; });
  const box = el("textarea", { ...citation, rows: 3, class: "prose" }, figure().citation);
  return fieldset("The dataset",
    labelled("Source: authors, title and figure", box),
    el("div", { id: "dataset-problem", role: "alert" }),
    div("buttons",
      button("Use as data", () => makeDataset(true), { id: "use-digitised", class: "primary" }),
      button("Download", () => makeDataset(false), { id: "download-digitised" }),
      button("Save the marks", downloadMarks, { id: "save-marks" })));
}

function showControls(version) {
  const { x, y, series } = figure();
  draw($("figure-axes"), [version, x.quantity, y.quantity], () => Object.entries(AXES).map(axisControls));
  draw($("figure-series"), [version, series.length], () => series.map(seriesControls));
  draw($("figure-dataset"), version, datasetControls);
  for (const node of document.querySelectorAll("[data-target]")) {
    const { target } = node.dataset;
    node.ariaPressed = String(target === String(tool.target));
    node.classList.toggle("marked", target[0] in AXES && Boolean(tick(target)));
  }
}

// ---- What was found, and what it comes to ----

function doubtBox(marks, text) {
  const settle = action => {
    action(marks);
    focusFigure();
  };
  return el("div", { class: "verdict caution", role: "group", "aria-label": text }, text, div("chips",
    button("Show", () => hold(marks[(marks.indexOf(tool.held) + 1) % marks.length])),
    button("Take", () => settle(accept)),
    button("Dismiss", () => settle(remove))));
}

function showDoubts() {
  const open = doubts();
  draw($("figure-news"), tool.news, () => tool.news.map(text => el("p", {}, text)));
  put($("figure-doubts"), figure().series.map(series => Object.entries(DOUBTS).map(([doubt, reason]) => {
    const marks = open.filter(mark => mark.doubt === doubt && series.doubts.includes(mark));
    return marks.length > 0 && doubtBox(marks, `${series.name}: ${marks.length} ${reason}`);
  })));
}

// What the calibration still lacks, as a sentence.
function lacking() {
  return Object.entries(AXES).map(([name, title]) => {
    const { unit, scale, ticks, values } = figure()[name];
    const needs = [
      !unit && "its unit", !scale && "its scale", ticks.includes(null) && "two ticks",
      values.includes("") && "each tick's value",
    ].filter(Boolean);
    return needs.length ? `The ${title.toLowerCase()} needs ${new Intl.ListFormat("en-GB").format(needs)}.` : "";
  }).join(" ").trim();
}

// Saves the points as a dataset, and either uses that as data or downloads it.
async function makeDataset(use) {
  await allAnswered();
  if (lacking()) return put($("dataset-problem"), paragraph("problem", lacking()));
  try {
    const { name, news: replaced } = await putFile("POST", "/digitised/dataset", figure());
    await saveMarks(figure());
    put($("dataset-problem"));
    if (use) {
      await useFiles([name]);
      go("data");
    } else {
      download(urlOf(name), `${name}.zip`);
    }
    const left = doubts().length;
    const news = [replaced, left && `Marks still in doubt are not in ${name}: ${left}.`].filter(Boolean);
    if (news.length) notify(news.join(" "));
  } catch (problem) {
    put($("dataset-problem"), problemBox(problem));
  }
}

// Writes a value with as many figures as its uncertainty warrants.
function withError({ value: number, random }) {
  const error = Number(random.toPrecision(2));
  const decimals = Math.min(Math.max(1 - Math.floor(Math.log10(error)), 0), 12);
  return `${Number(number.toFixed(decimals))} ± ${error}`;
}

function pointRow({ name, pair, n, mark }) {
  const point = `point ${n + 1} of ${name}`;
  const removePoint = () => {
    remove([mark]);
    focusFigure();
  };
  return el("tr", {},
    el("td", { class: "text" }, name), pair.map(reading => el("td", {}, withError(reading))),
    el("td", {},
      button("Move", () => hold(mark), { "aria-label": `Move ${point}` }), " ",
      button("Remove", removePoint, { "aria-label": `Remove ${point}` })));
}

function pointsTable({ x, y, series }, values) {
  const rows = series.flatMap(({ name, points }, index) =>
    values[index].map((pair, n) => ({ name, pair, n, mark: points[n] })));
  const headers = ["Series", `${x.quantity} (${x.unit})`, `${y.quantity} (${y.unit})`];
  const copy = async () => {
    // A spreadsheet would run a name that begins like a formula.
    const lines = rows.map(({ name, pair }) =>
      [name.replace(/^[=+@-]/, "'$&"), ...pair.map(reading => Number(reading.value.toPrecision(6)))]);
    await navigator.clipboard.writeText([headers, ...lines].map(cells => `${cells.join("\t")}\n`).join(""));
    $("figure-copied").textContent = "Copied.";
  };
  return rows.length > 0 && [
    div("buttons", button("Copy as text", copy), el("span", { id: "figure-copied", role: "status" })),
    table("The points read", headings([...headers, "Point"], [0]), rows.map(pointRow), { tall: true }),
  ];
}

async function showPoints() {
  lastRequest += 1;
  const request = lastRequest, now = figure();
  try {
    const values = !lacking() && await send("POST", "/digitised/points", now);
    if (request !== lastRequest) return;
    put($("figure-table"), values ? pointsTable(now, values) : paragraph("news", lacking()));
  } catch (problem) {
    if (request === lastRequest) put($("figure-table"), problemBox(problem));
  }
}

function instruction() {
  const { target } = tool, series = figure().series[target];
  if (aimsAtTick()) {
    const which = target[1] === "1" ? "a labelled" : "a second, distant";
    return `Click ${which} tick on the ${AXES[target[0]].toLowerCase()}, and type its value`;
  }
  if (!$("figure-alike").checked) return `Click the points of ${series.name} (${series.points.length} so far)`;
  return `Click one marker of ${series.points.length ? "another series" : series.name}`;
}

export async function refreshDigitiser() {
  const files = filesOf("image", "pdf");
  fill($("image"), files);
  $("figure-welcome").hidden = files.length > 0;
  $("figure-source").hidden = $("figure-view").hidden = $("figure-settings").hidden = !files.length;
  if (!files.length) return;
  $("figure-page-box").hidden = !isPdf();
  const version = `${keyOf()} ${digitised.loaded}`;
  if (shownVersion !== version) {
    shownVersion = version;
    Object.assign(tool, { held: null, news: [] });
    aimAtNext();
  }
  showControls(version);
  showDoubts();
  $("figure-step").textContent = instruction();
  $("undo").disabled = !canUndo();
  drawSheet();
  await Promise.all([loadImage(), showPoints()]);
}

export function startDigitiser() {
  startSheet();
  $("figure-image").addEventListener("error", () =>
    put($("figure-problem"), paragraph("problem", "This image is damaged, and cannot be shown.")));
  $("image").addEventListener("change", () => chooseFigure({ file: value("image") }));
  onClick("add-series", addSeries);
  onClick("undo", undo);
  document.addEventListener("keydown", event => {
    const isUndo = (event.ctrlKey || event.metaKey) && event.key === "z" && !event.target.matches("input, textarea");
    if (!isUndo || state.screen !== "digitise" || !value("image")) return;
    event.preventDefault(); // or the browser would also undo the last text typed
    undo();
  });
  addEventListener("resize", () => state.screen === "digitise" && value("image") && drawSheet());
}
