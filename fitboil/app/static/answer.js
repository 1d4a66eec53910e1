// The answer screen. Each question is a kind of step, and its controls are that step's keys.

import { $, Overtaken, ask, button, draw, el, enter, filesOf, fill, go, labelled, select, session, state, value } from "./page.js";
import { amount, bound, choice, declared, fluidAndPressure, fold, idOf, named, tickBox, withUnit } from "./controls.js";
import { currentDesign, showSourceControls } from "./data.js";
import { hasData, isLogs, listFiles, useFiles } from "./files.js";
import { ALIKE_IN_SOURCES, OF_A_SOURCE, incomplete, shown } from "./messages.js";
import { at, edit, inEverySource, listOf, project, saved, sources, upload } from "./project.js";
import { figuresOf, showResult, unusedKey } from "./result.js";

const NAMES = { fit: "constants", compare: "ranking", predict: "prediction", discover: "law", reduce: "reduction" };
const WITH_FIGURE = ["fit", "compare", "curves"];
const TABLE_ROWS = 6;
let tried = ""; // the kind of a step that was just added or removed, which must not be added again unasked

const question = () => document.querySelector("[name=question]:checked").value;
const stepNames = () => Object.keys(project.content.steps ?? {});
const stepsOf = kind => stepNames().filter(name => at(["steps", name, kind]) !== undefined);
const fitsBefore = (name, kinds = ["fit"]) => kinds.flatMap(stepsOf).filter(fit => stepNames().indexOf(fit) < stepNames().indexOf(name));
const correlations = () => [...filesOf("model"), ...session.choices.models];
const usualReference = ({ surfaces }) => surfaces.find(name => /plain|smooth|bare|polished|reference/i.test(name)) ?? surfaces[0];

// ---- New steps ----

async function fitOf(name, design) {
  const { leading, boiling } = await ask("model", { name }, true);
  const several = design?.surfaces.length > 1 && leading && { per: { [leading]: design.naming[0] }, reference: usualReference(design) };
  return { fit: name, ...(boiling && { nucleate: true }), ...several };
}

function firstStep(kind, design) {
  const [fit] = stepsOf("fit");
  if (kind === "fit") return fitOf(filesOf("model")[0] ?? "rohsenow", design);
  return {
    compare: { compare: true, nucleate: true },
    curves: { curves: true, ...(design?.surfaces.length > 1 && { reference: usualReference(design) }) },
    predict: { predict: fit ?? "rohsenow", conditions: { q: "100 kW/m2" } },
    discover: { discover: true, nucleate: true },
    plan: { plan: fit ?? true, detect: "5 %" },
    reduce: { reduce: true },
  }[kind];
}

function addStep(kind, make, isAsked = true) {
  return edit(async () => {
    const step = await make(), name = unusedKey("steps", NAMES[kind] ?? kind);
    if (!step) return [];
    if (isAsked) enter("question", kind);
    enter("step", name);
    return [[["steps", name], step], ...(WITH_FIGURE.includes(kind) ? [[["figures", unusedKey("figures", name)], { step: name }]] : [])];
  });
}

// ---- Controls ----

const switchOf = (step, key, text) => named(key, text, tickBox(text, idOf([...step, key]), () => at([...step, key]), on => [[[...step, key], on || null]]));
const referenceOf = (step, design) =>
  named("reference", "Compare with", labelled("Compare the others with", choice([...step, "reference"], [["", "None"], ...design.surfaces])));

function treatment(step, model, design) {
  const keys = key => [...step, key], [column] = design.naming, isOne = design.naming.length === 1;
  const [each, apart] = [name => `${name} for each ${column}`, `separate fits by ${design.naming.join(", ")}`];
  const read = () => [
    ...Object.entries(at(keys("per")) ?? {}).map(([name, of]) => `${name} for each ${of}`), at(keys("by")) && `separate fits by ${listOf(at(keys("by"))).join(", ")}`,
  ].filter(Boolean).join(", and ");
  const write = chosen => {
    const constant = model.constants.find(({ name }) => chosen === each(name))?.name;
    return [
      [keys("per"), constant ? { [constant]: column } : null], [keys("by"), chosen === apart ? design.naming : null],
      [keys("reference"), constant ? at(keys("reference")) ?? usualReference(design) : null],
    ];
  };
  const choices = [...(isOne ? model.constants.map(({ name }) => each(name)) : []), apart, ["", "as one"]];
  return named("per", "Treat the surfaces", labelled("Treat the surfaces", bound(select({ id: "grouping" }, choices), read, write)));
}

