// The digitiser's screen: the controls that edit the figure, what is in doubt, and the values that are read.

import { $, button, download, draw, el, filesOf, fill, go, labelled, notify, put, scrolling, select, send, session, state, value } from "../page.js";
import { problemBox } from "../messages.js";
import { marks as kept, putFile, saveMarks } from "../project.js";
import { useFiles } from "../files.js";
import { AXES, accept, addSeries, aimAtNext, aimsAtTick, canUndo, choose, doubts, edit, figure, isPdf, keyOf, remove, save, settled, tick, tool, undo } from "./figure.js";
import { colour, drawSheet, hold, loadImage, startSheet } from "./sheet.js";

const QUANTITIES = [["dT", "Wall superheat"], ["q", "Heat flux"], ["h", "Heat transfer coefficient"], ["T_wall", "Wall temperature"]];
const DOUBTS = { legend: "beside text, as in a legend", unlike: "overlapped, or of another kind", outside: "outside the axes" };
let shown = "", readings = 0;

// ---- The controls. Each writes straight into the figure, and is not remembered apart from it. ----

const bound = (id, label, write) => ({
  id: `figure-${id}`, "aria-label": label, "data-forget": true, oninput: ({ target }) => { write(target.value.trim()); save(); },
});
const focusFigure = () => $("figure-frame").focus({ preventScroll: true });

function targetButton(target, text) {
  const aim = () => {
    edit(() => Object.assign(tool, { target, held: null }));
    focusFigure();
  };
  return button(text, aim, { id: `target-${target}`, "data-target": target });
}

function axisControls([name, title]) {
  const axis = figure()[name], { units } = session.choices.meanings.find(meaning => meaning.name === axis.quantity);
  const oneOf = (part, choices) => el("div", { class: "options", role: "radiogroup", "aria-label": `${title}: ${part}` },
    choices.map((choice, index) => el("label", { class: "check" }, el("input", {
      ...bound(`${name}-${part}-${index}`, null, () => { axis[part] = choice; }), type: "radio", name: `figure-${name}-${part}`, checked: axis[part] === choice,
    }), choice)));
  return el("fieldset", {}, el("legend", {}, title),
    select(bound(`${name}-quantity`, `${title}: quantity`, quantity => Object.assign(axis, { quantity, unit: "" })), QUANTITIES, axis.quantity),
    oneOf("unit", [...new Set([...units, axis.unit].filter(Boolean))]), oneOf("scale", ["linear", "logarithmic"]),
    ["first", "second"].map((word, n) => el("div", { class: "tick" },
      targetButton(`${name}${n + 1}`, `Mark tick ${n + 1}`),
      el("input", {
        ...bound(`${name}${n + 1}`, `${title}: value at the ${word} tick`, typed => { axis.values[n] = typed; }),
        value: axis.values[n], inputmode: "decimal", placeholder: "its value",
      }))));
}

function seriesControls({ name, conditions: { fluid, p, ...others } }, index) {
  const [other, otherValue] = Object.entries(others)[0] ?? [], typed = kind => value(`figure-${kind}-${index}`);
  const write = () => Object.assign(figure().series[index], {
    name: typed("name") || `series ${index + 1}`,
    conditions: Object.fromEntries([["fluid", typed("fluid")], ["p", typed("p")], [typed("other"), typed("other-value")]].filter(([, text]) => text)),
  });
  const box = (kind, label, text, placeholder) => el("input", { ...bound(`${kind}-${index}`, `${label} of series ${index + 1}`, write), value: text, placeholder });
  const row = el("div", { class: "series" },
    el("div", { class: "tick" }, targetButton(index, "Mark points"), box("name", "Name", name === `series ${index + 1}` ? "" : name, `series ${index + 1}`)),
    el("details", { open: Boolean(fluid || p || other) }, el("summary", {}, "Its conditions"),
      el("div", { class: "pair" }, box("fluid", "Fluid", fluid, "fluid"), box("p", "Pressure", p, "such as 1 atm")),
      el("div", { class: "pair" },
        select({ ...bound(`other-${index}`, `Another condition of series ${index + 1}`, write) }, session.choices.conditions, other),
        box("other-value", "That condition", otherValue, "value and unit"))));
  row.style.borderColor = colour(index);
  return row;
}

function downloadMarks() {
  const url = URL.createObjectURL(new Blob([`${JSON.stringify(figure(), null, 1)}\n`], { type: "application/json" }));
  download(url, `${figure().name}-marks.json`);
  setTimeout(() => URL.revokeObjectURL(url), 60_000);
}

const datasetControls = () => el("fieldset", {}, el("legend", {}, "The dataset"),
  labelled("Source: authors, title and figure", el("textarea", { ...bound("citation", null, text => { figure().citation = text; }), rows: 3, class: "prose" }, figure().citation)),
  el("div", { id: "dataset-problem", role: "alert" }),
  el("div", { class: "buttons" },
    button("Use as data", () => finish(true), { id: "use-digitised", class: "primary" }),
    button("Download", () => finish(false), { id: "download-digitised" }),
    button("Save the marks", downloadMarks, { id: "save-marks" })));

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

