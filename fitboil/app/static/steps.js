// The steps of the project: the keys that a new one starts with, and the controls that edit them.

import {
  $, button, details, div, draw, el, fieldset, filesOf, go, labelled, link, paragraph, select, session,
} from "./page.js";
import {
  amountBox, bind, choiceList, fluidAndPressure, fold, idOf, linkTarget, optionControl, switchBox, tickBox, withUnit,
} from "./controls.js";
import { isLogs } from "./files.js";
import { ALIKE_IN_SOURCES, OF_A_SOURCE } from "./messages.js";
import { edit, inEverySource, isSet, keysIn, listOf, setTo, setting, sources, upload } from "./project.js";
import { ask, askLasting, nullIfRefused } from "./server.js";

const TABLE_ROWS = 6;

const stepNames = () => keysIn(["steps"]);
export const stepsOf = kind => stepNames().filter(name => isSet(["steps", name, kind]));
const correlations = () => [...filesOf("model"), ...session.choices.models];
const usualReference = ({ surfaces }) =>
  surfaces.find(name => /plain|smooth|bare|polished|reference/i.test(name)) ?? surfaces[0];

// ---- New steps ----

export async function newFit(name, design) {
  const { leading, boiling } = await askLasting("model", { name });
  const step = boiling ? { fit: name, nucleate: true } : { fit: name };
  if (!(design?.surfaces.length > 1 && leading)) return step;
  return { ...step, per: { [leading]: design.naming[0] }, reference: usualReference(design) };
}

export function newStep(kind, design) {
  if (kind === "fit") return newFit(filesOf("model")[0] ?? "rohsenow", design);
  const [fit] = stepsOf("fit");
  return {
    compare: { compare: true, nucleate: true },
    curves: { curves: true, ...(design?.surfaces.length > 1 && { reference: usualReference(design) }) },
    predict: { predict: fit ?? "rohsenow", conditions: { q: "100 kW/m2" } },
    discover: { discover: true, nucleate: true },
    plan: { plan: fit ?? true, detect: "5 %" },
    reduce: { reduce: true },
  }[kind];
}

// ---- Controls ----

const switchOf = (step, key, text) => linkTarget(key, text, switchBox(text, [...step, key]));
const nucleateSwitch = step => switchOf(step, "nucleate", "Nucleate boiling only");

function earlierFits(step, ...kinds) {
  const earlier = stepNames().slice(0, stepNames().indexOf(step[1]));
  return kinds.flatMap(stepsOf).filter(name => earlier.includes(name)).map(name => [name, `My fit: ${name}`]);
}

function referenceList(step, design) {
  const list = choiceList([...step, "reference"], [["", "None"], ...design.surfaces]);
  return linkTarget("reference", "Compare with", labelled("Compare the others with", list));
}

// Chooses whether the surfaces each get their own constant (`per`), get separate fits (`by`), or are pooled.
function groupingList(step, model, design) {
  const [per, by, reference] = ["per", "by", "reference"].map(key => [...step, key]);
  const each = (constant, column = design.naming[0]) => `${constant} for each ${column}`;
  const separate = columns => `separate fits by ${columns.join(", ")}`;
  const read = () => {
    const phrases = Object.entries(setting(per) ?? {}).map(([constant, column]) => each(constant, column));
    if (setting(by)) phrases.push(separate(listOf(setting(by))));
    return phrases.join(", and ");
  };
  const write = chosen => {
    const constant = model.constants.find(({ name }) => chosen === each(name))?.name;
    return [
      [per, constant ? { [constant]: design.naming[0] } : null],
      [by, chosen === separate(design.naming) ? design.naming : null],
      [reference, constant ? setting(reference) ?? usualReference(design) : null],
    ];
  };
  const perSurface = design.naming.length === 1 ? model.constants.map(({ name }) => each(name)) : [];
  const list = select({ id: "grouping" }, [...perSurface, separate(design.naming), ["", "as one"]]);
  return linkTarget("per", "Treat the surfaces", labelled("Treat the surfaces", bind(list, read, write)));
}