// `vary` is written only while it differs from what the correlation itself would do.
function constants(step, model, fitting) {
  const keys = [...step, "vary"], usual = model.constants.filter(({ varies }) => varies).map(({ name }) => name);
  const isHeld = name => at([...step, "fix", name]) !== undefined;
  const varied = () => (at(keys) ? listOf(at(keys)).flatMap(names => names.split(/\s*,\s*/)) : usual.filter(name => !isHeld(name)));
  const vary = name => on => {
    const names = model.constants.map(constant => constant.name).filter(other => (other === name ? on : varied().includes(other)));
    return [[keys, String(names) === String(usual) ? null : names], [[...step, "fix", name], null]];
  };
  const hold = name => (...one) => [one, ...(at(keys) ? [[keys, varied().filter(other => other !== name)]] : [])];
  return fold("Constants to fit or hold", named("vary fix", "Constants to fit or hold", model.constants.map(({ name, meaning }) => el("div", { class: "pair", title: meaning },
    fitting ? tickBox(`Fit ${name}`, idOf([...keys, name]), () => varied().includes(name), vary(name)) : el("span", {}, name),
    amount([...step, "fix", name], "", { "aria-label": `Hold ${name} at`, placeholder: fitting ? "or hold at" : "as published" }, hold(name))))));
}

// These describe the measurements, so they are keys of the data, and every step takes them.
function sharedErrors() {
  const box = (kind, name, unit, title, text) => named(`${kind}:${name}`, title, labelled(text,
    amount([...sources()[0], kind, name], unit, { id: `${kind}-${name}`, placeholder: `± ${unit}` }, (keys, size) => inEverySource(keys.slice(-2), size))));
  return el("fieldset", {}, el("legend", {}, "Errors that all points share"),
    box("systematic", "dT", "K", "Thermocouple calibration", "How well is the thermocouple calibrated?"),
    box("systematic", "q", "%", "Accuracy of the flux", "How well is the heat flux known?"),
    el("p", { class: "hint" }, sources().some(isLogs) ? "These add to the rig's own errors." : "Standard uncertainties, unless written like 0.4 K (95%)."),
    el("details", {}, el("summary", {}, "Noise of one reading"),
      box("random", "dT", "K", "Noise", "How noisy is one reading of superheat?"), box("random", "q", "%", "Noise of the flux", "How noisy is one reading of flux?")));
}

// Another correlation has other constants, so those of the last one go.
const withModel = (step, name, design) => fitOf(name, design).then(fresh => [
  [[...step, "fit"], name], ...["vary", "fix", "priors"].map(key => [[...step, key], null]), [[...step, "nucleate"], (fresh.nucleate && at([...step, "nucleate"])) ?? null],
  ...(at([...step, "per"]) ? [[[...step, "per"], fresh.per ?? null]] : []),
]);

