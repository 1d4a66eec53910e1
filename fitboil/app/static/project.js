// The project: fitboil.toml and the files beside it, as the server last read them. Every change is saved there at once.
// An edit is [keys, value], where the keys lead to a value in the file, and null removes it.

import { $, Problem, changed, notify, send, session, state } from "./page.js";

export const project = { text: "", content: {}, problem: "" };
// The digitiser's figures, each saved in a file of its own. `loaded` counts the times that any was read from there.
export const marks = { figures: {}, files: new Map(), loaded: 0 };
export const keyOfMarks = ({ file, page, panel }) => `${file} ${page} ${panel}`;

export const listOf = item => [item ?? []].flat();
export const at = keys => keys.reduce((table, key) => (table && Object.hasOwn(table, key) ? table[key] : undefined), project.content);
export const sources = () => (Array.isArray(project.content.data) ? project.content.data.map((_, n) => ["data", n]) : [["data"]]);
export const inEverySource = (keys, value) => sources().map(source => [[...source, ...keys], value]);
export const exclusions = () => listOf(project.content.exclude);

// ---- Exchanges with the folder, one at a time and in order ----

let queue = Promise.resolve(), waiting = 0;
export const saved = () => queue;
export const isSaving = () => waiting > 0;

function showSaving(failed) {
  const kept = session.folder ? `Saved in ${session.folder}` : "Temporary: download it under Project";
  $("saving").textContent = waiting ? "Saving…" : failed ? "Not saved" : kept;
  $("saving").ariaBusy = String(waiting > 0);
}

function inTurn(action) {
  waiting += 1;
  showSaving();
  const done = queue.then(action).finally(() => { waiting -= 1; });
  queue = done.then(() => showSaving(), () => showSaving(true));
  return done;
}

async function readMarks(written) {
  const present = session.files.filter(file => file.kind === "marks");
  for (const [name, { key }] of marks.files) {
    if (present.some(file => file.name === name)) continue;
    marks.files.delete(name);
    if (![...marks.files.values()].some(other => other.key === key)) delete marks.figures[key];
    marks.loaded += 1;
  }
  for (const { name, version } of present.filter(file => marks.files.get(file.name)?.version !== file.version)) {
    const read = written?.name === name ? written : await send("GET", `/digitised/marks?name=${encodeURIComponent(name)}`).catch(() => ({}));
    const key = read.figure && keyOfMarks(read.figure);
    marks.files.set(name, { version, key, dataset: read.dataset, current: read.current });
    if (!key || read === written) continue;
    marks.figures[key] = read.figure;
    marks.loaded += 1;
  }
}

// Returns whether anything differs from what the page had.
async function take({ files, text, content, problem }, written) {
  const differs = text !== project.text || JSON.stringify(files) !== JSON.stringify(session.files);
  Object.assign(project, { text, content, problem });
  session.files = files;
  await readMarks(written);
  return differs;
}
const reread = async written => take(await send("GET", "/project"), written);
export const open = () => inTurn(reread);

export function watch() {
  const look = () => {
    if (waiting || document.hidden) return;
    queue = queue.then(reread).then(differs => differs && changed(), () => {});
  };
  setInterval(look, 2000);
  addEventListener("focus", look);
}

// `edits` is a function. It is called in its turn, and again if the file has been edited elsewhere in the meantime.
export function edit(edits) {
  return inTurn(async () => {
    for (let attempt = 0; attempt < 3; attempt += 1) {
      const list = await edits();
      if (!list.length) return;
      const answer = await send("POST", "/project", { seen: project.text, edits: list });
      await take(answer);
      if (answer.saved) return;
    }
    throw new Problem([{ text: "fitboil.toml keeps changing in another program, so this was not saved." }]);
  }).catch(problem => notify(problem.message, "problem")).finally(changed);
}

export const replaceText = (seen, text) => inTurn(async () => {
  const answer = await send("POST", "/project", { seen, text });
  await take(answer);
  return answer.saved;
});

