// The project: fitboil.toml and the files beside it, as the server last read them. Every change is saved there at once.
// An edit is [keys, value], where the keys lead to a value in the file, and null removes it.
// A source or a step goes by the keys that lead to it, such as ["data", 1] or ["steps", "constants"].

import { $, notifyProblem, refresh, session, state } from "./page.js";
import { plainProblem, send, urlOf } from "./server.js";

export const project = { text: "", content: {}, problem: "" };
// The digitiser's figures, each saved in a file of its own. `loaded` counts the times that any was read from there.
export const digitised = { figures: {}, files: new Map(), loaded: 0 };
export const keyOfMarks = ({ file, page, panel }) => `${file} ${page} ${panel}`;

export const listOf = item => [item ?? []].flat();
export const setting = keys =>
  keys.reduce((table, key) => (table && Object.hasOwn(table, key) ? table[key] : undefined), project.content);
export const isSet = keys => setting(keys) !== undefined;
export const keysIn = keys => Object.keys(setting(keys) ?? {});
export const exclusions = () => listOf(project.content.exclude);

export function sources() {
  const { data } = project.content;
  return Array.isArray(data) ? data.map((_, n) => ["data", n]) : [["data"]];
}
export const numberOf = source => source[1] ?? 0;

// ---- Functions that return edits ----

export const setTo = (keys, value) => [[keys, value]];
export const inEverySource = (keys, value) => sources().map(source => [[...source, ...keys], value]);

export function withoutItems(keys, isDropped) {
  const items = listOf(setting(keys));
  return items.some(isDropped) ? setTo(keys, items.filter(item => !isDropped(item))) : [];
}

// Lines that were chosen by number mean nothing in other content, so they go when a file is replaced or removed.
export const withoutLinesOf = name => [
  ...withoutItems(["exclude"], entry => entry.file === name && entry.lines !== undefined),
  ...sources().flatMap(source => withoutItems([...source, "plateau"], item => String(item).startsWith(`${name}:`))),
];

// Reads a range of lines, such as "log.csv:10-20@series".
export function spanOf(item) {
  const match = String(item).match(/^(?:(.+):)?\s*(\d+)(?:\s*[-–]\s*(\d+))?(?:@([^:]+))?$/s);
  const [, name = "", first, last = first, series = ""] = match ?? [];
  return { name, first: Number(first), last: Number(last), series };
}
export const overlap = (one, other) => one.first <= other.last && other.first <= one.last;
export const excludedSpans = test => exclusions().filter(test).flatMap(entry => listOf(entry.lines)).map(spanOf);

