// The design: each column's role, the tree of surfaces, specimens and runs, and the labels of each file.

import { $, draw, el, labelled, scrolling, select } from "./page.js";
import { bound, idOf } from "./controls.js";
import { shown } from "./messages.js";
import { at, inEverySource, listOf, project, sources } from "./project.js";

const ROLES = ["surface", "specimen", "run", "block", "condition", "direction", "measured", "ignore"];
const CONTAINERS = ["file", "sheet"];

function roleList({ column, role }) {
  const stated = () => at([...sources()[0], "roles", column]);
  const list = select({ id: idOf(["role", column]), "aria-label": `Role of ${column}` }, [["", stated() ? "as it is read" : `${role}, as read`], ...ROLES]);
  return labelled(column, bound(list, stated, chosen => inEverySource(["roles", column], chosen || null)));
}

// The keys of the labels of one file, or of one sheet if its file has several.
function labelKeys([file, sheet], parts) {
  const source = sources()[shown.files.find(({ name }) => name === file)?.source ?? 0];
  return [...source, "labels", parts.some(([other, title]) => other === file && title !== sheet) ? `${file}/${sheet}` : file];
}

// Steps that set files or sheets apart as surfaces must go on to the column that now names them, and keep their reference.
function followed(before, after, isLabelled) {
  const column = name => (isLabelled && CONTAINERS.includes(name) ? "surface" : name);
  return Object.entries(project.content.steps ?? {}).flatMap(([name, step]) => [
    step.reference === before && after && [["steps", name, "reference"], after],
    ...Object.entries(step.per ?? {}).map(([constant, of]) => column(of) !== of && [["steps", name, "per", constant], "surface"]),
    listOf(step.by).some(of => column(of) !== of) && [["steps", name, "by"], listOf(step.by).map(column)],
  ]).filter(Boolean);
}

function renaming(design, before, after) {
  if (!after) return [];
  const parts = design.runs.flatMap(run => run.parts), { name, column } = design.columns.find(each => each.name === design.naming[0]);
  const keysOf = run => run.parts.map(part => [...labelKeys(part, parts), "surface"]);
  if (CONTAINERS.includes(name)) {
    const labels = design.runs.flatMap(run => keysOf(run).map(keys => [keys, run.surface === before ? after : run.surface]));
    return [...labels, ...followed(before, after, true)];
  }
  const own = design.runs.filter(run => run.surface === before).flatMap(keysOf), labelled = own.filter(keys => at(keys) === before);
  const earlier = Object.entries(at([...sources()[0], "rename", column]) ?? {}).filter(([, now]) => now === before).map(([cell]) => cell);
  const cells = labelled.length === own.length ? [] : earlier.length ? earlier : [before];
  return [
    ...labelled.map(keys => [keys, after]), ...cells.flatMap(cell => inEverySource(["rename", column, cell], cell === after ? null : after)),
    ...followed(before, after, false),
  ];
}

function tree(design) {
  // Cells are renamed before they are split, so a part of one cannot be.
  const isSplit = sources().some(source => Object.values(at([...source, "split"]) ?? {}).some(text => text.includes(`{${design.naming[0]}}`)));
  const canRename = surface => !isSplit && design.surfaces.includes(surface) && design.columns.find(({ name }) => name === design.naming[0])?.text;
  const within = (name, outer) => name.split(", ").filter(word => !outer.split(", ").includes(word)).join(", ");
  const leaves = runs => runs.map(({ run, specimen, points }) => el("li", {}, within(run, specimen) || "one run", el("span", { class: "hint" }, ` (${points} points)`)));
  const branches = (surface, runs) => (design.counts.specimens > design.counts.surfaces
    ? [...Map.groupBy(runs, run => run.specimen)].map(([specimen, own]) => el("li", {}, within(specimen, surface) || "one specimen", el("ul", {}, leaves(own))))
    : leaves(runs));
  return scrolling("Surfaces, specimens and runs", el("ul", { class: "tree" }, [...Map.groupBy(design.runs, run => run.surface)].map(([surface, runs], n) => el("li", {},
    canRename(surface)
      ? bound(el("input", { id: `surface-name-${n}`, "aria-label": `Name of the surface ${surface}` }), () => surface, name => renaming(design, surface, name))
      : el("strong", {}, surface || "One surface"),
    el("ul", {}, branches(surface, runs))))));
}

let latest = null; // the design, or null if the data are refused

function labelTable(parts) {
  const box = (part, column) => {
    const keys = [...labelKeys(part, parts), column], place = keys.at(-2), isOwn = run => run.parts.some(other => String(other) === String(part));
    const write = name => {
      const before = latest?.runs.find(isOwn)?.surface, stays = latest?.runs.some(run => run.surface === before && !isOwn(run));
      return [[keys, name || null], ...(column === "surface" && name ? followed(before, !stays && name, true) : [])];
    };
    const placeholder = shown.files.find(({ name }) => name === part[0])?.named[column];
    return el("td", {}, bound(el("input", { id: idOf(keys), "aria-label": `${column === "run" ? "Run" : "Surface"} of ${place}`, placeholder }), () => at(keys), write));
  };
  return [
    scrolling("Labels of the files", el("table", { class: "form" },
      el("thead", {}, el("tr", {}, ["File", "Surface", "Run"].map(text => el("th", { scope: "col" }, text)))),
      el("tbody", {}, parts.map(part => el("tr", {}, el("th", { scope: "row" }, labelKeys(part, parts).at(-1)), box(part, "surface"), box(part, "run")))))),
    el("p", { class: "hint" }, "Give repeats of one surface the same name. Leave these empty where a column says it."),
  ];
}

export function showDesign(design) {
  latest = design;
  const stated = Object.keys(at([...sources()[0], "roles"]) ?? {}), columns = design?.columns ?? [];
  const listed = [...columns, ...stated.filter(name => !columns.some(({ column }) => column === name)).map(column => ({ column }))];
  draw($("roles"), listed.map(({ column, role }) => [column, role, stated.includes(column)]), () => {
    const readings = listed.filter(({ column, role }) => role === "measured" && !stated.includes(column));
    return [
      el("div", { class: "roles" }, listed.filter(entry => !readings.includes(entry)).map(roleList)),
      readings.length > 0 && el("details", {}, el("summary", {}, "Columns that are only measured"), el("div", { class: "roles" }, readings.map(roleList))),
    ];
  });
  const counted = ([noun, count]) => `${count} ${count === 1 ? noun.slice(0, -1) : noun}`;
  $("design-counts").textContent = Object.entries(design?.counts ?? {}).map(counted).join(", ");
  draw($("tree"), design && [design.runs, design.naming], () => design && tree(design));
  const read = [...new Map(design?.runs.flatMap(run => run.parts).map(part => [String(part), part])).values()];
  const parts = shown.files.flatMap(({ name }) => {
    const sheets = read.filter(([file]) => file === name);
    const labelledSheets = sources().flatMap(source => Object.keys(at([...source, "labels"]) ?? {})).filter(place => place.startsWith(`${name}/`));
    return sheets.length ? sheets : labelledSheets.length ? labelledSheets.map(place => [name, place.slice(name.length + 1)]) : [[name, ""]];
  });
  draw($("labels"), [parts, shown.files, sources()], () => labelTable(parts));
}
