// Messages and documents. An option that a message suggests is a button that applies it; another leads to its control.

import { $, button, details, div, el, go, link, paragraph, refresh, session, state, table } from "./page.js";
import { fromText, titleOf } from "./controls.js";
import { edit, excluding, goesBy, isSet, listOf, setting, sources, spanOf, withPlateau } from "./project.js";
import { Problem } from "./server.js";

export const ALIKE_IN_SOURCES = ["where", "roles", "wander", "turn", "split"];
export const OF_A_SOURCE = [
  "fluid", "pressure", "conditions", "columns", "sheet", "decimal", "encoding", "exclude", "rig", "steady", "window",
  "tolerance", "plateau", "unpowered",
];
// What the screen shows: its source, step and figure, the step's kind, and the files in use.
// `startFigure` returns the edits that add the figure to the project, if it is not there yet.
export const view = { source: ["data"], step: null, kind: "", figure: null, startFigure: () => [], files: [] };

// The tables of the project file in which a remedy sets this option.
function tablesFor(option) {
  const { options } = session.choices;
  const onAnswer = state.screen === "answer" && view.step;
  const isOfStep = onAnswer && option in options[view.kind];
  if (isOfStep && (view.kind === "predict" || isSet([...view.step, option]))) return [view.step];
  if (ALIKE_IN_SOURCES.includes(option)) return sources();
  if (OF_A_SOURCE.includes(option)) return [view.source];
  if (isOfStep) return [view.step];
  return onAnswer && option in options.figure ? [view.figure] : [];
}

function shapeOf(option) {
  const { options } = session.choices;
  return (options[view.kind]?.[option] ?? options.curves[option] ?? options.figure[option])?.shape;
}

function remedyEdits(option, value) {
  const isLines = ["exclude", "plateau"].includes(option);
  const span = spanOf(value);
  const files = view.files.filter(({ name }) => goesBy(name, span.name));
  if (isLines && span.first && files.length === 1) {
    const [{ name: file, source }] = files;
    if (option === "exclude") return excluding({ ...span, file }, "A warning suggested it.");
    return withPlateau(sources()[source], file, span, span);
  }
  const shape = shapeOf(option);
  const [, name, item] = value.match(/^([^=]*)=?(.*)$/s);
  return tablesFor(option).flatMap(table => {
    const keys = [...table, option], before = setting(keys);
    const start = table === view.figure ? view.startFigure() : [];
    if (shape === "table") return [...start, [[...keys, name], item || true]];
    if (option === "where" && before) return [[keys, `(${before}) and (${value})`]];
    if (isLines) return [[keys, [...listOf(before), value]]];
    return [...start, [keys, shape === "switch" || fromText(shape, value)]];
  });
}

// Prefers a control for the very name in the option's value, and then one on the screen in view.
function controlFor({ option, value }) {
  const screens = state.screen === "log" ? ["log", "data"] : [state.screen, "data", "log", "answer"];
  const controls = screens
    .flatMap(screen => [...$(`screen-${screen}`).querySelectorAll("[data-option]")])
    .filter(node => !node.closest("[hidden]:not(.screen, #data-settings, #data-view)"));
  const find = key => controls.find(node => node.dataset.option.split(" ").includes(key));
  return find(`${option}:${value.split("=")[0]}`) ?? find(option);
}

function pointTo(part) {
  const control = controlFor(part);
  const screen = control?.closest(".screen").id.replace("screen-", "") ?? (part.option === "rig" ? "log" : "data");
  if (screen !== state.screen) go(screen);
  if (!control) return;
  for (let fold = control.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
  control.querySelector("input:not([hidden]), select:not([hidden]), button:not([hidden])")?.focus();
  control.scrollIntoView({ block: "center" });
  control.classList.add("pointed");
  setTimeout(() => control.classList.remove("pointed"), 2500);
}

function remedy(part) {
  const { option, values, offered } = part;
  const tables = tablesFor(option);
  const detail = values.filter(Boolean).join(", ").replaceAll("=", " = ");
  const isOffSwitch = shapeOf(option) === "switch" && !tables.some(table => setting([...table, option]));
  if (offered && (detail || isOffSwitch) && tables.length) {
    const apply = () => values.forEach(value => edit(() => remedyEdits(option, value)));
    return button(`${titleOf(option)}${detail && `: ${detail}`}`, apply, { class: "remedy", title: "Apply this" });
  }
  const control = controlFor(part);
  const name = control?.dataset.name ?? titleOf(option);
  const isOnPage = control || OF_A_SOURCE.includes(option) || ALIKE_IN_SOURCES.includes(option);
  return [isOnPage ? link(name, () => pointTo(part)) : el("em", {}, name), detail && detail !== name && ` (${detail})`];
}

// An option that is given several times running, as to exchange two columns, is one remedy.
function message(parts) {
  const joined = [];
  for (const part of parts) {
    if (part.option && joined.at(-1)?.text === " " && joined.at(-2)?.option === part.option) {
      joined.pop();
      joined.at(-1).values.push(part.value);
    } else {
      joined.push(part.option ? { ...part, values: [part.value] } : part);
    }
  }
  return joined.map(part => (part.option ? remedy(part) : part.text));
}

// A problem that only asks the user for more. Each part is a text or names an option.
export const incomplete = (...parts) =>
  new Problem(parts.map(part => (part.option ? { value: "", ...part } : { text: part })), "incomplete");

export function problemBox(problem) {
  if (!(problem instanceof Problem)) throw problem;
  const again = ["cancelled", "failed"].includes(problem.state) && el("p", {}, button("Try again", refresh));
  const kind = ["cancelled", "incomplete"].includes(problem.state) ? "news" : "problem";
  return div(kind, el("p", {}, message(problem.parts)), again);
}

// ---- Documents, as fitboil/app/documents.py sends them ----

export const bullets = (items, attributes) => el("ul", attributes, items.map(item => el("li", {}, message(item))));
export const cautions = warnings => warnings.length > 0 && div("verdict caution", bullets(warnings));

export function block(part) {
  if (part.paragraph) return el("p", {}, message(part.paragraph));
  if (part.bullets) return bullets(part.bullets);
  if (part.code) return el("pre", {}, part.code);
  if (part.equations) {
    return part.equations.map(([image, latex, fluid]) => div("equation",
      image ? el("img", { src: image, alt: latex }) : el("code", {}, latex),
      el("span", { class: "caption" }, fluid)));
  }
  const cell = (tag, column, content) => el(tag, { class: part.text_columns.includes(column) && "text" }, content);
  const head = part.headers.map((text, column) => cell(text ? "th" : "td", column, text));
  const rows = part.rows.map(row => el("tr", {}, row.map((parts, column) => cell("td", column, message(parts)))));
  const caption = part.caption.length > 0 && paragraph("caption", message(part.caption));
  return [caption, table(part.headers.join(", "), head, rows)];
}

export const verdictOf = ({ status, verdict, warnings }) => div(`verdict ${status}`,
  el("p", {}, el("strong", {}, verdict)),
  warnings.length > 0 && bullets(warnings, { tabindex: 0, "aria-label": "Warnings" }));

// A detail that is only a list of remarks is folded.
function section({ title, detail, blocks }) {
  if (title && detail && blocks.every(part => part.bullets)) return details(title, blocks.map(block));
  return [title && el("h3", {}, title), blocks.map(block)];
}

export const article = (document, verdict = verdictOf(document)) =>
  el("article", {}, el("h2", {}, document.title), verdict, document.sections.map(section));
