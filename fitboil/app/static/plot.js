// The boiling curves, coloured by surface as in the figures, and the scales and frame that a log's plot shares.
// A point is excluded or restored by a click, or by the arrow keys and Enter.

import { $, el, onClick, put, rounded, session, svg, value } from "./page.js";

const AXES = { q: ["Heat flux q (kW/m²)", 1e3], dT: ["Wall superheat ΔT (K)", 1], h: ["h (kW/m²K)", 1e3] };
const REGIMES = {
  convection: "Natural convection", nucleate: "Nucleate boiling", "near-critical": "Near the critical flux",
  "post-critical": "Past the critical flux",
};
const SHAPES = [
  "M-4.3,0a4.3,4.3 0 1,0 8.6,0a4.3,4.3 0 1,0 -8.6,0", "M-3.8,-3.8h7.6v7.6h-7.6z", "M0,-5.3L5,3.8H-5z",
  "M0,-5.4L5,0L0,5.4L-5,0z", "M0,5.3L5,-3.8H-5z", "M0,-5L4.8,-1.5L2.9,4H-2.9L-4.8,-1.5z", "M-5.3,0L3.8,5V-5z",
  "M0,-5L4.3,-2.5v5L0,5L-4.3,2.5v-5z", "M5.3,0L-3.8,5V-5z",
  "M-1.8,-5h3.6v3.2h3.2v3.6h-3.2v3.2h-3.6v-3.2h-3.2v-3.6h3.2z",
];
const CROSS = "M-4,-4L4,4M-4,4L4,-4";
export const MARGIN = { left: 62, right: 14, top: 10, bottom: 44 };
const REACH = 14; // pixels within which a click finds a point
let spots = []; // the points in view, each with its place in pixels
let cursor = -1; // the index of the spot that has the ring
let zoomed = null; // the limits of both axes, for one choice of axes
let toggle, redraw, axes;

const edgesOf = (width, height) => ({ ...MARGIN, right: width - MARGIN.right, bottom: height - MARGIN.bottom });
// The function that makes an axis linear, and its inverse.
const transformsOf = log => (log ? [Math.log10, power => 10 ** power] : [Number, Number]);

export function limitsOf(values, log, fromZero) {
  const [forward, back] = transformsOf(log);
  const low = fromZero ? 0 : forward(values.reduce((a, b) => Math.min(a, b)));
  const high = forward(values.reduce((a, b) => Math.max(a, b)));
  const pad = (high - low) * 0.04 || 0.1;
  return [fromZero ? 0 : back(low - pad), back(high + pad)];
}

// Lays an axis with these limits between two places in pixels.
export function scale(limits, log, from, to) {
  const [forward, back] = transformsOf(log);
  const [low, high] = limits.map(forward);
  const ticks = [];
  if (log && high - low > 0.7) {
    const multiples = high - low > 3.5 ? [1] : [1, 2, 5];
    for (let power = Math.floor(low); power <= high; power += 1) ticks.push(...multiples.map(n => n * 10 ** power));
  } else {
    const first = back(low), last = back(high);
    const decade = 10 ** Math.floor(Math.log10((last - first) / 7));
    const step = [1, 2, 5, 10].map(n => n * decade).find(size => (last - first) / size <= 8);
    for (let n = Math.ceil(first / step); n * step <= last; n += 1) ticks.push(n * step);
  }
  return {
    at: number => from + ((forward(number) - low) / (high - low)) * (to - from),
    valueAt: place => back(low + ((place - from) / (to - from)) * (high - low)),
    ticks: ticks.filter(tick => forward(tick) >= low && forward(tick) <= high),
  };
}

