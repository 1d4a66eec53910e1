// Controls that show one value of the project, and save it when it is changed. They hold no state of their own.

import { button, el, filesOf, labelled, select, session } from "./page.js";
import { at, edit, isSaving, listOf } from "./project.js";

const TYPING_PAUSE = 900;
const TITLES = {
  another_surface: "Another surface", at: "Narrow the prediction at", backend: "Estimator", bars: "Error bars", by: "Treat separately",
  conditions: "Other conditions", constant: "Narrow the constant", decimal: "Decimal mark", detect: "Difference in h to show",
  errors_on: "Report the errors in", fix: "Hold", labels: "New names", level: "Coverage of intervals", loss: "Outlying points",
  means: "One curve for each surface", models: "Correlations", nucleate: "Nucleate boiling only", overlay: "Published correlations",
  per: "One value each", random: "Noise", reference: "Compare with", refit: "Refit each correlation", rig: "Rig", roles: "Role",
  sheet: "Sheets", steady: "Find the steady states", systematic: "Shared errors", tolerance: "Change allowed", using: "Columns to use",
  vary: "Fit", where: "Only rows where", window: "Time judged over", x: "Trend against", y: "Trend of",
};
export const titleOf = key => TITLES[key] ?? key[0].toUpperCase() + key.slice(1).replaceAll("_", " ");

const shows = new WeakMap();
let unsavedTyping = null; // saves the number that is being typed
export const saveTyping = () => unsavedTyping?.();
export const showValues = () => isSaving() || document.querySelectorAll("[data-bound]").forEach(control => shows.get(control)());

// `read` gives what the control is to show, and `write` turns what it then holds into edits.
export function bound(control, read, write) {
  const part = control.type === "checkbox" ? "checked" : "value";
  let shown, typing = false, timer;
  const show = () => {
    if (typing) return;
    shown = part === "checked" ? Boolean(read()) : String(read() ?? "");
    if (control.options && ![...control.options].some(option => option.value === shown)) control.append(el("option", { value: shown }, shown));
    if (control[part] !== shown) control[part] = shown;
  };
  const save = () => {
    clearTimeout(timer);
    const entered = part === "checked" ? control.checked : control.value.trim();
    if (entered === shown) return;
    shown = entered;
    edit(() => write(entered));
  };
  control.addEventListener("input", () => {
    typing = true;
    clearTimeout(timer);
    if (!control.inputMode) return;
    unsavedTyping = save;
    timer = setTimeout(save, TYPING_PAUSE);
  });
  for (const kind of ["change", "blur"]) {
    control.addEventListener(kind, () => {
      typing = false;
      save();
    });
  }
  Object.assign(control.dataset, { bound: "", forget: "" });
  shows.set(control, show);
  show();
  return control;
}

// A bare number gets the unit, and the box then shows it. The library reads the text, and refuses nonsense.
export function withUnit(text, unit) {
  const typed = text.replace(/^(±|\+-)\s*/, "");
  return typed && unit && /^[-+−]?[\d.,\s]+(e[-+]?\d+)?$/i.test(typed) ? `${typed} ${unit}` : typed || null;
}

export const idOf = keys => keys.map(encodeURIComponent).join("-");
export const amount = (keys, unit, attributes = {}, write = (...one) => [one]) => bound(
  el("input", { id: idOf(keys), inputmode: "decimal", placeholder: unit, ...attributes }), () => at(keys), text => write(keys, withUnit(text, unit)));
export const choice = (keys, choices, attributes = {}) =>
  bound(select({ id: idOf(keys), ...attributes }, choices), () => at(keys), chosen => [[keys, chosen || null]]);
export const tickBox = (text, id, read, write) => el("label", { class: "check" }, bound(el("input", { type: "checkbox", id }), read, write), text);
export const named = (option, name, ...children) => el("div", { "data-option": option, "data-name": name }, children);
export const fold = (title, ...children) => el("details", { class: "folded" }, el("summary", {}, title), children);

const pairsOf = text => text.split(";").filter(pair => pair.trim()).map(pair => pair.match(/^\s*([^=]*?)\s*(?:=\s*(.*?)\s*)?$/s).slice(1));
const asText = value => (value?.constructor === Object
  ? Object.entries(value).map(([name, item]) => (item === true ? name : `${name}=${item}`)).join("; ") : listOf(value).join(", "));

export function parsed(shape, text) {
  if (!text) return null;
  if (shape === "table") return Object.fromEntries(pairsOf(text).map(([name, item]) => [name, item ?? true]));
  if (shape === "list") return text.split(",").map(word => word.trim()).filter(Boolean);
  return shape === "number" && Number.isFinite(Number(text)) ? Number(text) : text;
}

// A control made from an option's declaration. `write` may add edits, or send them to several tables.
export function declared(kind, table, key, write = (...one) => [one]) {
  const { shape, help, choices, default: usual } = session.choices.options[kind][key], keys = [...table, key], id = idOf(keys);
  const text = shape === "switch" ? null : choices.length ? select({ id }, [["", usual ?? "as usual"], ...choices.filter(other => other !== usual)])
    : el("input", { id, placeholder: usual ?? (shape === "table" && "name=value; name=value"), spellcheck: "false" });
  const control = text ? labelled(titleOf(key), bound(text, () => asText(at(keys)), typed => write(keys, parsed(shape, typed))))
    : tickBox(titleOf(key), id, () => at(keys), on => write(keys, on || null));
  control.querySelector("input, select").setAttribute("aria-describedby", `${id}-help`);
  return named(key, titleOf(key), control, el("p", { id: `${id}-help`, class: "hint" }, help));
}

export function fluidAndPressure(table, prefix, blank = "Not stated") {
  const [fluid, pressure] = ["fluid", "pressure"].map(key => [...table, key]);
  const fluids = [...filesOf("fluid"), ...session.choices.fluids];
  const other = bound(el("input", { "aria-label": "Another fluid", placeholder: "or another, by name or CAS number" }),
    () => (fluids.includes(at(fluid)) ? "" : at(fluid)), name => [[fluid, name || null]]);
  return [
    named("fluid conditions:fluid", "Fluid", labelled("Fluid", choice(fluid, [["", blank], ...fluids], { id: `${prefix}-fluid` })), other),
    named("pressure conditions:p", "Pressure", el("label", { for: `${prefix}-pressure` }, "Pressure, absolute"), el("span", { class: "amount" },
      amount(pressure, "kPa", { id: `${prefix}-pressure`, placeholder: "kPa, or with its unit" }), button("1 atm", () => edit(() => [[pressure, "1 atm"]])))),
  ];
}