const unsaved = new Set();
export function saveMarks(figure) {
  unsaved.add(figure);
  return inTurn(async () => unsaved.delete(figure) && reread(await send("POST", "/digitised/marks", figure)))
    .catch(problem => notify(problem.message, "problem"))
    .finally(() => state.screen === "digitise" || changed()); // another screen must now say that its points are behind
}

// Lines that were chosen by number mean nothing in other content, so they go when a file is replaced or removed.
export const withoutLinesOf = name => [
  [["exclude"], exclusions().filter(entry => entry.file !== name || entry.lines === undefined)],
  ...sources().map(source => [[...source, "plateau"], listOf(at([...source, "plateau"])).filter(item => !String(item).startsWith(`${name}:`))]),
].filter(([keys, rest]) => rest.length < listOf(at(keys)).length);

export async function putFile(method, path, body) {
  let earlier;
  const entry = await inTurn(async () => {
    earlier = session.files;
    const answer = await send(method, path, body);
    await reread();
    return answer;
  });
  if (!earlier.some(file => file.name === entry.name && file.version !== entry.version) || entry.kind === "project") return entry;
  const restored = withoutLinesOf(entry.name).length ? " Its excluded lines are restored, since its rows may have moved." : "";
  await edit(() => withoutLinesOf(entry.name));
  return { ...entry, news: `${entry.name} replaces the earlier one of that name.${restored}` };
}

export async function upload(name, content) {
  const limit = session.limits[name.toLowerCase().match(/\.[^.]*$/)?.[0]] ?? session.limits[""];
  if (content.size > limit) {
    throw new Problem([{ text: `${name} is larger than the limit of ${limit >> 20} MB. Split it, or remove what is unused.` }]);
  }
  return putFile("PUT", `/file?name=${encodeURIComponent(name)}`, content);
}

export const removeFile = name => inTurn(() => send("DELETE", `/file?name=${encodeURIComponent(name)}`).then(() => reread()));

// ---- Lines of a file ----

export function spanOf(item) {
  const [, name = "", first, last = first, series = ""] = String(item).match(/^(?:(.+):)?\s*(\d+)(?:\s*[-–]\s*(\d+))?(?:@([^:]+))?$/s) ?? [];
  return { name, first: Number(first), last: Number(last), series };
}
export const overlap = (one, other) => one.first <= other.last && other.first <= one.last;
export const isNamed = (file, name) => [file, file.replace(/.*\//, "")].some(text => ["", text, text.replace(/\.[^.]*$/, "")].includes(name));

// Edits that put `plateau`, if there is one, in place of the stated plateaus that overlap `span`.
export function withPlateau(source, file, span, plateau) {
  const keys = [...source, "plateau"], stated = listOf(at(keys));
  const kept = stated.filter(item => !(isNamed(file, spanOf(item).name) && [span, plateau ?? span].some(lines => overlap(spanOf(item), lines))));
  return plateau ? [[keys, [...kept, `${file}:${plateau.first}-${plateau.last}`]]] : kept.length < stated.length ? [[keys, kept]] : [];
}

export function excluding({ file, sheet, first, last, series }, reason) {
  const lines = `${first}${last > first ? `-${last}` : ""}${series ? `@${series.replace(/[,:]/g, " ")}` : ""}`;
  return [
    [["exclude"], [...exclusions(), { file, ...(sheet && { sheet }), lines, reason }]],
    ...sources().flatMap(source => withPlateau(source, file, { first, last })),
  ];
}

export function restoring({ file, sheet, first, last, series = "" }) {
  const words = name => name.split(/[\s,:]+/).join(" ");
  const covers = span => overlap(span, { first, last }) && (!span.series || words(span.series) === words(series));
  return [[["exclude"], exclusions().flatMap(entry => {
    const lines = listOf(entry.lines), rest = lines.filter(item => !covers(spanOf(item)));
    if (entry.file !== file || (sheet && entry.sheet && entry.sheet !== sheet) || rest.length === lines.length) return [entry];
    return rest.length ? [{ ...entry, lines: rest }] : [];
  })]];
}
