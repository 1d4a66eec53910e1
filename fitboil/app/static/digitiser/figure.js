// The figure being digitised. All that is known of it is one JSON value: the `Figure` of app/digitiser/figure.py.
// Marks are in the image's own pixels, and the server turns them into values.

import { filesOf, go, refresh, setControl, value } from "../page.js";
import { digitised, fetchMarks, keyOfMarks, removeFile, saveMarks } from "../project.js";
import { askLasting, plainProblem } from "../server.js";

export const AXES = { x: "Horizontal axis", y: "Vertical axis" };
const TICKS = ["x1", "x2", "y1", "y2"];
const UNDO_STEPS = 200;
const undoStacks = new Map(); // for each figure, its earlier values

// `target` is what the next click marks: the name of a tick, or the index of a series. The arrow keys move `held`.
// `news` is what the last click found.
export const tool = { target: "x1", held: null, news: [] };

const counter = id => Math.max(1, Math.floor(Number(value(id))) || 1);
export const isPdf = () => filesOf("pdf").includes(value("image"));
const source = () =>
  ({ file: value("image"), page: isPdf() ? counter("figure-page") : 1, panel: counter("figure-panel") });
export const keyOf = () => keyOfMarks(source());
const newSeries = count => ({ name: `series ${count + 1}`, points: [], conditions: {}, doubts: [] });

function blank() {
  const { file, page, panel } = source();
  // Neither unit nor scale has a default, since a wrong one would give plausible numbers.
  const axis = quantity => ({ quantity, unit: "", scale: "", ticks: [null, null], values: ["", ""] });
  const stem = file.replace(/\.[^.]*$/, "").slice(0, 40);
  const name = [stem, page > 1 && `page-${page}`, panel > 1 && `figure-${panel}`].filter(Boolean).join("-");
  const series = [newSeries(0)];
  return { kind: "digitised", file, page, panel, name, citation: "", x: axis("dT"), y: axis("q"), series };
}

export const figure = () => (digitised.figures[keyOf()] ??= blank());
export const save = () => saveMarks(figure());
export const tick = name => figure()[name[0]].ticks[name[1] - 1];
export const ticks = () => TICKS.map(tick).filter(Boolean);
export const tickNamed = mark => TICKS.find(name => mark && tick(name) === mark);
export const points = () => figure().series.flatMap(series => series.points);
export const seriesOf = mark => figure().series.find(series => [...series.points, ...series.doubts].includes(mark));
export const aimsAtTick = () => TICKS.includes(tool.target);
export const distance = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);
const coincide = (a, b) => distance(a, b) <= Math.max(a.pixel, b.pixel, 1);
const allDoubts = () => figure().series.flatMap(series => series.doubts);
export const aimAtNext = () => { tool.target = TICKS.find(name => !tick(name)) ?? figure().series.length - 1; };

// A doubt is settled once any series has a point there, and one that several series share is shown for the first.
export function doubts() {
  const known = points(), open = [];
  for (const mark of allDoubts()) {
    if (![...known, ...open].some(other => coincide(mark, other))) open.push(mark);
  }
  return open;
}

// ---- Changes ----

export const canUndo = () => undoStacks.get(keyOf())?.length > 0;

export function checkpoint() {
  const stack = [...(undoStacks.get(keyOf()) ?? []), structuredClone(figure())];
  undoStacks.set(keyOf(), stack.slice(-UNDO_STEPS));
}

export function update(action) {
  action?.(figure());
  save();
  refresh();
}

function updateUndoably(action) {
  checkpoint();
  update(action);
}

// It takes back marks, and leaves what has been typed since.
export function undo() {
  if (!canUndo()) return;
  const before = undoStacks.get(keyOf()).pop();
  update(now => {
    for (const axis of Object.keys(AXES)) now[axis].ticks = before[axis].ticks;
    now.series = before.series.map((series, index) =>
      ({ ...(now.series[index] ?? series), points: series.points, doubts: series.doubts }));
    if (aimsAtTick() || ticks().length < TICKS.length || !now.series[tool.target]) aimAtNext();
    Object.assign(tool, { held: null, news: [] });
  });
}

function openSeries(now) {
  tool.target = now.series.push(newSeries(now.series.length)) - 1;
  tool.held = null;
}
export const addSeries = () => updateUndoably(openSeries);

function drop(marks) {
  for (const series of figure().series) {
    for (const part of ["points", "doubts"]) series[part] = series[part].filter(mark => !marks.includes(mark));
  }
  tool.held = null;
}