export function frame(x, y, titles, width, height) {
  const { left, right, top, bottom } = edgesOf(width, height);
  const title = (text, place) => svg("text", { class: "title", "text-anchor": "middle", ...place }, text);
  return [
    x.ticks.map(tick => [
      svg("path", { class: "grid", d: `M${x.at(tick)},${top}V${bottom}` }),
      svg("text", { x: x.at(tick), y: bottom + 16, "text-anchor": "middle" }, Number(tick.toPrecision(7)))]),
    y.ticks.map(tick => [
      svg("path", { class: "grid", d: `M${left},${y.at(tick)}H${right}` }),
      svg("text", { x: left - 6, y: y.at(tick) + 4, "text-anchor": "end" }, Number(tick.toPrecision(7)))]),
    svg("path", { class: "frame", d: `M${left},${top}V${bottom}H${right}` }),
    title(titles[0], { x: (left + right) / 2, y: height - 6 }),
    title(titles[1], { transform: `translate(15,${(top + bottom) / 2}) rotate(-90)` }),
  ];
}

export const colourOf = style => session.choices.colours[style % session.choices.colours.length];
export const legendEntry = (symbol, text) =>
  el("span", {}, svg("svg", { viewBox: "-7 -7 14 14", "aria-hidden": "true" }, symbol), text);

function lines(placed) {
  const curves = Map.groupBy(placed.filter(({ point }) => point.regime), ({ point }) => point.curve);
  return [...curves.values()].map(curve => {
    const points = curve.map(({ x, y }) => `${x},${y}`).join(" ");
    return svg("polyline", { class: "trace", color: colourOf(curve[0].point.style), points });
  });
}

// A point without a regime is one that the user has excluded.
function marker({ style, regime }, attributes) {
  const color = style === undefined ? "#666" : colourOf(style);
  if (!regime) return svg("path", { class: "point excluded", color, d: CROSS, ...attributes });
  const kind = regime === "nucleate" ? "point" : "point hollow";
  return svg("path", { class: kind, color, d: SHAPES[(style ?? 0) % SHAPES.length], ...attributes });
}

function legend(points) {
  const entry = (point, text) => legendEntry(marker(point), text);
  const styles = new Map(points.map(({ group, style }) => [group, style]));
  return [
    [...styles].map(([group, style]) => group && entry({ style, regime: "nucleate" }, group)),
    points.some(({ regime }) => regime && regime !== "nucleate") && entry({ regime: "other" }, "Not nucleate boiling"),
    points.some(({ regime }) => !regime) && entry({}, "Excluded"),
  ];
}

function moveTo(index) {
  cursor = index;
  const ring = $("plot").querySelector(".ring"), spot = spots[index];
  ring?.setAttribute("visibility", spot ? "visible" : "hidden");
  if (!spot) return put($("plot-point"));
  ring.setAttribute("transform", `translate(${spot.x},${spot.y})`);
  const { place, dT, q, h, regime } = spot.point;
  const values = `ΔT = ${rounded(dT)} K, q = ${rounded(q / 1e3)} kW/m², h = ${rounded(h / 1e3)} kW/m²K`;
  put($("plot-point"), `${place}: ${values}. ${REGIMES[regime] ?? "Excluded"}.`);
}

function placeOf(event) {
  const box = $("plot").getBoundingClientRect();
  return [event.clientX - box.left, event.clientY - box.top];
}

function nearest(event) {
  const [left, top] = placeOf(event), distances = spots.map(({ x, y }) => Math.hypot(x - left, y - top));
  return distances.indexOf(Math.min(REACH, ...distances));
}

