// Which of the folder's files the project uses, and in which source. Logs, which need a rig, are a source of their own.

import { ask, button, changed, draw, el, enter, filesOf, notify, session } from "./page.js";
import { idOf, tickBox } from "./controls.js";
import { ALIKE_IN_SOURCES, shown } from "./messages.js";
import { at, edit, exclusions, listOf, project, removeFile, sources, withoutLinesOf } from "./project.js";

const NOT_OF_THE_RIG = ["dT", "q"];
export const isLogs = source => at([...source, "rig"]) !== undefined;
export const patternsOf = source => listOf(at([...source, "files"]));
export const hasData = () => sources().some(source => patternsOf(source).length);
const isWhole = (entry, name) => entry.file === name && entry.lines === undefined;
const isLeftOut = name => exclusions().some(entry => isWhole(entry, name));

// Lists the files that the patterns match. Those in use go into `shown.files`.
export async function listFiles() {
  const { files } = hasData() ? await ask("files") : { files: [] };
  shown.files = files.filter(({ name }) => !isLeftOut(name));
  return files;
}

function newSource(first, rig) {
  const table = at(first) ?? {}, carried = Object.entries(table).filter(([key]) => ["fluid", "pressure", ...ALIKE_IN_SOURCES].includes(key));
  const errors = ["systematic", "random"].map(key => [key, Object.entries(table[key] ?? {}).filter(([name]) => NOT_OF_THE_RIG.includes(name))]);
  return {
    ...(rig && { rig, steady: true }), ...Object.fromEntries(carried),
    ...Object.fromEntries(errors.filter(([, sizes]) => sizes.length).map(([key, sizes]) => [key, Object.fromEntries(sizes)])),
  };
}

// `logs` is whether they are a logger's records. Unless it is given, the files themselves say.
export async function useFiles(names, logs) {
  const isFile = name => session.files.some(file => file.name === name && file.kind !== "dataset");
  const looks = await Promise.all(names.map(name => (isFile(name) ? ask("arrival", { name }, true) : { log: false, titles: [] })));
  const matched = hasData() ? (await ask("files", {}, true)).files.map(({ name }) => name) : [];
  const areLogs = logs ?? looks.every(look => look.log), added = names.filter(name => !matched.includes(name));
  const sheets = !areLogs && looks.some(look => look.titles.length > 1) && { sheet: "all" };
  await edit(() => {
    const rest = exclusions().filter(entry => !names.some(name => isWhole(entry, name)));
    const back = rest.length < exclusions().length ? [[["exclude"], rest]] : [];
    if (!added.length) return back;
    const suited = [shown.source, ...sources()].find(source => at(source)?.constructor === Object && isLogs(source) === areLogs);
    if (suited) {
      enter(areLogs ? "log-source" : "source", String(suited[1] ?? 0));
      const all = sheets && at([...suited, "sheet"]) === undefined ? [[[...suited, "sheet"], "all"]] : [];
      return [...back, [[...suited, "files"], [...new Set([...patternsOf(suited), ...added])]], ...all];
    }
    const table = { files: added, ...sheets, ...newSource(sources()[0] ?? ["data"], areLogs && (filesOf("rig")[0] ?? "rod")) };
    enter("source", String(hasData() ? sources().length : 0));
    return [...back, [["data"], hasData() ? [...listOf(project.content.data), table] : table]];
  });
  return areLogs;
}

// A file that is named is struck from its list. One that a pattern matches is excluded.
export function withoutFile(name) {
  const source = sources().find(each => patternsOf(each).includes(name));
  if (!source) return [[["exclude"], [...exclusions(), { file: name, reason: "Unticked on the page." }]]];
  const rest = patternsOf(source).filter(other => other !== name), others = exclusions().filter(entry => entry.file !== name);
  const lines = [...withoutLinesOf(name), ...(others.length < exclusions().length ? [[["exclude"], others]] : [])];
  const isLast = !rest.length && sources().length > 1;
  return [...lines, isLast ? [["data"], project.content.data.toSpliced(source[1], 1)] : [[...source, "files"], rest]];
}

export async function remove(name) {
  const isNamed = sources().some(source => patternsOf(source).includes(name));
  await edit(() => (isNamed ? withoutFile(name) : [[["exclude"], exclusions().filter(entry => entry.file !== name)], ...withoutLinesOf(name)]));
  const isKept = session.folder && session.files.some(file => file.name === name);
  await removeFile(name).then(
    () => notify(`${name} is removed.${isKept ? " A copy is in the project's hidden folder .removed." : ""}`), problem => notify(problem.message, "problem"));
  document.querySelector("#notice button").focus();
  changed();
}

export const removal = name => button("×", () => remove(name), { "aria-label": `Remove ${name}`, title: "Remove" });

// Tick boxes for the `matched` files, and for the folder's other tables.
export function showFiles(node, matched, all, logs) {
  const beside = sources().map(source => at([...source, "surfaces"]));
  const spare = filesOf("table", "dataset").filter(name => !beside.includes(name) && !all.some(file => file.name === name));
  const names = [...matched.map(({ name }) => name), ...spare].sort();
  const write = name => on => {
    if (!on) return withoutFile(name);
    useFiles([name], logs).catch(problem => notify(problem.message, "problem"));
    return [];
  };
  draw(node, [names, matched], () => names.map(name => el("div", { class: "file" },
    tickBox(name, idOf([node.id, name]), () => !spare.includes(name) && !isLeftOut(name), write(name)), removal(name))));
}
