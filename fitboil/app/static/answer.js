// The answer screen. Each question is a kind of step, which is added to the project when the question is first asked.

import { $, button, clear, filesOf, fill, go, onClick, session, setControl, state, value } from "./page.js";
import { currentDesign, showSourceControls } from "./data.js";
import { hasData, isLogs, listFiles, useFiles } from "./files.js";
import { incomplete, view } from "./messages.js";
import { allSaved, edit, setting, sources } from "./project.js";
import { figuresOf, showResult, unusedKey } from "./result.js";
import { Overtaken, askLasting } from "./server.js";
import { newFit, newStep, showControls, stepsOf } from "./steps.js";

const NAMES = { fit: "constants", compare: "ranking", predict: "prediction", discover: "law", reduce: "reduction" };
const WITH_FIGURE = ["fit", "compare", "curves"];
let notToAdd = ""; // the kind of a step that was just added or removed, which must not be added again unasked

const question = () => document.querySelector("[name=question]:checked");

function addStep(kind, makeStep, isAsked = true) {
  return edit(async () => {
    const step = await makeStep();
    if (!step) return [];
    const name = unusedKey("steps", NAMES[kind] ?? kind);
    if (isAsked) setControl("question", kind);
    setControl("step", name);
    const edits = [[["steps", name], step]];
    if (WITH_FIGURE.includes(kind)) edits.push([["figures", unusedKey("figures", name)], { step: name }]);
    return edits;
  });
}

function showQuestions() {
  const { studies, options } = session.choices;
  const offered = { saved: filesOf("result").length > 0, study: true, reduce: sources().some(isLogs) };
  for (const radio of document.querySelectorAll("[name=question]")) {
    radio.parentElement.hidden = !(offered[radio.value] ?? radio.value in options);
  }
  if (question().parentElement.hidden) setControl("question", "fit");
  const kind = question().value;
  fill($("saved"), filesOf("result"));
  fill($("study"), studies.map(({ name }) => name));
  const { title, needs } = studies.find(({ name }) => name === value("study"));
  $("study-needs").textContent = needs ? `${title}. More can be checked with ${needs}.` : `${title}.`;
  for (const other of ["saved", "study"]) $(`${other}-box`).hidden = kind !== other;
  fill($("step"), stepsOf(kind));
  $("step-box").hidden = !value("step");
  const step = value("step") ? ["steps", value("step")] : null;
  if (String(step) !== String(view.step)) clear($("step-controls"));
  Object.assign(view, { kind, step });
}

async function currentRequest() {
  const { kind, step } = view;
  if (kind === "saved") return { of: "saved", name: value("saved") };
  if (kind === "study") return { of: $("study-mine").checked ? "study of my data" : "study", name: value("study") };
  const needsData = !["predict", "plan"].includes(kind) && !(step && setting([...step, "data"]));
  if (needsData && !hasData()) throw incomplete("There are no data yet. Add them under ", { option: "data" }, ".");
  await allSaved();
  if (!step && notToAdd === kind && !stepsOf(kind).length) {
    throw incomplete("The project has no step for this question. To add one, choose another question and come back.");
  }
  await listFiles();
  const design = hasData() ? await currentDesign() : null;
  if (!step) {
    notToAdd = kind;
    await addStep(kind, () => !stepsOf(kind).length && newStep(kind, design), false);
    throw new Overtaken(); // the edit has begun another refresh
  }
  await showControls(kind, step, design);
  return { name: step[1] };
}

// The buttons that lead on from an answer.
function nextSteps(answer, { of, name }) {
  const adding = (text, kind, makeStep) => button(text, async () => {
    await addStep(kind, makeStep);
    question().focus();
  });
  const fitOf = model => adding(`Fit ${model}`, "fit", async () => newFit(model, await askLasting("design")));
  const prediction = () => ({ ...newStep("predict"), predict: name });
  const useAsData = () => useFiles([name], false).then(() => go("data"));
  return [
    !of && answer.ranking.map(fitOf),
    ["fit", "discovery"].includes(answer.kind) && adding("Predict from this fit", "predict", prediction),
    answer.kind === "reduction" && of === "saved" && button("Use these points as data", useAsData),
  ];
}

export function refreshAnswer() {
  showSourceControls();
  showQuestions();
  return showResult($("answer-stage"), currentRequest, { nextSteps });
}

export function startAnswer() {
  $("question").addEventListener("change", () => { notToAdd = ""; });
  onClick("get-answer", () => {
    notToAdd = "";
    if (["saved", "study"].includes(state.form.question)) setControl("question", "fit"); // neither is about these data
  });
  onClick("copy-step", () => addStep(view.kind, () => setting(view.step)));
  onClick("remove-step", () => {
    const { step, kind } = view;
    notToAdd = kind;
    edit(() => [[step, null], ...figuresOf(step[1]).map(name => [["figures", name], null])]);
    question().focus();
  });
}