// A file goes by its path or its last part, with or without the ending. No name stands for every file.
export const goesBy = (file, name) =>
  [file, file.replace(/.*\//, "")].some(text => ["", text, text.replace(/\.[^.]*$/, "")].includes(name));

// Puts `plateau`, if there is one, in place of the stated plateaus that overlap `span`.
export function withPlateau(source, file, span, plateau) {
  const keys = [...source, "plateau"];
  const isReplaced = item => {
    const stated = spanOf(item);
    return goesBy(file, stated.name) && (overlap(stated, span) || overlap(stated, plateau ?? span));
  };
  if (!plateau) return withoutItems(keys, isReplaced);
  const kept = listOf(setting(keys)).filter(item => !isReplaced(item));
  return setTo(keys, [...kept, `${file}:${plateau.first}-${plateau.last}`]);
}

export function excluding({ file, sheet, first, last, series }, reason) {
  let lines = last > first ? `${first}-${last}` : `${first}`;
  if (series) lines += `@${series.replace(/[,:]/g, " ")}`;
  return [
    [["exclude"], [...exclusions(), { file, ...(sheet && { sheet }), lines, reason }]],
    ...sources().flatMap(source => withPlateau(source, file, { first, last })),
  ];
}

export function restoring({ file, sheet, first, last, series = "" }) {
  const words = name => name.split(/[\s,:]+/).join(" ");
  const covers = span => overlap(span, { first, last }) && (!span.series || words(span.series) === words(series));
  return setTo(["exclude"], exclusions().flatMap(entry => {
    const lines = listOf(entry.lines);
    const rest = lines.filter(item => !covers(spanOf(item)));
    const isElsewhere = entry.file !== file || (sheet && entry.sheet && entry.sheet !== sheet);
    if (isElsewhere || rest.length === lines.length) return [entry];
    return rest.length ? [{ ...entry, lines: rest }] : [];
  }));
}

// ---- Exchanges with the folder, one at a time and in order ----

let queue = Promise.resolve(), waiting = 0;
export const allSaved = () => queue;
export const isSaving = () => waiting > 0;

function showSaving(failed) {
  const saved = session.folder ? `Saved in ${session.folder}` : "Temporary: download it under Project";
  const outcome = failed ? "Not saved" : saved;
  $("saving").textContent = waiting ? "Saving…" : outcome;
  $("saving").ariaBusy = String(waiting > 0);
}

function inTurn(action) {
  waiting += 1;
  showSaving();
  const done = queue.then(action).finally(() => { waiting -= 1; });
  queue = done.then(() => showSaving(), () => showSaving(true));
  return done;
}

export const fetchMarks = name => send("GET", urlOf(name, "/digitised/marks"));

// Forgets the files of marks that are gone, and reads those that have changed. `written` is one that was just saved.
async function readMarks(written) {
  const { files, figures } = digitised;
  const present = session.files.filter(file => file.kind === "marks");
  for (const [name, { key }] of files) {
    if (present.some(file => file.name === name)) continue;
    files.delete(name);
    if (![...files.values()].some(other => other.key === key)) delete figures[key];
    digitised.loaded += 1;
  }
  for (const { name, version } of present.filter(file => files.get(file.name)?.version !== file.version)) {
    const read = written?.name === name ? written : await fetchMarks(name).catch(() => ({}));
    const key = read.figure && keyOfMarks(read.figure);
    files.set(name, { version, key, dataset: read.dataset, current: read.current });
    if (!key || read === written) continue;
    figures[key] = read.figure;
    digitised.loaded += 1;
  }
}

// Takes over the server's state of the project, and returns whether anything differs from what the page had.
async function adopt({ files, text, content, problem }, writtenMarks) {
  const differs = text !== project.text || JSON.stringify(files) !== JSON.stringify(session.files);
  Object.assign(project, { text, content, problem });
  session.files = files;
  await readMarks(writtenMarks);
  return differs;
}
const reread = async writtenMarks => adopt(await send("GET", "/project"), writtenMarks);
export const openProject = () => inTurn(reread);

export function watchProject() {
  const look = () => {
    if (waiting || document.hidden) return;
    queue = queue.then(reread).then(differs => differs && refresh(), () => {});
  };
  setInterval(look, 2000);
  addEventListener("focus", look);
}

// Returns whether the change was saved. It is not if the file no longer has the text that was `seen`.
async function post(change) {
  const answer = await send("POST", "/project", change);
  await adopt(answer);
  return answer.saved;
}
export const replaceText = (seen, text) => inTurn(() => post({ seen, text }));

// `makeEdits` is called in its turn, and again if the file has been edited elsewhere in the meantime.
export function edit(makeEdits) {
  return inTurn(async () => {
    for (let attempt = 0; attempt < 3; attempt += 1) {
      const edits = await makeEdits();
      if (!edits.length || await post({ seen: project.text, edits })) return;
    }
    throw plainProblem("fitboil.toml keeps changing in another program, so this was not saved.");
  }).catch(notifyProblem).finally(refresh);
}

const unsaved = new Set();
export function saveMarks(figure) {
  unsaved.add(figure);
  return inTurn(async () => unsaved.delete(figure) && reread(await send("POST", "/digitised/marks", figure)))
    .catch(notifyProblem)
    .finally(() => state.screen === "digitise" || refresh()); // another screen must now say that its points are behind
}

// Returns the new file's entry, with `news` if it replaces another.
export async function putFile(method, path, body) {
  let earlier;
  const entry = await inTurn(async () => {
    earlier = session.files;
    const answer = await send(method, path, body);
    await reread();
    return answer;
  });
  const replaces = earlier.some(file => file.name === entry.name && file.version !== entry.version);
  if (!replaces || entry.kind === "project") return entry;
  let news = `${entry.name} replaces the earlier one of that name.`;
  if (withoutLinesOf(entry.name).length) news += " Its excluded lines are restored, since its rows may have moved.";
  await edit(() => withoutLinesOf(entry.name));
  return { ...entry, news };
}

export async function upload(name, content) {
  const limit = session.limits[name.toLowerCase().match(/\.[^.]*$/)?.[0]] ?? session.limits[""];
  if (content.size > limit) {
    throw plainProblem(`${name} is larger than the limit of ${limit >> 20} MB. Split it, or remove what is unused.`);
  }
  return putFile("PUT", urlOf(name), content);
}

export const removeFile = name => inTurn(() => send("DELETE", urlOf(name)).then(() => reread()));