// `vary` is written only while it differs from what the correlation itself would do.
function constantControls(step, model, isFitted) {
  const vary = [...step, "vary"];
  const usual = model.constants.filter(({ varies }) => varies).map(({ name }) => name);
  const varied = () => (setting(vary)
    ? listOf(setting(vary)).flatMap(names => names.split(/\s*,\s*/))
    : usual.filter(name => !isSet([...step, "fix", name])));
  const row = ({ name, meaning }) => {
    const fix = [...step, "fix", name];
    const tick = on => {
      const all = model.constants.map(constant => constant.name);
      const names = all.filter(other => (other === name ? on : varied().includes(other)));
      return [[vary, String(names) === String(usual) ? null : names], [fix, null]];
    };
    const hold = (_, amount) =>
      [[fix, amount], ...(setting(vary) ? setTo(vary, varied().filter(other => other !== name)) : [])];
    const attributes = { "aria-label": `Hold ${name} at`, placeholder: isFitted ? "or hold at" : "as published" };
    const isVaried = () => varied().includes(name);
    return el("div", { class: "pair", title: meaning },
      isFitted ? tickBox(`Fit ${name}`, idOf([...vary, name]), isVaried, tick) : el("span", {}, name),
      amountBox(fix, "", attributes, hold));
  };
  return fold("Constants to fit or hold", linkTarget("vary fix", "Constants to fit or hold", model.constants.map(row)));
}

// These describe the measurements, so they are keys of the data, and every step takes them.
function sharedErrors() {
  const box = (kind, name, unit, title, question) => {
    const attributes = { id: `${kind}-${name}`, placeholder: `± ${unit}` };
    const write = (_, size) => inEverySource([kind, name], size);
    const control = amountBox([...sources()[0], kind, name], unit, attributes, write);
    return linkTarget(`${kind}:${name}`, title, labelled(question, control));
  };
  const hint = sources().some(isLogs)
    ? "These add to the rig's own errors."
    : "Standard uncertainties, unless written like 0.4 K (95%).";
  return fieldset("Errors that all points share",
    box("systematic", "dT", "K", "Thermocouple calibration", "How well is the thermocouple calibrated?"),
    box("systematic", "q", "%", "Accuracy of the flux", "How well is the heat flux known?"),
    paragraph("hint", hint),
    details("Noise of one reading",
      box("random", "dT", "K", "Noise", "How noisy is one reading of superheat?"),
      box("random", "q", "%", "Noise of the flux", "How noisy is one reading of flux?")));
}

function modelList(step, design) {
  // Another correlation has other constants, so those of the last one go.
  const write = async name => {
    const fresh = await newFit(name, design);
    const nucleate = (fresh.nucleate && setting([...step, "nucleate"])) ?? null;
    const changes = { fit: name, vary: null, fix: null, priors: null, nucleate };
    if (setting([...step, "per"])) changes.per = fresh.per ?? null;
    return Object.entries(changes).map(([key, value]) => [[...step, key], value]);
  };
  const list = bind(select({ id: "model" }, correlations()), () => setting([...step, "fit"]), write);
  return linkTarget("fit", "Correlation", labelled("Correlation", list));
}

// A prediction is made at one flux, at one superheat or at the rows of a table, so setting one removes the others.
function predictionPlace(step) {
  const data = [...step, "data"], condition = name => [...step, "conditions", name];
  const only = (keys, entered) => [[condition("q"), null], [condition("dT"), null], [data, null], [keys, entered]];
  const box = (name, unit, text) => {
    const write = (keys, entered) => (entered ? only(keys, entered) : setTo(keys, null));
    return linkTarget(`conditions:${name}`, text, labelled(text, amountBox(condition(name), unit, {}, write)));
  };
  const ends = ["from", "up to"].map(word =>
    el("input", { "aria-label": `Flux ${word}, in kW/m²`, placeholder: word, type: "number", "data-forget": true }));
  const overRange = async () => {
    const [first, last] = ends.map(end => end.valueAsNumber);
    if (!(first > 0 && last > 0)) return ends[first > 0 ? 1 : 0].focus();
    const fluxes = Array.from({ length: TABLE_ROWS }, (_, n) => first + ((last - first) * n) / (TABLE_ROWS - 1));
    const rows = fluxes.map(flux => `${Number(flux.toPrecision(10))}\n`);
    const { name } = await upload(`fluxes-${first}-${last}.csv`, new Blob(["q [kW/m2]\n", ...rows]));
    // A step with its own data takes nothing from [data], and only a fit knows the fluid's state.
    const isFromFit = [...stepNames(), ...filesOf("result")].includes(setting([...step, "predict"]));
    const copy = key => [[...step, key], setting([...step, key]) ?? setting([...sources()[0], key]) ?? null];
    edit(() => [...only(data, name), ...(isFromFit ? [] : ["fluid", "pressure"].map(copy))]);
  };
  const tables = select({ id: "predict-rows" }, [["", "No table"], ...filesOf("table")]);
  return [
    div("pair", box("q", "kW/m2", "At a heat flux"), box("dT", "K", "Or a superheat")),
    labelled("Or at the rows of", bind(tables, () => setting(data), name => only(data, name || null))),
    details("Or over a range of flux, in kW/m²", div("pair", ends), button("Predict over this range", overRange)),
  ];
}