function predictionPlace(step) {
  const keys = name => [...step, "conditions", name], units = { q: "kW/m2", dT: "K" };
  const only = (place, entered) => [...Object.keys(units).map(name => [keys(name), null]), [[...step, "data"], null], [place, entered]];
  const ends = ["from", "up to"].map(word => el("input", { "aria-label": `Flux ${word}, in kW/m²`, placeholder: word, type: "number", "data-forget": true }));
  const overRange = async () => {
    const [first, last] = ends.map(end => end.valueAsNumber);
    if (!(first > 0 && last > 0)) return ends[first > 0 ? 1 : 0].focus();
    const rows = Array.from({ length: TABLE_ROWS }, (_, n) => Number((first + ((last - first) * n) / (TABLE_ROWS - 1)).toPrecision(10)));
    const { name } = await upload(`fluxes-${first}-${last}.csv`, new Blob([`q [kW/m2]\n${rows.join("\n")}\n`]));
    const lent = [...stepNames(), ...filesOf("result")].includes(at([...step, "predict"])) ? [] : ["fluid", "pressure"];
    edit(() => [...only([...step, "data"], name), ...lent.map(key => [[...step, key], at([...step, key]) ?? at([...sources()[0], key]) ?? null])]);
  };
  const box = (name, text) => named(`conditions:${name}`, text, labelled(text, amount(keys(name), units[name], {}, (place, entered) => (entered ? only(place, entered) : [[place, null]]))));
  return [
    el("div", { class: "pair" }, box("q", "At a heat flux"), box("dT", "Or a superheat")),
    labelled("Or at the rows of", bound(select({ id: "predict-rows" }, [["", "No table"], ...filesOf("table")]),
      () => at([...step, "data"]), name => only([...step, "data"], name || null))),
    el("details", {}, el("summary", {}, "Or over a range of flux, in kW/m²"), el("div", { class: "pair" }, ends), button("Predict over this range", overRange)),
  ];
}

// For each kind: the keys that have controls of their own, those controls, and any that go below the box "How".
const CONTROLS = {
  fit: (step, { design, model }) => [["nucleate", "vary", "fix", ...(design ? ["reference"] : [])], [
    named("fit", "Correlation", labelled("Correlation", bound(select({ id: "model" }, correlations()), () => at([...step, "fit"]), name => withModel(step, name, design)))),
    switchOf(step, "nucleate", "Nucleate boiling only"),
    design && model && [treatment(step, model, design), referenceOf(step, design)],
  ], [sharedErrors(), model && constants(step, model, true)]],
  compare: step => [["nucleate", "refit"], [switchOf(step, "nucleate", "Nucleate boiling only"), switchOf(step, "refit", "Refit each, and judge it on points left out")]],
  curves: (step, { design }) => [design ? ["reference"] : [], design ? referenceOf(step, design)
    : el("p", { class: "hint" }, "To compare surfaces, name them under ", button("Data and curves", () => go("data"), { class: "link" }), "."), sharedErrors()],
  predict: (step, { model }) => [["fluid", "pressure", "fix"], [
    labelled("From", choice([...step, "predict"], [...fitsBefore(step[1], ["fit", "discover"]).map(name => [name, `My fit: ${name}`]), ...filesOf("result"), ...correlations()], { id: "predict-from" })),
    predictionPlace(step), fluidAndPressure(step, "predict", "As in the data"),
  ], model && constants(step, model, false)],
  discover: step => [["nucleate", "using"], [switchOf(step, "nucleate", "Nucleate boiling only"), declared("discover", step, "using")], sharedErrors()],
  plan(step) {
    const aims = ["detect", "constant", "at"], keys = [...step, "plan"];
    const alone = (place, aim) => [...(aim ? aims.map(other => [[...step, other], null]) : []), [place, typeof aim === "string" && place.at(-1) === "detect" ? withUnit(aim, "%") : aim]];
    return [[...aims, "run_scatter"], [
      labelled("From", bound(select({ id: "plan-from" }, [...fitsBefore(step[1]).map(name => [name, `My fit: ${name}`]), ["true", "The scatter that I state"]]),
        () => at(keys), chosen => [[keys, chosen === "true" || chosen]])),
      aims.map(aim => declared("plan", step, aim, alone)), declared("plan", step, "run_scatter"),
    ]];
  },
  reduce: step => [["method"], declared("reduce", step, "method")],
};

async function showControls(kind, step, design) {
  const subject = at([...step, kind]), isModel = correlations().some(entry => listOf(entry)[0] === subject);
  const model = isModel && await ask("model", { name: subject }).catch(problem => (problem.state === "refused" ? null : Promise.reject(problem)));
  const surfaces = design?.counts.surfaces > 1 && { naming: design.naming, surfaces: design.surfaces };
  draw($("step-controls"), [kind, step, model, surfaces, sources(), stepNames(), session.files.map(({ name }) => name)], () => {
    const [own, how, further] = CONTROLS[kind](step, { design: surfaces, model });
    const elsewhere = [...own, ...ALIKE_IN_SOURCES, ...OF_A_SOURCE.filter(key => key !== "conditions"), "jobs"];
    // A key that belongs with the data is still shown if this step has it, so that nothing acts unseen.
    const rest = Object.keys(session.choices.options[kind]).filter(key => !elsewhere.includes(key) || (!own.includes(key) && at([...step, key]) !== undefined));
    return [el("fieldset", {}, el("legend", {}, "How"), how), further, fold("More options", rest.map(key => declared(kind, step, key)))];
  });
}

