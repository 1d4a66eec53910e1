// What every screen uses: making elements, remembering what is in view, and asking the server.
// Text only ever enters the page as text nodes and attribute values, so nothing in a file can become markup.

export const $ = id => document.getElementById(id);

function dress(node, attributes, children) {
  for (const [name, given] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), given);
    else if (given !== false && given != null) node.setAttribute(name, given === true ? "" : given);
  }
  node.append(...present(children));
  return node;
}
const present = children => children.flat(Infinity).filter(child => child || child === 0);
export const el = (tag, attributes = {}, ...children) => dress(document.createElement(tag), attributes, children);
export const svg = (tag, attributes = {}, ...children) =>
  dress(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
export const button = (text, onclick, attributes = {}) => el("button", { type: "button", onclick, ...attributes }, text);
export const put = (node, ...children) => node.replaceChildren(...present(children));
export const scrolling = (label, table, kind = "") =>
  el("div", { class: `scroll ${kind}`, tabindex: 0, role: "group", "aria-label": label }, table);
export const rounded = value => String(Number(value.toPrecision(4)));
export const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#c23b80", "#b87f00", "#6a4fc9", "#000000"];

// Rebuilds a part of the page only when what it shows has changed, and gives the focus back.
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

// ---- What is in view: the screen, the question, the axes. No result depends on it, and a reload keeps it. ----

export const session = { files: [], choices: null };
export const state = { screen: "data", form: {} };
export const versioned = name => `${name} ${session.files.find(file => file.name === name)?.version}`;

export function recall() {
  try { Object.assign(state, JSON.parse(sessionStorage.getItem("fitboil"))); } catch { /* storage is switched off */ }
}

function save() {
  try { sessionStorage.setItem("fitboil", JSON.stringify(state)); } catch { /* storage is switched off */ }
}

const keyOf = control => (control.type === "radio" ? control.name : control.id);

export function remember(control) {
  if (!keyOf(control) || control.type === "file" || "forget" in control.dataset) return;
  state.form[keyOf(control)] = control.type === "checkbox" ? control.checked : control.value;
  save();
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

export function enter(key, given) {
  state.form[key] = given;
  restore(document);
  save();
}

// ---- Controls. A choice is a value, or [value, text]. ----

const optionsOf = (choices, chosen) => choices.map(choice => {
  const [value, text] = [choice].flat();
  return el("option", { value, selected: value === chosen }, text ?? value);
});
export const select = (attributes, choices, chosen) => el("select", attributes, optionsOf(choices, chosen));

export const offer = (control, choices) => draw(control, choices, () => optionsOf(choices));

export function fill(control, choices, fallback) {
  offer(control, choices);
  const values = choices.map(choice => [choice].flat()[0]);
  control.value = [state.form[control.id], fallback, values[0]].find(wanted => values.includes(wanted)) ?? "";
}

export const labelled = (text, control, attributes = {}) =>
  el("div", attributes, el("label", { for: control.id }, text), control);
export const check = (text, attributes) =>
  el("label", { class: "check" }, el("input", { type: "checkbox", ...attributes }), text);
export const value = id => $(id)?.value.trim() ?? "";

export const filesOf = (...kinds) => session.files.filter(file => kinds.includes(file.kind)).map(file => file.name);

// ---- Moving about ----

export const changed = () => document.dispatchEvent(new Event("refresh"));

export function go(screen) {
  state.screen = screen;
  save();
  put($("notice"));
  scrollTo(0, 0);
  changed();
}

export function notify(text, kind = "news") {
  put($("notice"), el("div", { class: kind }, el("p", {}, text), button("Dismiss", () => put($("notice")))));
  $("notice").scrollIntoView({ block: "nearest" });
}

// ---- The server ----

// `parts` are pieces of text, some of which name an option.
export class Problem extends Error {
  constructor(parts, state) {
    super(parts.map(part => part.text ?? part.option).join(""));
    Object.assign(this, { parts, state });
  }
}
export class Overtaken extends Error {}

export async function send(method, path, body) {
  let response;
  try {
    response = await fetch(path, { method, body: body instanceof Blob ? body : JSON.stringify(body) });
  } catch {
    throw new Problem([{ text: "fitboil cannot be reached. Is it still running in its terminal?" }], "failed");
  }
  if (response.ok) return response.json();
  if (response.headers.get("Content-Type") === "application/json") throw new Problem((await response.json()).problem, "refused");
  const text = response.status === 403 ? "fitboil has been restarted. Open the new address that it printed." : `The request failed: ${response.statusText}.`;
  throw new Problem([{ text }], "failed");
}

export function unusedName(stem, suffix) {
  for (let n = 1; ; n += 1) {
    const name = `${stem}${n > 1 ? `-${n}` : ""}${suffix}`;
    if (!session.files.some(file => file.name === name)) return name;
  }
}

// A round is one pass at bringing the screen up to date, and the next overtakes it. Its unfinished job is dropped as
// soon as another has to wait behind it. A `lasting` job, such as a download, belongs to no round.
let round = 0;
const unfinished = new Map(); // by id: the round that last asked for it, and its status
export const nextRound = () => { round += 1; };

let cancellations = 0;
export function cancelAll() {
  cancellations += 1;
  return send("DELETE", "/jobs");
}

export async function ask(task, request = {}, lasting = false) {
  const mine = lasting ? Infinity : round;
  const cancelledBefore = cancellations;
  let status = await send("POST", `/tasks/${task}`, request);
  const id = status.id;
  if (cancellations !== cancelledBefore) await send("DELETE", "/jobs"); // the cancelling may have arrived first
  try {
    while (status.state === "running") {
      if (mine >= (unfinished.get(id)?.round ?? 0)) unfinished.set(id, { round: mine, status });
      if (mine < round) throw new Overtaken();
      dropOvertaken();
      showProgress();
      status = await send("GET", `/jobs/${id}`);
    }
    unfinished.delete(id);
  } catch (error) {
    if (!(error instanceof Overtaken)) unfinished.delete(id);
    throw error;
  } finally {
    showProgress();
  }
  if (mine < round) throw new Overtaken();
  const cancelled = cancellations !== cancelledBefore;
  // A step that finished in spite of Cancel still ends its round, or the next step would start the work again.
  if (status.state === "done" && (lasting || !cancelled)) return status.result;
  // The user did not cancel, so an earlier round or another tab asked for the same job, and dropped it.
  if (status.state === "cancelled" && !cancelled) return ask(task, request, lasting);
  if (status.problem) throw new Problem(status.problem, status.state);
  throw new Problem([{ text: "Cancelled. What you entered is kept." }], "cancelled");
}

function dropOvertaken() {
  for (const [id, job] of unfinished) {
    if (job.round >= round) continue;
    unfinished.delete(id);
    send("DELETE", `/jobs/${id}`).catch(() => {});
  }
}

function showProgress() {
  const status = [...unfinished.values()].find(job => job.round >= round)?.status;
  $("working").hidden = !status;
  const label = status ? status.label ?? "Working…" : "";
  if ($("working-label").textContent !== label) $("working-label").textContent = label;
  if (status?.fraction == null) $("working-bar").removeAttribute("value");
  else $("working-bar").value = status.fraction;
}

export function download(url, name) {
  el("a", { href: url, download: name }).click();
}
