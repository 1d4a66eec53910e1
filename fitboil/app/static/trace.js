// A log's channels against its lines. Its plateaus are ticked in a list, and dragged or typed to other lines.

import { $, button, draw, el, fillOrHide, headings, paragraph, put, rounded, svg, table, value } from "./page.js";
import { bind, tickBox } from "./controls.js";
import { view } from "./messages.js";
import { MARGIN, colourOf, frame, legendEntry, limitsOf, scale } from "./plot.js";
import { edit, excludedSpans, excluding, restoring, withPlateau } from "./project.js";

const HEIGHT = 300, BOTTOM = HEIGHT - MARGIN.bottom; // pixels
const SLIP = 3; // pixels by which a click may move without being a drag
let drawn = null; // the file, its trace, its plateaus and the horizontal scale

const excludedIn = file => excludedSpans(entry => entry.file === file);
const moving = (file, from, to) => withPlateau(view.source, file, from, to);

function band({ first, last }, attributes) {
  const x = drawn.x.at(first), width = Math.max(1, drawn.x.at(last) - x);
  return svg("rect", { x, y: MARGIN.top, width, height: BOTTOM - MARGIN.top, ...attributes });
}

// A drag on a mark moves the ends of the plateau that its data-ends names.
function plateauMarks(plateau, index) {
  const { excluded, burnout, last } = plateau;
  const upright = (line, attributes) =>
    svg("path", { d: `M${drawn.x.at(line)},${MARGIN.top}V${BOTTOM}`, ...attributes });
  const handle = end => upright(plateau[end], { class: "handle", "data-index": index, "data-ends": end });
  const kind = `plateau ${excluded ? "excluded" : ""}`;
  const note = { x: drawn.x.at(last), y: MARGIN.top + 14, "text-anchor": "end", "pointer-events": "none" };
  return [
    band(plateau, { class: kind, "data-index": !excluded && index, "data-ends": "first last" }),
    !excluded && ["first", "last"].map(handle),
    burnout && [upright(last, { class: "burnout", transform: "translate(5)" }), svg("text", note, "Burnout follows")],
  ];
}

function drawTrace() {
  const { trace, plateaus } = drawn, width = $("trace").clientWidth;
  const byUnit = Map.groupBy(trace.channels, channel => channel.unit);
  const units = [...byUnit.keys()].sort((one, other) => byUnit.get(other).length - byUnit.get(one).length);
  const choiceOf = unit => (unit ? [unit, `Channels in ${unit}`] : ["-", "Channels without a unit"]);
  fillOrHide($("trace-unit"), units.map(choiceOf));
  const unit = value("trace-unit").replace(/^-$/, ""), channels = byUnit.get(unit);
  if (!channels || !width) return put($("trace"));
  const readings = channels.flatMap(({ values }) => values.flat()).filter(Number.isFinite);
  const x = scale([trace.lines[0], trace.last + 1], false, MARGIN.left, width - MARGIN.right);
  const y = scale(limitsOf(readings), false, BOTTOM, MARGIN.top);
  drawn.x = x;
  const corners = (ends, n) =>
    ends.filter(Number.isFinite).map(end => `${x.at(trace.lines[n]).toFixed(1)},${y.at(end).toFixed(1)}`);
  const line = ({ values }, n) =>
    svg("polyline", { class: "channel", color: colourOf(n), points: values.flatMap(corners).join(" ") });
  put($("trace"), svg("svg", { width, height: HEIGHT, "aria-hidden": "true" },
    frame(x, y, ["Line of the file", unit || "Reading"], width, HEIGHT),
    plateaus.map(plateauMarks), channels.map(line)));
  put($("trace-legend"), channels.map(({ header }, n) =>
    legendEntry(svg("path", { d: "M-7,0H7", stroke: colourOf(n), "stroke-width": 3 }), header)));
}