export function drawPlot(points) {
  redraw = () => drawPlot(points);
  const width = $("plot").clientWidth;
  if (!width || !points.length) return;
  const height = Math.round(Math.max(300, Math.min(width * 0.9, innerHeight - 290)));
  const { left, right, top, bottom } = edgesOf(width, height);
  const names = value("plot-axes").split(" "), log = $("plot-log").checked;
  const [xs, ys] = names.map(name => points.map(point => point[name] / AXES[name][1]));
  const choice = `${names} ${log} ${new Set(points.map(({ file, group }) => file + group)).size}`;
  if (zoomed?.choice !== choice) zoomed = null;
  const x = scale(zoomed?.x ?? limitsOf(xs, log, !log), log, left, right);
  const y = scale(zoomed?.y ?? limitsOf(ys, log, !log), log, bottom, top);
  axes = { x, y, choice, left, right, top, bottom };
  const ringed = spots[cursor]?.point.place;
  const placed = points.map((point, index) => ({ point, x: x.at(xs[index]), y: y.at(ys[index]) }))
    .sort((a, b) => a.point.curve - b.point.curve || a.point.q - b.point.q);
  spots = placed.filter(spot => spot.x >= left && spot.x <= right && spot.y >= top && spot.y <= bottom);
  const inner = { x: left, y: top, width: right - left, height: bottom - top };
  put($("plot"), svg("svg", { width, height, "aria-hidden": "true" },
    frame(x, y, names.map(name => AXES[name][0]), width, height),
    svg("svg", { ...inner, viewBox: Object.values(inner).join(" ") }, lines(placed)),
    spots.map(({ point, x, y }) => marker(point, { transform: `translate(${x},${y})`, "data-place": point.place })),
    svg("circle", { class: "ring", r: 9 }), svg("path", { class: "box" })));
  put($("legend"), legend(points));
  moveTo(spots.findIndex(({ point }) => point.place === ringed));
}

// The corners are in pixels. Without them, the whole is shown again.
function zoomTo(corner, opposite) {
  const ends = (axis, n) => [corner[n], opposite[n]].map(axis.valueAt).sort((a, b) => a - b);
  zoomed = corner && { choice: axes.choice, x: ends(axes.x, 0), y: ends(axes.y, 1) };
  redraw?.();
}

function zoomIn() {
  if (!axes) return;
  const { left, right, top, bottom } = axes;
  const { x, y } = spots[cursor] ?? { x: (left + right) / 2, y: (top + bottom) / 2 };
  zoomTo([(left + x) / 2, (top + y) / 2], [(right + x) / 2, (bottom + y) / 2]);
}

function press(event) {
  const curve = spots[cursor]?.point.curve ?? -1;
  const earlier = spots.findLast(({ point }) => point.curve < curve)?.point.curve;
  const targets = {
    ArrowRight: cursor + 1, ArrowLeft: cursor - 1, Home: 0, End: spots.length - 1,
    ArrowDown: spots.findIndex(({ point }) => point.curve > curve),
    ArrowUp: spots.findIndex(({ point }) => point.curve === earlier),
  };
  if (event.key in targets) moveTo(spots[targets[event.key]] ? targets[event.key] : Math.max(cursor, 0));
  else if (["Enter", " "].includes(event.key) && spots[cursor]) toggle(spots[cursor].point);
  else if (["+", "="].includes(event.key) && !event.ctrlKey) zoomIn();
  else if (event.key === "0" && !event.ctrlKey) zoomTo();
  else return;
  event.preventDefault();
}

export function startPlot(onToggle) {
  toggle = onToggle;
  let start = null;
  $("plot").addEventListener("pointerdown", event => {
    start = event.button === 0 && placeOf(event);
    $("plot").setPointerCapture(event.pointerId);
  });
  $("plot").addEventListener("pointermove", event => {
    const [x, y] = placeOf(event);
    if (start && event.buttons) $("plot").querySelector(".box").setAttribute("d", `M${start}H${x}V${y}H${start[0]}z`);
    else if (nearest(event) !== cursor) moveTo(nearest(event));
  });
  $("plot").addEventListener("pointerup", event => {
    if (!start) return;
    const corner = start, end = placeOf(event);
    const sides = end.map((place, n) => Math.abs(place - corner[n]));
    start = null;
    if (Math.min(...sides) > REACH / 2) return zoomTo(corner, end);
    redraw();
    moveTo(nearest(event));
    if (spots[cursor] && Math.max(...sides) <= REACH / 2) toggle(spots[cursor].point);
  });
  onClick("zoom-in", zoomIn);
  onClick("zoom-whole", () => zoomTo());
  $("plot").addEventListener("keydown", press);
  addEventListener("resize", () => redraw?.());
}
