// What every screen uses: making elements, and remembering what is in view.
// Text only ever enters the page as text nodes and attribute values, so nothing in a file can become markup.

export const $ = id => document.getElementById(id);
export const onClick = (id, action) => $(id).addEventListener("click", action);
export const value = id => $(id)?.value.trim() ?? "";
export const rounded = number => String(Number(number.toPrecision(4)));

// ---- Elements. Children may be nested in arrays, and those that are false, null or empty are left out. ----

const present = children => children.flat(Infinity).filter(child => child || child === 0);

function populate(node, attributes, children) {
  for (const [name, given] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), given);
    else if (given !== false && given != null) node.setAttribute(name, given === true ? "" : given);
  }
  node.append(...present(children));
  return node;
}

export const el = (tag, attributes = {}, ...children) => populate(document.createElement(tag), attributes, children);
export const svg = (tag, attributes = {}, ...children) =>
  populate(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
export const div = (kind, ...children) => el("div", { class: kind }, children);
export const paragraph = (kind, ...children) => el("p", { class: kind }, children);
export const fieldset = (title, ...children) => el("fieldset", {}, el("legend", {}, title), children);
export const details = (title, ...children) => el("details", {}, el("summary", {}, title), children);
export const button = (text, onclick, attributes) => el("button", { type: "button", onclick, ...attributes }, text);
export const link = (text, onclick) => button(text, onclick, { class: "link" });
export const labelled = (text, control) => el("div", {}, el("label", { for: control.id }, text), control);
export const scrolling = (label, content, kind = "") =>
  el("div", { class: `scroll ${kind}`, tabindex: 0, role: "group", "aria-label": label }, content);

export const headings = (texts, textColumns = []) =>
  texts.map((text, n) => el("th", { scope: "col", class: textColumns.includes(n) && "text" }, text));

export function table(label, head, rows, { kind, tall } = {}) {
  const content = el("table", { class: kind }, el("thead", {}, el("tr", {}, head)), el("tbody", {}, rows));
  return scrolling(label, content, tall ? "tall" : "");
}

export const put = (node, ...children) => node.replaceChildren(...present(children));

// Rebuilds a part of the page only when the facts that it shows have changed, and gives the focus back.
const drawnFrom = new WeakMap();
export function draw(node, facts, build) {
  const key = JSON.stringify(facts);
  if (drawnFrom.get(node) === key) return;
  drawnFrom.set(node, key);
  const focused = node.contains(document.activeElement) && document.activeElement.id;
  put(node, build());
  restore(node);
  if (focused) $(focused)?.focus({ preventScroll: true });
}
export const clear = node => draw(node, "nothing", () => []);

// ---- Lists. A choice is a value, or [value, text]. ----

const optionsOf = (choices, chosen) => choices.map(choice => {
  const [value, text] = [choice].flat();
  return el("option", { value, selected: value === chosen }, text ?? value);
});
export const select = (attributes, choices, chosen) => el("select", attributes, optionsOf(choices, chosen));
export const setOptions = (list, choices) => draw(list, choices, () => optionsOf(choices));

// Offers the choices, and selects the one that the user last chose, or else the first.
export function fill(list, choices) {
  setOptions(list, choices);
  const values = choices.map(choice => [choice].flat()[0]);
  list.value = values.includes(state.form[list.id]) ? state.form[list.id] : values[0] ?? "";
}

export function fillOrHide(list, choices) {
  fill(list, choices);
  list.hidden = choices.length < 2;
}

// ---- What the server has said of the folder ----

export const session = { files: [], choices: null };
export const fileNamed = name => session.files.find(file => file.name === name);
export const filesOf = (...kinds) => session.files.filter(file => kinds.includes(file.kind)).map(file => file.name);
export const versioned = name => `${name} ${fileNamed(name)?.version}`;

export function unusedName(stem, isTaken) {
  let name = stem;
  for (let n = 2; isTaken(name); n += 1) name = `${stem}-${n}`;
  return name;
}
export const unusedFile = (stem, ending) => unusedName(stem, name => fileNamed(name + ending)) + ending;

// ---- What is in view: the screen, the question, the axes. No result depends on it, and a reload keeps it. ----

export const state = { screen: "data", form: {} };

export function loadState() {
  try { Object.assign(state, JSON.parse(sessionStorage.getItem("fitboil"))); } catch { /* storage is switched off */ }
}

function saveState() {
  try { sessionStorage.setItem("fitboil", JSON.stringify(state)); } catch { /* storage is switched off */ }
}

const keyOf = control => (control.type === "radio" ? control.name : control.id);

export function remember(control) {
  if (!keyOf(control) || control.type === "file" || "forget" in control.dataset) return;
  state.form[keyOf(control)] = control.type === "checkbox" ? control.checked : control.value;
  saveState();
}

export function restore(root) {
  for (const control of root.querySelectorAll("input, select, textarea")) {
    const kept = state.form[keyOf(control)];
    if (kept === undefined) continue;
    if (control.type === "radio") control.checked = control.value === kept;
    else if (control.type === "checkbox") control.checked = kept;
    else if (!control.options || [...control.options].some(option => option.value === kept)) control.value = kept;
  }
}

export function setControl(key, entered) {
  state.form[key] = entered;
  restore(document);
  saveState();
}

// Asks main.js to bring the screen up to date.
export const refresh = () => document.dispatchEvent(new Event("refresh"));

export function go(screen) {
  state.screen = screen;
  saveState();
  put($("notice"));
  scrollTo(0, 0);
  refresh();
}

export function notify(text, kind = "news") {
  put($("notice"), div(kind, el("p", {}, text), button("Dismiss", () => put($("notice")))));
  $("notice").scrollIntoView({ block: "nearest" });
}
export const notifyProblem = problem => notify(problem.message, "problem");
