// The design: each column's role, the tree of surfaces, specimens and runs, and the labels of each file.
// A part of the data is [file, sheet].

import { $, details, div, draw, el, headings, labelled, paragraph, scrolling, select, table } from "./page.js";
import { bind, idOf } from "./controls.js";
import { view } from "./messages.js";
import { inEverySource, keysIn, listOf, project, setting, sources } from "./project.js";

const ROLES = ["surface", "specimen", "run", "block", "condition", "direction", "measured", "ignore"];
const CONTAINERS = ["file", "sheet"];
let latest = null; // the design, or null if the data are refused

const usedFile = file => view.files.find(({ name }) => name === file);
const surfaceColumn = design => design.columns.find(({ name }) => name === design.naming[0]);

function roleList({ column, role }) {
  const stated = () => setting([...sources()[0], "roles", column]);
  const choices = [["", stated() ? "as it is read" : `${role}, as read`], ...ROLES];
  const list = select({ id: idOf(["role", column]), "aria-label": `Role of ${column}` }, choices);
  return labelled(column, bind(list, stated, chosen => inEverySource(["roles", column], chosen || null)));
}

function showRoles(columns) {
  const stated = keysIn([...sources()[0], "roles"]);
  const unread = stated.filter(name => !columns.some(({ column }) => column === name));
  const listed = [...columns, ...unread.map(column => ({ column }))];
  const folded = listed.filter(({ column, role }) => role === "measured" && !stated.includes(column));
  draw($("roles"), listed.map(({ column, role }) => [column, role, stated.includes(column)]), () => [
    div("roles", listed.filter(entry => !folded.includes(entry)).map(roleList)),
    folded.length > 0 && details("Columns that are only measured", div("roles", folded.map(roleList))),
  ]);
}

// The keys of the labels of one file, or of one sheet if its file has several.
function labelKeys([file, sheet], parts) {
  const hasOtherSheets = parts.some(([other, title]) => other === file && title !== sheet);
  return [...sources()[usedFile(file)?.source ?? 0], "labels", hasOtherSheets ? `${file}/${sheet}` : file];
}

// Edits that keep the steps' reference when a surface is renamed. Where labels now name the surfaces, steps that set
// files or sheets apart go on to the column of those labels.
function stepEdits(before, after, byLabels) {
  const isReplaced = column => byLabels && CONTAINERS.includes(column);
  const edits = [];
  for (const [name, step] of Object.entries(project.content.steps ?? {})) {
    if (step.reference === before && after) edits.push([["steps", name, "reference"], after]);
    for (const [constant, column] of Object.entries(step.per ?? {})) {
      if (isReplaced(column)) edits.push([["steps", name, "per", constant], "surface"]);
    }
    const by = listOf(step.by).map(column => (isReplaced(column) ? "surface" : column));
    if (listOf(step.by).some(isReplaced)) edits.push([["steps", name, "by"], by]);
  }
  return edits;
}

// Edits that rename a surface: in the labels of its files where those name it, and otherwise under `rename`.
function renameEdits(design, before, after) {
  if (!after) return [];
  const { name, column } = surfaceColumn(design);
  const parts = design.runs.flatMap(run => run.parts);
  const keysOf = run => run.parts.map(part => [...labelKeys(part, parts), "surface"]);
  if (CONTAINERS.includes(name)) {
    const newName = run => (run.surface === before ? after : run.surface);
    const labels = design.runs.flatMap(run => keysOf(run).map(keys => [keys, newName(run)]));
    return [...labels, ...stepEdits(before, after, true)];
  }
  const places = design.runs.filter(run => run.surface === before).flatMap(keysOf);
  const edits = places.filter(keys => setting(keys) === before).map(keys => [keys, after]);
  if (edits.length < places.length) {
    const renames = setting([...sources()[0], "rename", column]) ?? {};
    const cells = Object.keys(renames).filter(cell => renames[cell] === before);
    for (const cell of cells.length ? cells : [before]) {
      edits.push(...inEverySource(["rename", column, cell], cell === after ? null : after));
    }
  }
  return [...edits, ...stepEdits(before, after, false)];
}