// For each kind of step: the `keys` that have controls of their own, those that go in the box "How", and any `below`.
// `design` is given only where there are several surfaces, and `model` only where the step names a correlation.
const CONTROLS = {
  fit: (step, design, model) => ({
    keys: ["nucleate", "vary", "fix", ...(design ? ["reference"] : [])],
    how: [
      modelList(step, design), nucleateSwitch(step),
      design && model && [groupingList(step, model, design), referenceList(step, design)],
    ],
    below: [sharedErrors(), model && constantControls(step, model, true)],
  }),
  compare: step => ({
    keys: ["nucleate", "refit"],
    how: [nucleateSwitch(step), switchOf(step, "refit", "Refit each, and judge it on points left out")],
  }),
  curves: (step, design) => ({
    keys: design ? ["reference"] : [],
    how: design
      ? referenceList(step, design)
      : paragraph("hint", "To compare surfaces, name them under ", link("Data and curves", () => go("data")), "."),
    below: sharedErrors(),
  }),
  predict(step, _, model) {
    const choices = [...earlierFits(step, "fit", "discover"), ...filesOf("result"), ...correlations()];
    const from = labelled("From", choiceList([...step, "predict"], choices, { id: "predict-from" }));
    return {
      keys: ["fluid", "pressure", "fix"],
      how: [from, predictionPlace(step), fluidAndPressure(step, "predict", "As in the data")],
      below: model && constantControls(step, model, false),
    };
  },
  discover: step => ({
    keys: ["nucleate", "using"],
    how: [nucleateSwitch(step), optionControl("discover", step, "using")],
    below: sharedErrors(),
  }),
  plan(step) {
    const aims = ["detect", "constant", "at"], plan = [...step, "plan"];
    const asOnlyAim = (keys, aim) => {
      const others = aim ? aims.map(other => [[...step, other], null]) : [];
      return [...others, [keys, typeof aim === "string" && keys.at(-1) === "detect" ? withUnit(aim, "%") : aim]];
    };
    const from = select({ id: "plan-from" }, [...earlierFits(step, "fit"), ["true", "The scatter that I state"]]);
    bind(from, () => setting(plan), chosen => setTo(plan, chosen === "true" || chosen));
    const aimControls = aims.map(aim => optionControl("plan", step, aim, asOnlyAim));
    return {
      keys: [...aims, "run_scatter"],
      how: [labelled("From", from), aimControls, optionControl("plan", step, "run_scatter")],
    };
  },
  reduce: step => ({ keys: ["method"], how: optionControl("reduce", step, "method") }),
};

export async function showControls(kind, step, design) {
  const subject = setting([...step, kind]);
  const isModel = correlations().some(entry => listOf(entry)[0] === subject);
  const model = isModel && await ask("model", { name: subject }).catch(nullIfRefused);
  const surfaces = design?.counts.surfaces > 1 && { naming: design.naming, surfaces: design.surfaces };
  const facts = [kind, step, model, surfaces, sources(), stepNames(), session.files.map(({ name }) => name)];
  draw($("step-controls"), facts, () => {
    const { keys, how, below } = CONTROLS[kind](step, surfaces, model);
    const elsewhere = [...ALIKE_IN_SOURCES, ...OF_A_SOURCE.filter(key => key !== "conditions"), "jobs"];
    // A key that belongs with the data is still shown if this step has it, so that nothing acts unseen.
    const isShown = key => !keys.includes(key) && (!elsewhere.includes(key) || isSet([...step, key]));
    const rest = Object.keys(session.choices.options[kind]).filter(isShown);
    return [fieldset("How", how), below, fold("More options", rest.map(key => optionControl(kind, step, key)))];
  });
}
