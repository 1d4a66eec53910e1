// Starts the page, takes in files however they arrive, and refreshes the screen in view after each change.

import { $, Overtaken, Problem, RESTORED, ask, cancelAll, changed, enter, go, isSuperseded, nextRound, notify, recall, remember, restore, save, send, session, state, unusedName, upload } from "./page.js";
import { refreshData, startData, useData } from "./data.js";
import { refreshAnswer } from "./answer.js";
import { refreshLog, startLog, useLogs } from "./log.js";
import { choose as chooseFigure, restoreMarks } from "./digitiser/figure.js";
import { refreshDigitiser, startDigitiser } from "./digitiser/screen.js";
import { showOutdated } from "./made.js";

const SCREENS = { data: refreshData, answer: refreshAnswer, log: refreshLog, digitise: refreshDigitiser };
const TYPING_PAUSE = 700;
let typing = null; // the timer, while a typed number has yet to be taken in

function report(error) {
  if (error instanceof Overtaken) return;
  notify(error.message, "problem");
  if (!(error instanceof Problem)) throw error;
}

function showScreen() {
  for (const name of Object.keys(SCREENS)) $(`screen-${name}`).hidden = name !== state.screen;
  for (const tab of document.querySelectorAll("nav button")) tab.ariaCurrent = tab.dataset.go === state.screen ? "page" : null;
}

// A folded group says how many of its controls are set, so that nothing acts unseen.
function countFolded() {
  const isSet = control => {
    if (control.type === "checkbox") return control.checked !== control.defaultChecked;
    return control.options ? control.selectedIndex > 0 && !control.id.endsWith("-unit") : control.value !== control.defaultValue;
  };
  for (const group of document.querySelectorAll(".side details")) {
    const count = [...group.querySelectorAll("input, select:not([data-uncounted])")].filter(isSet).length;
    if (count) group.firstElementChild.dataset.set = `${count} set`;
    else delete group.firstElementChild.dataset.set;
  }
}

function refresh() {
  clearTimeout(typing);
  typing = null;
  if (isSuperseded()) return;
  nextRound();
  showScreen();
  showOutdated();
  if (session.choices) SCREENS[state.screen]().catch(report).finally(countFolded);
  countFolded();
}

async function loadChoices() {
  session.choices = await ask("choices", {}, true);
  changed();
}

// Sends each kind of file to the screen that uses it. A table is a log if it was given on that screen.
function open(entries, screen) {
  const named = (...kinds) => entries.filter(entry => kinds.includes(entry.kind)).map(entry => entry.name);
  const [[marks], [result], [rig], [model], [fluid]] = ["marks", "result", "rig", "model", "fluid"].map(kind => named(kind));
  const [image] = named("image", "pdf");
  const tables = named("table", "dataset");
  const isLog = screen === "log" || Boolean(rig);
  if (rig) enter("rig", rig);
  if (model) enter("model", model);
  if (model) loadChoices().catch(report); // its inputs join the lists
  if (image) chooseFigure({ file: image });
  if (tables.length) (isLog ? useLogs : useData)(tables);
  if (result) enter("saved", result);
  if (result || model) enter("question", result ? "load" : "fit");
  if (fluid) enter(isLog ? "log-fluid" : "data-fluid", fluid);
  if (marks) restoreMarks(marks).catch(report);
  go(image || marks ? "digitise" : result ? "answer" : isLog ? "log" : model && !tables.length ? "answer" : "data");
  const replaced = entries.filter(entry => entry.replaced);
  if (replaced.length) {
    const cleared = replaced.some(entry => entry.cleared) ? ` ${RESTORED}` : "";
    notify(`${replaced.map(entry => entry.name).join(", ")} replaces the earlier file of that name.${cleared}`);
  }
}

async function receive(files, screen = state.screen) {
  if (isSuperseded()) return;
  const entries = [], problems = [];
  for (const file of files) {
    await upload(file.name, file).then(entry => entries.push(entry), problem => problems.push(problem.message));
  }
  if (entries.length) open(entries, screen);
  if (problems.length) notify(problems.join(" "), "problem");
}

const pastedCells = text => new File([text], unusedName("pasted", ".txt"));

function paste(event) {
  if (event.target.closest?.("input, textarea")) return;
  // Excel puts a picture of the cells on the clipboard beside their text.
  const text = event.clipboardData.getData("text/plain");
  const files = [...event.clipboardData.files].map(file =>
    (file.type.startsWith("image/") ? new File([file], unusedName("figure", `.${file.type.slice(6)}`)) : file));
  if (text.trim().includes("\n")) receive([pastedCells(text)]);
  else if (files.length) receive(files);
}

function listen() {
  document.addEventListener("refresh", refresh);
  document.addEventListener("input", ({ target }) => {
    remember(target);
    clearTimeout(typing);
    if (target.matches("input[inputmode]")) typing = setTimeout(refresh, TYPING_PAUSE);
  });
  document.addEventListener("change", ({ target }) => {
    // Leaving a box whose number has been taken in must not undo a Cancel.
    const takenIn = target.matches("input[inputmode]") && !typing && state.form[target.id] === target.value;
    remember(target);
    if (!takenIn && !target.matches("textarea, [type=file]")) refresh();
  });
  document.addEventListener("click", ({ target }) => {
    const { go: screen, choose } = target.closest("button")?.dataset ?? {};
    if (screen) go(screen);
    if (screen && !target.closest("nav")) document.querySelector("nav [aria-current]").focus();
    if (choose) $("chooser").click();
  });
  $("chooser").addEventListener("change", ({ target }) => {
    receive([...target.files]);
    target.value = "";
  });
  for (const kind of ["dragover", "dragleave", "drop"]) {
    document.addEventListener(kind, event => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      document.body.classList.toggle("dragging", kind === "dragover");
      if (kind === "drop") receive([...event.dataTransfer.files]);
    });
  }
  document.addEventListener("paste", paste);
  $("use-pasted").addEventListener("click", () => $("pasted").value.trim() && receive([pastedCells($("pasted").value)]));
  // Taking the focus from a box that was typed in would start the work again.
  $("cancel").addEventListener("mousedown", event => event.preventDefault());
  $("cancel").addEventListener("click", () => {
    if (typing) refresh(); // what was just typed is cancelled too, and leaves no older answer on show
    cancelAll().catch(report);
  });
}

async function start() {
  const { launch, opened, ...held } = await send("GET", "/session");
  Object.assign(session, held);
  const known = recall(launch);
  restore(document);
  listen();
  [startData, startLog, startDigitiser].forEach(begin => begin());
  if (!known && opened.length) open(opened, "data");
  save();
  showScreen();
  // Long work from before a reload must not hold up the lists. It is asked for again if it is still wanted.
  if (known && (await send("POST", "/tasks/choices", {})).state === "running") await cancelAll();
  await loadChoices();
}

start().catch(report);