// ---- The screen ----

function showQuestions() {
  const offered = { saved: filesOf("result").length > 0, study: true, reduce: sources().some(isLogs) };
  for (const radio of document.querySelectorAll("[name=question]")) radio.parentElement.hidden = !(offered[radio.value] ?? radio.value in session.choices.options);
  if (document.querySelector("[name=question]:checked").parentElement.hidden) enter("question", "fit");
  const { studies } = session.choices, kind = question();
  fill($("saved"), filesOf("result"));
  fill($("study"), studies.map(({ name }) => name));
  const study = studies.find(({ name }) => name === value("study"));
  $("study-needs").textContent = `${study.title}.${study.needs ? ` More can be checked with ${study.needs}.` : ""}`;
  for (const other of ["saved", "study"]) $(`${other}-box`).hidden = kind !== other;
  fill($("step"), stepsOf(kind));
  $("step-box").hidden = !value("step");
  Object.assign(shown, { kind, step: value("step") ? ["steps", value("step")] : null });
  if ($("step-controls").dataset.of !== String(shown.step)) draw($("step-controls"), "nothing", () => []);
  $("step-controls").dataset.of = String(shown.step);
}

async function currentRequest() {
  const { kind, step } = shown;
  if (kind === "saved") return { of: "saved", name: value("saved") };
  if (kind === "study") return { of: $("study-mine").checked ? "study of my data" : "study", name: value("study") };
  const needsData = !["predict", "plan"].includes(kind) && !(step && at([...step, "data"]));
  if (needsData && !hasData()) throw incomplete("There are no data yet. Add them under ", { option: "data" }, ".");
  await saved();
  if (!step && tried === kind && !stepsOf(kind).length) throw incomplete("The project has no step for this question. To add one, choose another question and come back.");
  await listFiles();
  const design = hasData() ? await currentDesign() : null;
  if (!step) {
    tried = kind;
    await addStep(kind, () => !stepsOf(kind).length && firstStep(kind, design), false);
    throw new Overtaken(); // the edit has begun another refresh
  }
  await showControls(kind, step, design);
  return { name: step[1] };
}

function nextSteps(answer, { of, name }) {
  const andFocus = action => async () => {
    await action();
    document.querySelector("[name=question]:checked").focus();
  };
  const fit = model => addStep("fit", async () => fitOf(model, await ask("design", {}, true)));
  return [
    !of && answer.ranking.map(model => button(`Fit ${model}`, andFocus(() => fit(model)))),
    ["fit", "discovery"].includes(answer.kind) && button("Predict from this fit", andFocus(() => addStep("predict", () => ({ ...firstStep("predict"), predict: name })))),
    answer.kind === "reduction" && of === "saved" && button("Use these points as data", () => useFiles([name], false).then(() => go("data"))),
  ];
}

export function refreshAnswer() {
  showSourceControls();
  showQuestions();
  return showResult($("answer-stage"), currentRequest, { next: nextSteps });
}

export function startAnswer() {
  $("question").addEventListener("change", () => { tried = ""; });
  $("get-answer").addEventListener("click", () => {
    tried = "";
    if (["saved", "study"].includes(state.form.question)) enter("question", "fit"); // neither is an answer about these data
  });
  $("copy-step").addEventListener("click", () => addStep(shown.kind, () => at(shown.step)));
  $("remove-step").addEventListener("click", () => {
    const { step, kind } = shown;
    tried = kind;
    edit(() => [[step, null], ...figuresOf(step[1]).map(name => [["figures", name], null])]);
    document.querySelector("[name=question]:checked").focus();
  });
}