function showDoubts() {
  const open = doubts(), andReturn = (action, marks) => () => { action(marks); focusFigure(); };
  draw($("figure-news"), tool.news, () => tool.news.map(text => text && el("p", {}, text)));
  put($("figure-doubts"), figure().series.map(series => Object.entries(DOUBTS).map(([doubt, reason]) => {
    const marks = open.filter(mark => mark.doubt === doubt && series.doubts.includes(mark)), text = `${series.name}: ${marks.length} ${reason}`;
    return marks.length > 0 && el("div", { class: "verdict caution", role: "group", "aria-label": text }, text, el("div", { class: "chips" },
      button("Show", () => hold(marks[(marks.indexOf(tool.held) + 1) % marks.length])),
      button("Take", andReturn(accept, marks)), button("Dismiss", andReturn(remove, marks))));
  })));
}

// What the calibration still lacks, as a sentence.
function lacking() {
  return Object.entries(AXES).map(([name, title]) => {
    const { unit, scale, ticks, values } = figure()[name];
    const needs = [!unit && "its unit", !scale && "its scale", ticks.includes(null) && "two ticks", values.includes("") && "each tick's value"].filter(Boolean);
    return needs.length ? `The ${title.toLowerCase()} needs ${new Intl.ListFormat("en-GB").format(needs)}.` : "";
  }).join(" ").trim();
}

async function finish(use) {
  await settled();
  if (lacking()) return put($("dataset-problem"), el("p", { class: "problem" }, lacking()));
  try {
    const { name, news: replaced } = await putFile("POST", "/digitised/dataset", figure());
    await saveMarks(figure());
    put($("dataset-problem"));
    if (use) {
      await useFiles([name]);
      go("data");
    } else {
      download(`/file?name=${encodeURIComponent(name)}`, `${name}.zip`);
    }
    const left = doubts().length;
    const news = [replaced, left && `Marks still in doubt are not in ${name}: ${left}.`].filter(Boolean);
    if (news.length) notify(news.join(" "));
  } catch (problem) {
    put($("dataset-problem"), problemBox(problem));
  }
}

// With as many figures as its uncertainty warrants.
function reading({ value: number, random }) {
  const error = Number(random.toPrecision(2)), decimals = Math.min(Math.max(1 - Math.floor(Math.log10(error)), 0), 12);
  return `${Number(number.toFixed(decimals))} ± ${error}`;
}

function table({ x, y, series }, values) {
  const read = series.flatMap(({ name, points }, index) => values[index].map((pair, n) => ({ name, pair, n, mark: points[n] })));
  const headers = ["Series", `${x.quantity} (${x.unit})`, `${y.quantity} (${y.unit})`];
  const copy = async () => {
    // A spreadsheet would run a name that begins like a formula.
    const lines = read.map(({ name, pair }) => [name.replace(/^[=+@-]/, "'$&"), ...pair.map(part => Number(part.value.toPrecision(6)))]);
    await navigator.clipboard.writeText([headers, ...lines].map(cells => `${cells.join("\t")}\n`).join(""));
    $("figure-copied").textContent = "Copied.";
  };
  const rows = read.map(({ name, pair, n, mark }) => el("tr", {},
    el("td", { class: "text" }, name), pair.map(part => el("td", {}, reading(part))),
    el("td", {}, button("Move", () => hold(mark), { "aria-label": `Move point ${n + 1} of ${name}` }), " ",
      button("Remove", () => { remove([mark]); focusFigure(); }, { "aria-label": `Remove point ${n + 1} of ${name}` }))));
  const head = el("thead", {}, el("tr", {}, [...headers, "Point"].map((text, n) => el("th", { scope: "col", class: n ? null : "text" }, text))));
  return rows.length > 0 && [
    el("div", { class: "buttons" }, button("Copy as text", copy), el("span", { id: "figure-copied", role: "status" })),
    scrolling("The points read", el("table", {}, head, el("tbody", {}, rows)), "tall"),
  ];
}

async function showValues() {
  const mine = (readings += 1), now = figure();
  try {
    const values = !lacking() && await send("POST", "/digitised/points", now);
    if (mine !== readings) return;
    put($("figure-table"), values ? table(now, values) : el("p", { class: "news" }, lacking()));
  } catch (problem) {
    if (mine === readings) put($("figure-table"), problemBox(problem));
  }
}

function instruction() {
  const { target } = tool, series = figure().series[target];
  if (aimsAtTick()) return `Click ${target[1] === "1" ? "a labelled" : "a second, distant"} tick on the ${AXES[target[0]].toLowerCase()}, and type its value`;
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
  const version = `${keyOf()} ${kept.loaded}`;
  if (shown !== version) {
    shown = version;
    Object.assign(tool, { held: null, news: [] });
    aimAtNext();
  }
  showControls(version);
  showDoubts();
  $("figure-step").textContent = instruction();
  $("undo").disabled = !canUndo();
  drawSheet();
  await Promise.all([loadImage(), showValues()]);
}

export function startDigitiser() {
  startSheet();
  $("figure-image").addEventListener("error", () => put($("figure-problem"), el("p", { class: "problem" }, "This image is damaged, and cannot be shown.")));
  $("image").addEventListener("change", () => choose({ file: value("image") }));
  $("add-series").addEventListener("click", addSeries);
  $("undo").addEventListener("click", undo);
  document.addEventListener("keydown", event => {
    const isUndo = (event.ctrlKey || event.metaKey) && event.key === "z" && !event.target.matches("input, textarea");
    if (!isUndo || state.screen !== "digitise" || !value("image")) return;
    event.preventDefault(); // or the browser would also undo the last text typed
    undo();
  });
  addEventListener("resize", () => state.screen === "digitise" && value("image") && drawSheet());
}
