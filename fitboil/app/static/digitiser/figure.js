// The figure being digitised. All that is known of it is one JSON value: the `Figure` of fitboil/app/digitiser/figure.py.
// Marks are in the image's own pixels, and the server turns them into values.

import { Problem, ask, changed, enter, filesOf, go, send, value } from "../page.js";
import { keyOfMarks, marks as kept, removeFile, saveMarks } from "../project.js";

export const AXES = { x: "Horizontal axis", y: "Vertical axis" };
const TICKS = ["x1", "x2", "y1", "y2"];
const UNDO_STEPS = 200;
const earlier = new Map(); // for each figure, its earlier values

// `target` is what the next click marks: the name of a tick, or the index of a series. The arrow keys move `held`.
// `news` is what the last click found.
export const tool = { target: "x1", held: null, news: [] };

const counter = id => Math.max(1, Math.floor(Number(value(id))) || 1);
export const isPdf = () => filesOf("pdf").includes(value("image"));
const source = () => ({ file: value("image"), page: isPdf() ? counter("figure-page") : 1, panel: counter("figure-panel") });
export const keyOf = () => keyOfMarks(source());
const newSeries = count => ({ name: `series ${count + 1}`, points: [], conditions: {}, doubts: [] });

function blank() {
  const { file, page, panel } = source();
  // Neither unit nor scale has a default, since a wrong one would give plausible numbers.
  const axis = quantity => ({ quantity, unit: "", scale: "", ticks: [null, null], values: ["", ""] });
  const name = [file.replace(/\.[^.]*$/, "").slice(0, 40), page > 1 && `page-${page}`, panel > 1 && `figure-${panel}`].filter(Boolean).join("-");
  return { kind: "digitised", file, page, panel, name, citation: "", x: axis("dT"), y: axis("q"), series: [newSeries(0)] };
}

export const figure = () => (kept.figures[keyOf()] ??= blank());
export const save = () => saveMarks(figure());
export const tick = name => figure()[name[0]].ticks[name[1] - 1];
export const ticks = () => TICKS.map(tick).filter(Boolean);
export const tickNamed = mark => TICKS.find(name => mark && tick(name) === mark);
export const points = () => figure().series.flatMap(series => series.points);
export const seriesOf = mark => figure().series.find(series => [...series.points, ...series.doubts].includes(mark));
export const aimsAtTick = () => TICKS.includes(tool.target);
export const distance = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);
export const aimAtNext = () => { tool.target = TICKS.find(name => !tick(name)) ?? figure().series.length - 1; };

// A doubt is settled once any series has a point there, and one that several series share is shown for the first.
export function doubts() {
  const known = points(), open = [];
  for (const mark of figure().series.flatMap(series => series.doubts)) {
    if (![known, open].some(marks => marks.some(other => distance(mark, other) <= Math.max(mark.pixel, other.pixel, 1)))) open.push(mark);
  }
  return open;
}

// ---- Changes ----

export const canUndo = () => earlier.get(keyOf())?.length > 0;
export const checkpoint = () => earlier.set(keyOf(), [...(earlier.get(keyOf()) ?? []), structuredClone(figure())].slice(-UNDO_STEPS));

export function edit(action) {
  action?.(figure());
  save();
  changed();
}

function change(action) {
  checkpoint();
  edit(action);
}

// It takes back marks, and leaves what has been typed since.
export function undo() {
  if (!canUndo()) return;
  const before = earlier.get(keyOf()).pop();
  edit(now => {
    for (const axis of Object.keys(AXES)) now[axis].ticks = before[axis].ticks;
    now.series = before.series.map((series, index) => ({ ...(now.series[index] ?? series), points: series.points, doubts: series.doubts }));
    if (aimsAtTick() || ticks().length < TICKS.length || !now.series[tool.target]) aimAtNext();
    Object.assign(tool, { held: null, news: [] });
  });
}

function openSeries(now) {
  tool.target = now.series.push(newSeries(now.series.length)) - 1;
  tool.held = null;
}
export const addSeries = () => change(openSeries);

function drop(marks) {
  for (const series of figure().series) {
    for (const part of ["points", "doubts"]) series[part] = series[part].filter(mark => !marks.includes(mark));
  }
  tool.held = null;
}

