// Messages and documents. An option that a message suggests is a button that applies it; any other leads to its control.

import { $, Problem, button, changed, el, go, scrolling, session, state } from "./page.js";
import { parsed, titleOf } from "./controls.js";
import { at, edit, excluding, isNamed, listOf, sources, spanOf, withPlateau } from "./project.js";

export const ALIKE_IN_SOURCES = ["where", "roles", "wander", "turn", "split"];
export const OF_A_SOURCE = [
  "fluid", "pressure", "conditions", "columns", "sheet", "decimal", "encoding", "exclude", "rig", "steady", "window", "tolerance", "plateau", "unpowered",
];
// What the screen in view shows: the keys that lead to its source, step and figure, the step's kind, and the files in use.
export const shown = { source: ["data"], step: null, kind: "", figure: null, startFigure: () => [], files: [] };

function homesOf(option) {
  const { options } = session.choices, onAnswer = state.screen === "answer" && shown.step;
  if (onAnswer && option in options[shown.kind] && (shown.kind === "predict" || at([...shown.step, option]) !== undefined)) return [shown.step];
  if (ALIKE_IN_SOURCES.includes(option)) return sources();
  if (OF_A_SOURCE.includes(option)) return [shown.source];
  if (onAnswer && option in options[shown.kind]) return [shown.step];
  return onAnswer && option in options.figure ? [shown.figure] : [];
}

function declarationOf(option) {
  const { options } = session.choices;
  return options[shown.kind]?.[option] ?? options.curves[option] ?? options.figure[option];
}

function applying(option, value) {
  const span = spanOf(value), files = shown.files.filter(({ name }) => isNamed(name, span.name));
  if (["exclude", "plateau"].includes(option) && span.first && files.length === 1) {
    const [{ name: file, source }] = files;
    return option === "exclude" ? excluding({ ...span, file }, "A warning suggested it.") : withPlateau(sources()[source], file, span, span);
  }
  const { shape } = declarationOf(option), [, name, item] = value.match(/^([^=]*)=?(.*)$/s);
  return homesOf(option).flatMap(home => {
    const keys = [...home, option], before = at(keys), start = home === shown.figure ? shown.startFigure() : [];
    if (shape === "table") return [...start, [[...keys, name], item || true]];
    if (option === "where" && before) return [[keys, `(${before}) and (${value})`]];
    if (["exclude", "plateau"].includes(option)) return [[keys, [...listOf(before), value]]];
    return [...start, [keys, shape === "switch" || parsed(shape, value)]];
  });
}

function controlFor({ option, value }) {
  const screens = state.screen === "log" ? ["log", "data"] : [state.screen, "data", "log", "answer"];
  return [`${option}:${value.split("=")[0]}`, option].flatMap(key => screens.flatMap(screen =>
    [...$(`screen-${screen}`).querySelectorAll("[data-option]")].filter(node => node.dataset.option.split(" ").includes(key))))
    .find(node => !node.closest("[hidden]:not(.screen, #data-settings, #data-view)"));
}

function pointTo(part) {
  const control = controlFor(part), screen = control?.closest(".screen").id.replace("screen-", "") ?? (part.option === "rig" ? "log" : "data");
  if (screen !== state.screen) go(screen);
  if (!control) return;
  for (let fold = control.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
  control.querySelector("input:not([hidden]), select:not([hidden]), button:not([hidden])")?.focus();
  control.scrollIntoView({ block: "center" });
  control.classList.add("pointed");
  setTimeout(() => control.classList.remove("pointed"), 2500);
}

function remedy(part) {
  const { option, values, offered } = part, detail = values.filter(Boolean).join(", ").replaceAll("=", " = ");
  const isComplete = detail || (declarationOf(option)?.shape === "switch" && !homesOf(option).some(home => at([...home, option])));
  if (offered && isComplete && homesOf(option).length) {
    const apply = () => values.forEach(value => edit(() => applying(option, value)));
    return button(`${titleOf(option)}${detail && `: ${detail}`}`, apply, { class: "remedy", title: "Apply this" });
  }
  const control = controlFor(part), name = control?.dataset.name ?? titleOf(option);
  const isOnPage = control || OF_A_SOURCE.includes(option) || ALIKE_IN_SOURCES.includes(option);
  return [isOnPage ? button(name, () => pointTo(part), { class: "link" }) : el("em", {}, name), detail && detail !== name && ` (${detail})`];
}

// An option that is given several times running, as to exchange two columns, is one remedy.
export function worded(parts) {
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

export const incomplete = (...parts) =>
  new Problem(parts.map(part => (part.option ? { value: "", ...part } : { text: part })), "incomplete");

export function problemBox(problem) {
  if (!(problem instanceof Problem)) throw problem;
  const again = ["cancelled", "failed"].includes(problem.state) && el("p", {}, button("Try again", changed));
  return el("div", { class: ["cancelled", "incomplete"].includes(problem.state) ? "news" : "problem" }, el("p", {}, worded(problem.parts)), again);
}

// ---- Documents ----

export const bullets = (items, attributes) => el("ul", attributes, items.map(item => el("li", {}, worded(item))));

export function block(part) {
  if (part.paragraph) return el("p", {}, worded(part.paragraph));
  if (part.bullets) return bullets(part.bullets);
  if (part.code) return el("pre", {}, part.code);
  if (part.equations) {
    return part.equations.map(([image, latex, fluid]) => el("div", { class: "equation" },
      image ? el("img", { src: image, alt: latex }) : el("code", {}, latex), el("span", { class: "caption" }, fluid)));
  }
  const kind = column => (part.text_columns.includes(column) ? "text" : null);
  const head = part.headers.map((text, column) => el(text ? "th" : "td", { class: kind(column) }, text));
  const rows = part.rows.map(row => el("tr", {}, row.map((cell, column) => el("td", { class: kind(column) }, worded(cell)))));
  return [
    part.caption.length > 0 && el("p", { class: "caption" }, worded(part.caption)),
    scrolling(part.headers.join(", "), el("table", {}, el("thead", {}, el("tr", {}, head)), el("tbody", {}, rows))),
  ];
}

export const verdictOf = ({ status, verdict, warnings }) => el("div", { class: `verdict ${status}` },
  el("p", {}, el("strong", {}, verdict)), warnings.length > 0 && bullets(warnings, { tabindex: 0, "aria-label": "Warnings" }));

// A detail that is only a list of remarks is folded.
export const article = (document, verdict = verdictOf(document)) => el("article", {}, el("h2", {}, document.title), verdict,
  document.sections.map(({ title, detail, blocks }) => (title && detail && blocks.every(part => part.bullets)
    ? el("details", {}, el("summary", {}, title), blocks.map(block))
    : [title && el("h3", {}, title), blocks.map(block)])));