export const remove = marks => updateUndoably(now => {
  for (const name of marks.map(tickNamed).filter(Boolean)) {
    now[name[0]].ticks[name[1] - 1] = null;
    tool.target = name;
  }
  // The same doubt of another series goes too, or it would take this one's place.
  const copies = allDoubts().filter(other => marks.some(mark => coincide(mark, other)));
  drop([...marks, ...copies]);
});

export const accept = marks => updateUndoably(() => {
  // Each goes in by its height, since a point out of order would read as a turn of the sweep.
  for (const mark of marks) {
    const taken = seriesOf(mark).points;
    const above = taken.findIndex(point => point.y < mark.y);
    taken.splice(above < 0 ? taken.length : above, 0, { x: mark.x, y: mark.y, pixel: mark.pixel });
  }
  drop(marks);
});

// A file of marks that was dropped on the page is saved under the project's own name for it.
export async function restoreMarks(name) {
  const { figure: saved } = await fetchMarks(name);
  if (!filesOf("image", "pdf").includes(saved.file)) {
    throw plainProblem(`${name} holds marks on ${saved.file}. Add the two together.`);
  }
  await removeFile(name);
  digitised.figures[keyOfMarks(saved)] = saved;
  digitised.loaded += 1;
  await saveMarks(saved);
  chooseFigure(saved);
  go("digitise");
}

export function chooseFigure({ file, page = 1, panel = 1 }) {
  setControl("image", file);
  setControl("figure-page", String(page));
  setControl("figure-panel", String(panel));
}

// ---- Clicks ----

const announce = text => update(() => { tool.news = [text]; });

// Clicks are answered in their order. An answer that comes after the user has turned to another figure is dropped.
let asked = Promise.resolve();
export const allAnswered = () => asked;

function askAboutClick(task, at, use) {
  const now = figure();
  const isStillShown = () => now === digitised.figures[keyOf()];
  asked = asked.then(async () => {
    const click = { file: now.file, page: now.page, at, ticks: [now.x.ticks, now.y.ticks] };
    const answer = await askLasting(task, { click });
    if (isStillShown()) use(answer);
  }).catch(problem => isStillShown() && announce(problem.message));
}

function markTick(mark) {
  const clicked = { ...mark };
  updateUndoably(now => {
    now[tool.target[0]].ticks[tool.target[1] - 1] = mark;
    aimAtNext();
  });
  if (!isPdf()) return;
  askAboutClick("ticks", clicked, ({ ticks: [nearest, rival] }) => {
    if (distance(mark, clicked) !== 0) return; // the user has moved it since
    Object.assign(mark, nearest);
    const advice = "Check the tick in the magnifier, or zoom in and mark it again.";
    if (rival) announce(`Several lines meet near that click. ${advice}`);
    else if (nearest) announce("The tick was read exactly from the drawing.");
    else announce("No tick is drawn there, so the mark is where you clicked.");
  });
}

function takeMarkers({ marks, drawn }) {
  const isTaken = mark => points().some(point => distance(point, mark) < 0.5);
  const sure = marks.filter(mark => !mark.doubt);
  if (sure.length && sure.every(isTaken)) return announce("Those markers are taken already.");
  updateUndoably(now => {
    if (!now.series[tool.target] || now.series[tool.target].points.length) openSeries(now);
    Object.assign(now.series[tool.target], { points: sure, doubts: marks.filter(mark => mark.doubt) });
    const where = drawn ? "drawing" : "image's pixels", error = sure[0]?.pixel;
    const advice = "Check that each marker has its ring, and no symbol of the legend.";
    tool.news = [`Found ${sure.length} in the ${where}. ${advice}`];
    if (error > (drawn ? 0.2 : 1)) {
      tool.news.push(`This symbol's centre is uncertain by ${error.toFixed(1)} pixels, which its errors include.`);
    }
  });
}

// `near` is the mark that lies under the click, if any.
export function markAt(at, near, allAlike) {
  Object.assign(tool, { held: at, news: [] });
  if (aimsAtTick()) return markTick(at);
  const series = figure().series[tool.target];
  const hitsPoint = () => series.points.includes(near) && distance(at, near) < 2 * at.pixel;
  if (near && !near.doubt && (allAlike || hitsPoint())) {
    update(() => { tool.held = near; });
  } else if (allAlike) {
    askAboutClick("markers", at, takeMarkers);
    update(() => { tool.held = null; });
  } else if (series.doubts.includes(near)) {
    accept([near]);
  } else {
    updateUndoably(() => series.points.push(at));
  }
}