export const remove = marks => change(now => {
  for (const name of marks.map(tickNamed).filter(Boolean)) {
    now[name[0]].ticks[name[1] - 1] = null;
    tool.target = name;
  }
  // The same doubt of another series goes too, or it would take this one's place.
  const copies = now.series.flatMap(series => series.doubts).filter(other => marks.some(mark => distance(mark, other) <= Math.max(mark.pixel, other.pixel, 1)));
  drop([...marks, ...copies]);
});

export const accept = marks => change(() => {
  for (const mark of marks) { // each goes in by its height, since a point out of order would read as a turn of the sweep
    const { points: taken } = seriesOf(mark), above = taken.findIndex(point => point.y < mark.y);
    taken.splice(above < 0 ? taken.length : above, 0, { x: mark.x, y: mark.y, pixel: mark.pixel });
  }
  drop(marks);
});

// A file of marks that was dropped on the page is saved under the project's own name for it.
export async function restoreMarks(name) {
  const { figure: saved } = await send("GET", `/digitised/marks?name=${encodeURIComponent(name)}`);
  if (!filesOf("image", "pdf").includes(saved.file)) throw new Problem([{ text: `${name} holds marks on ${saved.file}. Add the two together.` }]);
  await removeFile(name);
  kept.figures[keyOfMarks(saved)] = saved;
  kept.loaded += 1;
  await saveMarks(saved);
  choose(saved);
  go("digitise");
}

export function choose({ file, page = 1, panel = 1 }) {
  for (const [id, chosen] of Object.entries({ image: file, "figure-page": page, "figure-panel": panel })) enter(id, String(chosen));
}

// ---- Clicks ----

// Questions are put in the order of the clicks. An answer that comes after the user has turned to another figure is dropped.
let asked = Promise.resolve();
export const settled = () => asked;

function inquire(task, at, use) {
  const now = figure(), stillShown = () => now === kept.figures[keyOf()];
  asked = asked.then(async () => {
    const answer = await ask(task, { click: { file: now.file, page: now.page, at, ticks: [now.x.ticks, now.y.ticks] } }, true);
    if (stillShown()) use(answer);
  }).catch(problem => stillShown() && edit(() => { tool.news = [problem.message]; }));
}

function markTick(mark) {
  const clicked = { ...mark };
  change(now => {
    now[tool.target[0]].ticks[tool.target[1] - 1] = mark;
    aimAtNext();
  });
  if (!isPdf()) return;
  inquire("ticks", clicked, ({ ticks: [nearest, rival] }) => distance(mark, clicked) === 0 && edit(() => {
    Object.assign(mark, nearest);
    if (rival) tool.news = ["Several lines meet near that click. Check the tick in the magnifier, or zoom in and mark it again."];
    else tool.news = [nearest ? "The tick was read exactly from the drawing." : "No tick is drawn there, so the mark is where you clicked."];
  }));
}

function markAllLike(at) {
  inquire("markers", at, ({ marks, drawn }) => {
    const taken = mark => points().some(point => distance(point, mark) < 0.5);
    const sure = marks.filter(mark => !mark.doubt), doubtful = marks.filter(mark => mark.doubt);
    if (sure.length && sure.every(taken)) return edit(() => { tool.news = ["Those markers are taken already."]; });
    change(now => {
      if (!now.series[tool.target] || now.series[tool.target].points.length) openSeries(now);
      Object.assign(now.series[tool.target], { points: sure, doubts: doubtful });
      tool.news = [
        `Found ${sure.length} in the ${drawn ? "drawing" : "image's pixels"}. Check that each marker has its ring, and no symbol of the legend.`,
        sure[0]?.pixel > (drawn ? 0.2 : 1) && `This symbol's centre is uncertain by ${sure[0].pixel.toFixed(1)} pixels, which its errors include.`,
      ];
    });
  });
}

// `near` is the mark that lies under the click, if any.
export function markAt(at, near, allAlike) {
  Object.assign(tool, { held: at, news: [] });
  const series = figure().series[tool.target];
  if (aimsAtTick()) markTick(at);
  else if (near && !near.doubt && (allAlike || (series.points.includes(near) && distance(at, near) < 2 * at.pixel))) edit(() => { tool.held = near; });
  else if (allAlike) edit(() => { tool.held = null; markAllLike(at); });
  else if (series.doubts.includes(near)) accept([near]);
  else change(() => series.points.push(at));
}