function surfaceName(design, surface, number) {
  // Cells are renamed before they are split, so a part of one cannot be.
  const patterns = sources().flatMap(source => Object.values(setting([...source, "split"]) ?? {}));
  const isSplit = patterns.some(pattern => pattern.includes(`{${design.naming[0]}}`));
  const canRename = !isSplit && design.surfaces.includes(surface) && surfaceColumn(design)?.text;
  if (!canRename) return el("strong", {}, surface || "One surface");
  const box = el("input", { id: `surface-name-${number}`, "aria-label": `Name of the surface ${surface}` });
  return bind(box, () => surface, name => renameEdits(design, surface, name));
}

function tree(design) {
  const within = (name, outer) => name.split(", ").filter(word => !outer.split(", ").includes(word)).join(", ");
  const branch = (title, items) => el("li", {}, title, el("ul", {}, items));
  const runItem = ({ run, specimen, points }) =>
    el("li", {}, within(run, specimen) || "one run", el("span", { class: "hint" }, ` (${points} points)`));
  const specimenItem = ([specimen, runs]) =>
    branch(within(specimen, runs[0].surface) || "one specimen", runs.map(runItem));
  const hasSpecimens = design.counts.specimens > design.counts.surfaces;
  const surfaceItem = ([surface, runs], number) => branch(surfaceName(design, surface, number),
    hasSpecimens ? [...Map.groupBy(runs, run => run.specimen)].map(specimenItem) : runs.map(runItem));
  const surfaces = [...Map.groupBy(design.runs, run => run.surface)];
  return scrolling("Surfaces, specimens and runs", el("ul", { class: "tree" }, surfaces.map(surfaceItem)));
}

function labelCell(part, keys, title) {
  const [place, column] = keys.slice(-2);
  const isOfPart = run => run.parts.some(other => String(other) === String(part));
  const write = name => {
    const before = latest?.runs.find(isOfPart)?.surface;
    const stays = latest?.runs.some(run => run.surface === before && !isOfPart(run));
    return [[keys, name || null], ...(column === "surface" && name ? stepEdits(before, !stays && name, true) : [])];
  };
  const placeholder = usedFile(part[0])?.named[column];
  const box = el("input", { id: idOf(keys), "aria-label": `${title} of ${place}`, placeholder });
  return el("td", {}, bind(box, () => setting(keys), write));
}

function labelTable(parts) {
  const rows = parts.map(part => {
    const keys = labelKeys(part, parts);
    return el("tr", {}, el("th", { scope: "row" }, keys.at(-1)),
      labelCell(part, [...keys, "surface"], "Surface"), labelCell(part, [...keys, "run"], "Run"));
  });
  return [
    table("Labels of the files", headings(["File", "Surface", "Run"]), rows, { kind: "form" }),
    paragraph("hint", "Give repeats of one surface the same name. Leave these empty where a column says it."),
  ];
}

// The parts of each file in use: those that were read, or else those that have labels, or else the whole file.
function partsOf(design) {
  const read = [...new Map(design?.runs.flatMap(run => run.parts).map(part => [String(part), part])).values()];
  const places = sources().flatMap(source => keysIn([...source, "labels"]));
  return view.files.flatMap(({ name }) => {
    const sheets = read.filter(([file]) => file === name);
    if (sheets.length) return sheets;
    const titles = places.filter(place => place.startsWith(`${name}/`)).map(place => place.slice(name.length + 1));
    return (titles.length ? titles : [""]).map(title => [name, title]);
  });
}

export function showDesign(design) {
  latest = design;
  showRoles(design?.columns ?? []);
  const counted = ([noun, count]) => `${count} ${count === 1 ? noun.slice(0, -1) : noun}`;
  $("design-counts").textContent = Object.entries(design?.counts ?? {}).map(counted).join(", ");
  draw($("tree"), design && [design.runs, design.naming], () => design && tree(design));
  const parts = partsOf(design);
  draw($("labels"), [parts, view.files, sources()], () => labelTable(parts));
}