function plateauRow(file, plateau, index) {
  const { first, last, q, dT, burnout, excluded } = plateau;
  const lineCell = (end, word) => {
    const label = `${word} line of plateau ${index + 1}`;
    const box = el("input", { type: "number", id: `plateau-${end}-${index}`, disabled: excluded, "aria-label": label });
    const write = typed => (typed ? moving(file, plateau, { first, last, [end]: Math.round(typed) }) : []);
    return el("td", {}, bind(box, () => plateau[end], write));
  };
  const use = on => (on ? restoring({ file, first, last }) : excluding({ file, first, last }, "Not a steady state."));
  // The project says this at once, while the row is redrawn only when the log has been reduced again.
  const isUsed = () => !excludedIn(file).some(span => span.first === first && span.last === last);
  const note = excluded ? "Left out" : burnout && `Burnout at the next step, by ${rounded(burnout / 1e3)} kW/m²`;
  return el("tr", {},
    el("td", { class: "text" }, tickBox(`Plateau ${index + 1}`, `plateau-${index}`, isUsed, use)),
    lineCell("first", "First"), lineCell("last", "Last"),
    el("td", {}, q != null && rounded(q / 1e3)), el("td", {}, dT != null && rounded(dT)),
    el("td", { class: "text" }, note));
}

function plateauList(file, plateaus) {
  const [first, last] = ["First", "Last"].map(word =>
    el("input", { type: "number", "data-forget": true, "aria-label": `${word} line of a new plateau` }));
  const span = () => ({ first: Math.round(first.value), last: Math.round(last.value) });
  const add = () => first.value && last.value && edit(() => moving(file, span(), span()));
  const another = el("tr", {},
    el("td", { class: "text" }, "Another"), el("td", {}, first), el("td", {}, last),
    el("td", { colspan: 3, class: "text" }, button("Add this plateau", add)));
  const head = headings(["Use", "First line", "Last line", "q (kW/m²)", "ΔT (K)", "Note"], [0, 5]);
  const rows = plateaus.map((plateau, index) => plateauRow(file, plateau, index));
  const hint = "Untick a false plateau. Drag a plateau or its edge to move it, or drag across the plot to add one.";
  return [table("Plateaus", head, [rows, another], { tall: true }), paragraph("hint", hint)];
}

// `steady` are the plateaus of all the source's logs. Without them the log is drawn alone.
export function showTrace(file, trace, steady = []) {
  const used = steady.filter(plateau => plateau.file === file && plateau.last);
  const excluded = excludedIn(file).map(span => ({ ...span, excluded: true }));
  const plateaus = [...used, ...excluded].sort((a, b) => a.first - b.first);
  drawn = { file, trace, plateaus };
  drawTrace();
  draw($("plateaus"), [file, plateaus], () => plateauList(file, plateaus));
}

export function startTrace() {
  let drag = null;
  const lineAt = event => drawn.x.valueAt(event.clientX - $("trace").getBoundingClientRect().left);
  const withinLog = line => Math.round(Math.min(Math.max(line, drawn.trace.lines[0]), drawn.trace.last));
  const draggedSpan = event => {
    const moved = end => withinLog(drag.from[end] + (drag.ends.includes(end) ? lineAt(event) - drag.line : 0));
    const [first, last] = ["first", "last"].map(moved).sort((a, b) => a - b);
    return { first, last };
  };
  $("trace").addEventListener("pointerdown", event => {
    if (!drawn?.x || event.button) return;
    const { index, ends } = event.target.dataset, line = lineAt(event), plateau = drawn.plateaus[index];
    drag = { line, start: event.clientX, from: plateau ?? { first: line, last: line }, ends: plateau ? ends : "last" };
    $("trace").setPointerCapture(event.pointerId);
  });
  $("trace").addEventListener("pointermove", event => {
    if (!drag || !event.buttons) return;
    $("trace").querySelector(".box")?.remove();
    $("trace").firstChild.append(band(draggedSpan(event), { class: "box" }));
  });
  $("trace").addEventListener("pointerup", event => {
    if (!drag) return;
    const { from, start } = drag, { file } = drawn, to = draggedSpan(event);
    drag = null;
    if (Math.abs(event.clientX - start) <= SLIP) return drawTrace();
    edit(() => moving(file, from, to));
    // A stated plateau replaces only those that it overlaps, so the old lines would be found again.
    if (from.file && (to.last < from.first || to.first > from.last)) {
      edit(() => excluding({ file, first: from.first, last: from.last }, "The plateau was moved."));
    }
  });
  addEventListener("resize", () => drawn && drawTrace());
}
