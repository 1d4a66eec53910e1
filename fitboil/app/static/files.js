// Which of the folder's files the project uses, and in which source. Logs, which need a rig, are a source of their own.

import { button, div, draw, fileNamed, filesOf, notify, notifyProblem, refresh, session, setControl } from "./page.js";
import { idOf, tickBox } from "./controls.js";
import { ALIKE_IN_SOURCES, view } from "./messages.js";
import {
  edit, exclusions, isSet, listOf, numberOf, project, removeFile, setTo, setting, sources, withoutItems, withoutLinesOf,
} from "./project.js";
import { ask, askLasting } from "./server.js";

export const isLogs = source => isSet([...source, "rig"]);
export const patternsOf = source => listOf(setting([...source, "files"]));
export const hasData = () => sources().some(source => patternsOf(source).length);
export const usualRig = () => filesOf("rig")[0] ?? "rod";
const sourceNaming = name => sources().find(source => patternsOf(source).includes(name));
const isLeftOut = name => exclusions().some(entry => entry.file === name && entry.lines === undefined);

// Lists the files that the patterns match. Those in use go into `view.files`.
export async function listFiles() {
  const { files } = hasData() ? await ask("files") : { files: [] };
  view.files = files.filter(({ name }) => !isLeftOut(name));
  return files;
}

// The keys that a new source takes from the first. Of the errors, it takes none that belong to a rig.
function inheritedKeys() {
  const first = setting(sources()[0] ?? ["data"]) ?? {};
  const entries = Object.entries(first).filter(([key]) => ["fluid", "pressure", ...ALIKE_IN_SOURCES].includes(key));
  for (const kind of ["systematic", "random"]) {
    const sizes = Object.entries(first[kind] ?? {}).filter(([name]) => ["dT", "q"].includes(name));
    if (sizes.length) entries.push([kind, Object.fromEntries(sizes)]);
  }
  return Object.fromEntries(entries);
}

// Edits that add the files to a source of their kind, or else to a new one.
function withFiles(names, areLogs, allSheets) {
  const isSuited = source => setting(source)?.constructor === Object && isLogs(source) === areLogs;
  const source = [view.source, ...sources()].find(isSuited);
  if (source) {
    setControl(areLogs ? "log-source" : "source", String(numberOf(source)));
    const sheets = allSheets && !isSet([...source, "sheet"]) ? setTo([...source, "sheet"], "all") : [];
    return [[[...source, "files"], [...new Set([...patternsOf(source), ...names])]], ...sheets];
  }
  const rig = areLogs && { rig: usualRig(), steady: true };
  const table = { files: names, ...(allSheets && { sheet: "all" }), ...rig, ...inheritedKeys() };
  setControl("source", String(hasData() ? sources().length : 0));
  return setTo(["data"], hasData() ? [...listOf(project.content.data), table] : table);
}

// `logs` is whether they are a logger's records. Unless it is given, the files themselves say. Returns which it was.
export async function useFiles(names, logs) {
  const isFile = name => fileNamed(name) && fileNamed(name).kind !== "dataset";
  const lookAt = name => (isFile(name) ? askLasting("arrival", { name }) : { log: false, titles: [] });
  const looks = await Promise.all(names.map(lookAt));
  const matched = hasData() ? (await askLasting("files")).files.map(({ name }) => name) : [];
  const added = names.filter(name => !matched.includes(name));
  const areLogs = logs ?? looks.every(look => look.log);
  const allSheets = !areLogs && looks.some(look => look.titles.length > 1);
  await edit(() => [
    ...withoutItems(["exclude"], entry => names.includes(entry.file) && entry.lines === undefined),
    ...(added.length ? withFiles(added, areLogs, allSheets) : []),
  ]);
  return areLogs;
}

// The last of these edits drops all the file's exclusions, and so must follow those that drop only some.
const withoutMentionsOf = name => [...withoutLinesOf(name), ...withoutItems(["exclude"], entry => entry.file === name)];

// A file that is named is struck from its list. One that a pattern matches is excluded.
function withoutFile(name) {
  const source = sourceNaming(name);
  if (!source) return setTo(["exclude"], [...exclusions(), { file: name, reason: "Unticked on the page." }]);
  const rest = patternsOf(source).filter(other => other !== name);
  const isLast = !rest.length && sources().length > 1;
  const struck = isLast ? [["data"], project.content.data.toSpliced(source[1], 1)] : [[...source, "files"], rest];
  return [...withoutMentionsOf(name), struck];
}

async function remove(name) {
  await edit(() => (sourceNaming(name) ? withoutFile(name) : withoutMentionsOf(name)));
  const copy = session.folder && fileNamed(name) ? " A copy is in the project's hidden folder .removed." : "";
  await removeFile(name).then(() => notify(`${name} is removed.${copy}`), notifyProblem);
  document.querySelector("#notice button").focus();
  refresh();
}

export const removeButton = name =>
  button("×", () => remove(name), { "aria-label": `Remove ${name}`, title: "Remove" });

// Tick boxes for the `matched` files, and for the folder's tables that are not among `all` those of the project.
export function showFiles(node, matched, all, logs) {
  const taken = [...sources().map(source => setting([...source, "surfaces"])), ...all.map(({ name }) => name)];
  const spare = filesOf("table", "dataset").filter(name => !taken.includes(name));
  const names = [...matched.map(({ name }) => name), ...spare].sort();
  const row = name => {
    const write = on => {
      if (!on) return withoutFile(name);
      useFiles([name], logs).catch(notifyProblem);
      return [];
    };
    const isUsed = () => !spare.includes(name) && !isLeftOut(name);
    return div("file", tickBox(name, idOf([node.id, name]), isUsed, write), removeButton(name));
  };
  draw(node, [names, matched], () => names.map(row));
}
