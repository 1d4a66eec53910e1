// Controls that show one value of the project, and save it when it is changed. They hold no state of their own.

import { button, el, filesOf, labelled, select, session } from "./page.js";
import { edit, isSaving, listOf, setTo, setting } from "./project.js";

const TYPING_PAUSE = 900;
const TITLES = {
  at: "Narrow the prediction at", backend: "Estimator", bars: "Error bars",
  by: "Treat separately", conditions: "Other conditions", constant: "Narrow the constant", decimal: "Decimal mark",
  detect: "Difference in h to show", errors_on: "Report the errors in", fix: "Hold", labels: "New names",
  level: "Coverage of intervals", loss: "Outlying points", means: "One curve for each surface", models: "Correlations",
  nucleate: "Nucleate boiling only", overlay: "Published correlations", per: "One value each", random: "Noise",
  reference: "Compare with", refit: "Refit each correlation", roles: "Role", sheet: "Sheets",
  steady: "Find the steady states", systematic: "Shared errors", tolerance: "Change allowed", using: "Columns to use",
  vary: "Fit", where: "Only rows where", window: "Time judged over", x: "Trend against", y: "Trend of",
};
export const titleOf = key => TITLES[key] ?? key[0].toUpperCase() + key.slice(1).replaceAll("_", " ");

const updaters = new WeakMap();
export function showValues() {
  if (!isSaving()) document.querySelectorAll("[data-bound]").forEach(control => updaters.get(control)());
}

let unsavedTyping = null; // saves the number that is being typed
export const saveTyping = () => unsavedTyping?.();

// `read` gives what the control is to show, and `write` turns what it then holds into edits.
export function bind(control, read, write) {
  const part = control.type === "checkbox" ? "checked" : "value";
  let shown, timer, typing = false;
  const update = () => {
    if (typing) return;
    shown = part === "checked" ? Boolean(read()) : String(read() ?? "");
    if (control.options && ![...control.options].some(option => option.value === shown)) {
      control.append(el("option", { value: shown }, shown));
    }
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
  updaters.set(control, update);
  update();
  return control;
}

// The control shows the value at these keys, and removes it when it is emptied.
export const bindTo = (control, keys) => bind(control, () => setting(keys), entered => setTo(keys, entered || null));

// A bare number gets the unit, and the box then shows it. The library reads the text, and refuses nonsense.
export function withUnit(text, unit) {
  const typed = text.replace(/^(±|\+-)\s*/, "");
  const isBare = /^[-+−]?[\d.,\s]+(e[-+]?\d+)?$/i.test(typed);
  return isBare && unit ? `${typed} ${unit}` : typed || null;
}

export const idOf = keys => keys.map(encodeURIComponent).join("-");

export function amountBox(keys, unit, attributes, write = setTo) {
  const box = el("input", { id: idOf(keys), inputmode: "decimal", placeholder: unit, ...attributes });
  return bind(box, () => setting(keys), text => write(keys, withUnit(text, unit)));
}
export const choiceList = (keys, choices, attributes) =>
  bindTo(select({ id: idOf(keys), ...attributes }, choices), keys);
export const tickBox = (text, id, read, write) =>
  el("label", { class: "check" }, bind(el("input", { type: "checkbox", id }), read, write), text);
export const switchBox = (text, keys, write = setTo) =>
  tickBox(text, idOf(keys), () => setting(keys), on => write(keys, on || null));
export const fold = (title, ...children) => el("details", { class: "folded" }, el("summary", {}, title), children);

// A message that names one of these `options` calls the controls inside by this `name`, and leads to them.
export const linkTarget = (options, name, ...children) =>
  el("div", { "data-option": options, "data-name": name }, children);

function asText(value) {
  if (value?.constructor !== Object) return listOf(value).join(", ");
  return Object.entries(value).map(([name, item]) => (item === true ? name : `${name}=${item}`)).join("; ");
}

export function fromText(shape, text) {
  if (!text) return null;
  if (shape === "table") {
    return Object.fromEntries(text.split(";").filter(pair => pair.trim()).map(pair => {
      const [, name, item] = pair.match(/^\s*([^=]*?)\s*(?:=\s*(.*?)\s*)?$/s);
      return [name, item ?? true];
    }));
  }
  if (shape === "list") return text.split(",").map(word => word.trim()).filter(Boolean);
  return shape === "number" && Number.isFinite(Number(text)) ? Number(text) : text;
}

// A control made from an option's declaration. `write` may add edits, or send them to several tables.
export function optionControl(kind, table, key, write = setTo) {
  const { shape, help, choices, default: usual } = session.choices.options[kind][key];
  const keys = [...table, key], id = idOf(keys), title = titleOf(key);
  const box = () => (choices.length
    ? select({ id }, [["", usual ?? "as usual"], ...choices.filter(other => other !== usual)])
    : el("input", { id, placeholder: usual ?? (shape === "table" && "name=value; name=value"), spellcheck: "false" }));
  const control = shape === "switch"
    ? switchBox(title, keys, write)
    : labelled(title, bind(box(), () => asText(setting(keys)), typed => write(keys, fromText(shape, typed))));
  control.querySelector("input, select").setAttribute("aria-describedby", `${id}-help`);
  return linkTarget(key, title, control, el("p", { id: `${id}-help`, class: "hint" }, help));
}

export function fluidAndPressure(table, prefix, blank = "Not stated") {
  const fluid = [...table, "fluid"], pressure = [...table, "pressure"];
  const fluids = [...filesOf("fluid"), ...session.choices.fluids];
  const list = choiceList(fluid, [["", blank], ...fluids], { id: `${prefix}-fluid` });
  const other = el("input", { "aria-label": "Another fluid", placeholder: "or another, by name or CAS number" });
  bind(other, () => (fluids.includes(setting(fluid)) ? "" : setting(fluid)), name => setTo(fluid, name || null));
  const box = amountBox(pressure, "kPa", { id: `${prefix}-pressure`, placeholder: "kPa, or with its unit" });
  return [
    linkTarget("fluid conditions:fluid", "Fluid", labelled("Fluid", list), other),
    linkTarget("pressure conditions:p", "Pressure",
      el("label", { for: box.id }, "Pressure, absolute"),
      el("span", { class: "amount" }, box, button("1 atm", () => edit(() => setTo(pressure, "1 atm"))))),
  ];
}
