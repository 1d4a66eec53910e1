// Starts the page, takes in files however they arrive, and refreshes the screen in view after each change.

import {
  $, div, draw, el, filesOf, go, link, loadState, notify, notifyProblem, onClick, refresh, remember, restore, session,
  setControl, state, unusedFile, versioned,
} from "./page.js";
import { refreshAnswer, startAnswer } from "./answer.js";
import { refreshProject, startProject } from "./build.js";
import { saveTyping, showValues } from "./controls.js";
import { refreshData, startData } from "./data.js";
import { chooseFigure, restoreMarks } from "./digitiser/figure.js";
import { refreshDigitiser, startDigitiser } from "./digitiser/screen.js";
import { hasData, isLogs, patternsOf, useFiles } from "./files.js";
import { refreshLog, startLog } from "./log.js";
import {
  allSaved, digitised, edit, inEverySource, openProject, project, sources, upload, watchProject,
} from "./project.js";
import { Overtaken, Problem, askLasting, cancelAll, nextRound, send } from "./server.js";

const SCREENS = {
  data: refreshData, answer: refreshAnswer, log: refreshLog, digitise: refreshDigitiser, project: refreshProject,
};
const TYPING_PAUSE = 700;
let typing = null; // the timer, while a number typed into the digitiser has yet to be taken in
let listedModels = null; // the user's own correlations, whose inputs are among the choices
const ownModels = () => String(filesOf("model").map(versioned));

function report(error) {
  if (error instanceof Overtaken) return;
  notifyProblem(error);
  if (!(error instanceof Problem)) throw error;
}

function showScreen() {
  for (const name of Object.keys(SCREENS)) $(`screen-${name}`).hidden = name !== state.screen;
  for (const tab of document.querySelectorAll("nav button")) {
    tab.ariaCurrent = tab.dataset.go === state.screen ? "page" : null;
  }
}

// A folded group says how many of its controls are set, so that nothing acts unseen.
function countFolded() {
  const isSet = control =>
    (control.type === "checkbox" ? control.checked && !control.closest("[data-option~=vary]") : control.value);
  for (const group of document.querySelectorAll(".side details, .figures details")) {
    const count = [...group.querySelectorAll("[data-bound], .series input")].filter(isSet).length;
    if (count) group.firstElementChild.dataset.set = `${count} set`;
    else delete group.firstElementChild.dataset.set;
  }
}

// Points from a figure are a copy, which may be behind its marks.
function showOutdated() {
  const used = state.screen === "digitise" ? [] : sources().flatMap(patternsOf);
  const outdated = [...digitised.files.values()].filter(({ dataset, current }) => !current && used.includes(dataset));
  const names = outdated.map(({ dataset }) => dataset);
  draw($("outdated"), names, () => names.map(name => div("verdict caution", el("p", {},
    `${name} does not have your latest changes under `, link("Digitise", () => go("digitise")),
    ". To take them in, press “Use as data” there again."))));
}

function refreshScreen() {
  clearTimeout(typing);
  nextRound();
  if (project.problem) state.screen = "project"; // the one place where it can be mended
  showScreen();
  showOutdated();
  showValues();
  countFolded();
  if (listedModels !== ownModels()) loadChoices().catch(report);
  else if (session.choices) SCREENS[state.screen]().catch(report).finally(countFolded);
}

async function loadChoices() {
  listedModels = ownModels();
  session.choices = await askLasting("choices");
  refresh();
}

// Puts each kind of file to its use, and shows the screen for it. A table is a log if it was given on that screen.
async function open(entries, screen) {
  const named = (...kinds) => entries.filter(entry => kinds.includes(entry.kind)).map(entry => entry.name);
  const [marks, result, rig, model, fluid] = ["marks", "result", "rig", "model", "fluid"].map(kind => named(kind)[0]);
  const [image] = named("image", "pdf"), tables = named("table", "dataset", "other");
  let areLogs = Boolean(rig);
  if (tables.length) areLogs = await useFiles(tables, screen === "log" || rig ? true : undefined);
  if (rig) await edit(() => sources().filter(isLogs).slice(0, 1).map(source => [[...source, "rig"], rig]));
  if (fluid && hasData()) await edit(() => inEverySource(["fluid"], fluid));
  if (image) chooseFigure({ file: image });
  if (result) setControl("saved", result);
  if (result || model) setControl("question", result ? "saved" : "fit");
  if (marks) await restoreMarks(marks);
  if (image || marks) go("digitise");
  else if (result || (model && !tables.length)) go("answer");
  else go(areLogs ? "log" : "data");
  const news = entries.map(entry => entry.news).filter(Boolean);
  if (model) news.push(`${model} is now at the top of the list of correlations.`);
  if (news.length) notify(news.join(" "));
}

async function receive(files) {
  const { screen } = state;
  const entries = [], problems = [];
  for (const file of files) {
    await upload(file.name, file).then(entry => entries.push(entry), problem => problems.push(problem.message));
  }
  if (entries.length) await open(entries, screen).catch(report);
  if (problems.length) notify(problems.join(" "), "problem");
}

const pastedCells = text => new File([text], unusedFile("pasted", ".txt"));

function paste(event) {
  if (event.target.closest?.("input, textarea")) return;
  // Excel puts a picture of the cells on the clipboard beside their text.
  const text = event.clipboardData.getData("text/plain");
  const files = [...event.clipboardData.files].map(file =>
    (file.type.startsWith("image/") ? new File([file], unusedFile("figure", `.${file.type.slice(6)}`)) : file));
  if (text.trim().includes("\n")) receive([pastedCells(text)]);
  else if (files.length) receive(files);
}

function listen() {
  document.addEventListener("input", ({ target }) => {
    remember(target);
    clearTimeout(typing);
    if (target.matches("input[inputmode]:not([data-bound])")) typing = setTimeout(refreshScreen, TYPING_PAUSE);
  });
  document.addEventListener("change", ({ target }) => {
    remember(target);
    if (!target.matches("textarea, [type=file], [data-bound], #plateaus *")) refresh();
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
  onClick("use-pasted", () => $("pasted").value.trim() && receive([pastedCells($("pasted").value)]));
  // Taking the focus from a box that was typed in would start the work again.
  $("cancel").addEventListener("mousedown", event => event.preventDefault());
  onClick("cancel", async () => {
    saveTyping(); // what was just typed is cancelled too, and leaves no older answer on show
    await allSaved();
    setTimeout(() => cancelAll().catch(report));
  });
}

async function start() {
  loadState();
  restore(document);
  listen(); // before any wait, or an early click would be lost
  const { opened, ...rest } = await send("GET", "/session");
  Object.assign(session, rest);
  await openProject();
  document.addEventListener("refresh", refreshScreen);
  [startData, startAnswer, startLog, startDigitiser, startProject, watchProject].forEach(begin => begin());
  showScreen();
  // Long work from before a reload must not hold up the lists. It is asked for again if it is still wanted.
  if ((await send("POST", "/tasks/choices", {})).state === "running") await cancelAll();
  await loadChoices();
  if (opened.length) await open(opened, "data");
}

start().catch(report);
