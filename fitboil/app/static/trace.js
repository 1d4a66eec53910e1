// A log's channels against its lines. Its plateaus are ticked in a list, and dragged or typed to other lines.

import { $, button, draw, el, fill, put, rounded, scrolling, svg, value } from "./page.js";
import { bound, tickBox } from "./controls.js";
import { shown } from "./messages.js";
import { MARGIN, colourOf, endsOf, frame, scale } from "./plot.js";
import { edit, excluding, exclusions, listOf, restoring, spanOf, withPlateau } from "./project.js";

const HEIGHT = 300, SLIP = 3; // pixels
let drawn = null; // the file, its trace, its plateaus and the horizontal scale

const moving = (file, from, to) => withPlateau(shown.source, file, from, to);
const band = (x, { first, last }, attributes) =>
  svg("rect", { x: x.at(first), y: MARGIN.top, width: Math.max(1, x.at(last) - x.at(first)), height: HEIGHT - MARGIN.top - MARGIN.bottom, ...attributes });

function drawTrace() {
  const { trace, plateaus } = drawn, width = $("trace").clientWidth, byUnit = Map.groupBy(trace.channels, channel => channel.unit);
  const units = [...byUnit].sort(([, one], [, other]) => other.length - one.length).map(([unit]) => [unit || "-", unit ? `Channels in ${unit}` : "Channels without a unit"]);
  fill($("trace-unit"), units);
  $("trace-unit").hidden = units.length < 2;
  const unit = value("trace-unit").replace(/^-$/, ""), channels = byUnit.get(unit);
  if (!channels || !width) return put($("trace"));
  const x = (drawn.x = scale([trace.lines[0], trace.last + 1], false, MARGIN.left, width - MARGIN.right));
  const y = scale(endsOf(channels.flatMap(({ values }) => values.flat()).filter(Number.isFinite)), false, HEIGHT - MARGIN.bottom, MARGIN.top);
  const corners = values => values.flatMap((ends, n) => ends.filter(Number.isFinite).map(end => `${x.at(trace.lines[n]).toFixed(1)},${y.at(end).toFixed(1)}`));
  const upright = (line, attributes) => svg("path", { d: `M${x.at(line)},${MARGIN.top}V${HEIGHT - MARGIN.bottom}`, ...attributes });
  put($("trace"), svg("svg", { width, height: HEIGHT, "aria-hidden": "true" }, frame(x, y, ["Line of the file", unit || "Reading"], width, HEIGHT),
    plateaus.map((plateau, index) => [
      band(x, plateau, { class: `plateau ${plateau.excluded ? "excluded" : ""}`, "data-index": !plateau.excluded && index, "data-ends": "first last" }),
      !plateau.excluded && ["first", "last"].map(end => upright(plateau[end], { class: "handle", "data-index": index, "data-ends": end })),
      plateau.burnout && [
        upright(plateau.last, { class: "burnout", transform: "translate(5)" }),
        svg("text", { x: x.at(plateau.last), y: MARGIN.top + 14, "text-anchor": "end", "pointer-events": "none" }, "Burnout follows")],
    ]),
    channels.map(({ values }, n) => svg("polyline", { class: "channel", color: colourOf(n), points: corners(values).join(" ") }))));
  put($("trace-legend"), channels.map(({ header }, n) =>
    el("span", {}, svg("svg", { viewBox: "0 0 14 14", "aria-hidden": "true" }, svg("path", { d: "M0,7H14", stroke: colourOf(n), "stroke-width": 3 })), header)));
}

const excludedIn = file => exclusions().filter(entry => entry.file === file).flatMap(entry => listOf(entry.lines)).map(spanOf);

function plateauRow(file, plateau, index) {
  const { first, last, q, dT, burnout, excluded } = plateau, number = index + 1;
  const line = end => el("td", {}, bound(
    el("input", { type: "number", id: `plateau-${end}-${index}`, disabled: excluded, "aria-label": `${end === "first" ? "First" : "Last"} line of plateau ${number}` }),
    () => plateau[end], typed => (typed ? moving(file, plateau, { first, last, [end]: Math.round(typed) }) : [])));
  const use = on => (on ? restoring({ file, first, last }) : excluding({ file, first, last }, "Not a steady state."));
  // The project says this at once, while the row is redrawn only when the log has been reduced again.
  const isUsed = () => !excludedIn(file).some(span => span.first === first && span.last === last);
  return el("tr", {},
    el("td", { class: "text" }, tickBox(`Plateau ${number}`, `plateau-${index}`, isUsed, use)), line("first"), line("last"),
    el("td", {}, q != null && rounded(q / 1e3)), el("td", {}, dT != null && rounded(dT)),
    el("td", { class: "text" }, excluded ? "Left out" : burnout && `Burnout at the next step, by ${rounded(burnout / 1e3)} kW/m²`));
}

function plateauList(file, plateaus) {
  const [first, last] = ["First", "Last"].map(end => el("input", { type: "number", "data-forget": true, "aria-label": `${end} line of a new plateau` }));
  const span = () => ({ first: Math.round(first.value), last: Math.round(last.value) });
  const add = () => first.value && last.value && edit(() => moving(file, span(), span()));
  return [
    scrolling("Plateaus", el("table", {},
      el("thead", {}, el("tr", {}, ["Use", "First line", "Last line", "q (kW/m²)", "ΔT (K)", "Note"].map((text, n) => el("th", { scope: "col", class: n % 5 ? null : "text" }, text)))),
      el("tbody", {}, plateaus.map((plateau, index) => plateauRow(file, plateau, index)),
        el("tr", {}, el("td", { class: "text" }, "Another"), el("td", {}, first), el("td", {}, last), el("td", { colspan: 3, class: "text" }, button("Add this plateau", add))))), "tall"),
    el("p", { class: "hint" }, "Untick a false plateau. Drag a plateau or its edge to move it, or drag across the plot to add one."),
  ];
}

// `steady` are the plateaus of all the source's logs. Without them the log is drawn alone.
export function showTrace(file, trace, steady) {
  const excluded = excludedIn(file).map(span => ({ ...span, excluded: true }));
  const plateaus = [...(steady ?? []).filter(plateau => plateau.file === file && plateau.last), ...excluded].sort((a, b) => a.first - b.first);
  drawn = { file, trace, plateaus };
  drawTrace();
  draw($("plateaus"), [file, plateaus], () => plateauList(file, plateaus));
}

export function startTrace() {
  let drag = null;
  const lineAt = event => drawn.x.valueAt(event.clientX - $("trace").getBoundingClientRect().left);
  const dragged = event => {
    const { from, ends, line } = drag, within = end => Math.round(Math.min(Math.max(end, drawn.trace.lines[0]), drawn.trace.last));
    const [first, last] = ["first", "last"].map(end => within(from[end] + (ends.includes(end) ? lineAt(event) - line : 0))).sort((a, b) => a - b);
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
    $("trace").firstChild.append(band(drawn.x, dragged(event), { class: "box" }));
  });
  $("trace").addEventListener("pointerup", event => {
    if (!drag) return;
    const [{ from, start }, to, { file }] = [drag, dragged(event), drawn], isAway = to.last < from.first || to.first > from.last;
    drag = null;
    if (Math.abs(event.clientX - start) <= SLIP) return drawTrace();
    edit(() => moving(file, from, to));
    // A stated plateau replaces only those that it overlaps, so the old lines would be found again.
    if (from.file && isAway) edit(() => excluding({ file, first: from.first, last: from.last }, "The plateau was moved."));
  });
  addEventListener("resize", () => drawn && drawTrace());
}
