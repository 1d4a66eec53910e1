// Starts the page, takes in files however they arrive, and refreshes the screen in view after each change.

import { $, Overtaken, Problem, ask, button, cancelAll, changed, draw, el, enter, filesOf, go, nextRound, notify, recall, remember, restore, send, session, state, unusedName, versioned } from "./page.js";
import { refreshAnswer, startAnswer } from "./answer.js";
import { refreshProject, startProject } from "./build.js";
import { saveTyping, showValues } from "./controls.js";
import { refreshData, startData } from "./data.js";
import { choose as chooseFigure, restoreMarks } from "./digitiser/figure.js";
import { refreshDigitiser, startDigitiser } from "./digitiser/screen.js";
import { hasData, isLogs, patternsOf, useFiles } from "./files.js";
import { refreshLog, startLog } from "./log.js";
import { edit, marks, open as openProject, project, saved, sources, upload, watch } from "./project.js";

const SCREENS = { data: refreshData, answer: refreshAnswer, log: refreshLog, digitise: refreshDigitiser, project: refreshProject };
const TYPING_PAUSE = 700;
let typing = null; // the timer, while a number typed into the digitiser has yet to be taken in
let listed = null; // the user's own correlations, whose inputs are in the lists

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
  const isSet = control => (control.type === "checkbox" ? control.checked && !control.closest("[data-option~=vary]") : control.value);
  for (const group of document.querySelectorAll(".side details, .figures details")) {
    const count = [...group.querySelectorAll("[data-bound], .series input")].filter(isSet).length;
    if (count) group.firstElementChild.dataset.set = `${count} set`;
    else delete group.firstElementChild.dataset.set;
  }
}

// Points from a figure are a copy, which may be behind its marks.
function showOutdated() {
  const used = state.screen === "digitise" ? [] : sources().flatMap(patternsOf);
  const names = [...marks.files.values()].filter(({ dataset, current }) => !current && used.includes(dataset)).map(({ dataset }) => dataset);
  draw($("outdated"), names, () => names.map(name => el("div", { class: "verdict caution" }, el("p", {}, `${name} does not have your latest changes under `,
    button("Digitise", () => go("digitise"), { class: "link" }), ". To take them in, press “Use as data” there again."))));
}

function refresh() {
  clearTimeout(typing);
  typing = null;
  nextRound();
  if (project.problem) state.screen = "project"; // the one place where it can be mended
  showScreen();
  showOutdated();
  showValues();
  countFolded();
  if (listed !== String(filesOf("model").map(versioned))) loadChoices().catch(report);
  else if (session.choices) SCREENS[state.screen]().catch(report).finally(countFolded);
}

async function loadChoices() {
  listed = String(filesOf("model").map(versioned));
  session.choices = await ask("choices", {}, true);
  changed();
}

// Puts each kind of file to its use, and shows the screen for it. A table is a log if it was given on that screen.
async function open(entries, screen) {
  const named = (...kinds) => entries.filter(entry => kinds.includes(entry.kind)).map(entry => entry.name);
  const [[markings], [result], [rig], [model], [fluid]] = ["marks", "result", "rig", "model", "fluid"].map(kind => named(kind));
  const [image] = named("image", "pdf"), tables = named("table", "dataset", "other");
  const areLogs = tables.length ? await useFiles(tables, screen === "log" || rig ? true : undefined) : Boolean(rig);
  if (rig) await edit(() => sources().filter(isLogs).slice(0, 1).map(source => [[...source, "rig"], rig]));
  if (fluid && hasData()) await edit(() => sources().map(source => [[...source, "fluid"], fluid]));
  if (image) chooseFigure({ file: image });
  if (result) enter("saved", result);
  if (result || model) enter("question", result ? "saved" : "fit");
  if (markings) await restoreMarks(markings);
  go(image || markings ? "digitise" : result || (model && !tables.length) ? "answer" : areLogs ? "log" : "data");
  const news = [...entries.map(entry => entry.news), model && `${model} is now at the top of the list of correlations.`].filter(Boolean);
  if (news.length) notify(news.join(" "));
}

async function receive(files, screen = state.screen) {
  const entries = [], problems = [];
  for (const file of files) {
    await upload(file.name, file).then(entry => entries.push(entry), problem => problems.push(problem.message));
  }
  if (entries.length) await open(entries, screen).catch(report);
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
  document.addEventListener("input", ({ target }) => {
    remember(target);
    clearTimeout(typing);
    if (target.matches("input[inputmode]:not([data-bound])")) typing = setTimeout(refresh, TYPING_PAUSE);
  });
  document.addEventListener("change", ({ target }) => {
    remember(target);
    if (!target.matches("textarea, [type=file], [data-bound], #plateaus *")) changed();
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
  $("cancel").addEventListener("click", async () => {
    saveTyping(); // what was just typed is cancelled too, and leaves no older answer on show
    await saved();
    setTimeout(() => cancelAll().catch(report));
  });
}

async function start() {
  recall();
  restore(document);
  listen(); // before any wait, or an early click would be lost
  const { opened, ...held } = await send("GET", "/session");
  Object.assign(session, held);
  await openProject();
  document.addEventListener("refresh", refresh);
  [startData, startAnswer, startLog, startDigitiser, startProject, watch].forEach(begin => begin());
  showScreen();
  // Long work from before a reload must not hold up the lists. It is asked for again if it is still wanted.
  if ((await send("POST", "/tasks/choices", {})).state === "running") await cancelAll();
  await loadChoices();
  if (opened.length) await open(opened, "data");
}

start().catch(report);
