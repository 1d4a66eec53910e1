// Showing a result: the verdict and its tables, a figure beside them, and what can be taken away.
// A stage is the element that holds one result. The ids of its parts begin with its own.

import {
  $, button, details, div, draw, el, fill, notifyProblem, put, session, setControl, setOptions, unusedName, value,
} from "./page.js";
import { optionControl, saveTyping } from "./controls.js";
import { article, block, cautions, problemBox, verdictOf, view } from "./messages.js";
import { allSaved, edit, keysIn, setTo, setting } from "./project.js";
import { ask, askLasting, download } from "./server.js";

const NARROW = 640; // pixels, below which a wide figure's text would be too small
const DOWNLOADS = { html: "Report", xlsx: "Excel workbook", json: "Saved result", tex: "LaTeX tables" };
const requests = {}; // by stage: what its result and its figure are

export const unusedKey = (table, stem) =>
  unusedName(stem, name => keysIn([table]).some(key => key.toLowerCase() === name.toLowerCase()));
export const figuresOf = step => keysIn(["figures"]).filter(name => setting(["figures", name, "step"]) === step);

function downloadButton(id, format, text, attributes) {
  return button(text, async () => {
    saveTyping();
    await allSaved();
    try {
      const { url, name } = await askLasting("export", { ...requests[id], format });
      download(url, name);
    } catch (problem) {
      if (problem.state !== "cancelled") notifyProblem(problem);
    }
  }, attributes);
}

function figureCard(id) {
  const changeKind = () => {
    const kind = value(`${id}-kind`);
    if ("figure" in requests[id]) edit(() => [...view.startFigure(), [[...view.figure, "kind"], kind || null]]);
  };
  const addFigure = () => edit(() => {
    const name = unusedKey("figures", view.step[1]);
    setControl(`${id}-which`, name);
    return setTo(["figures", name], { step: view.step[1] });
  });
  const picture = name =>
    downloadButton(id, name.toLowerCase(), name, { "aria-label": `Download the figure as ${name}` });
  return el("section", { id: `${id}-figures`, class: "card", "aria-labelledby": `${id}-figures-title` },
    div("bar",
      el("h2", { id: `${id}-figures-title` }, "Figure"),
      el("select", { id: `${id}-kind`, "aria-label": "Figure to show", onchange: changeKind })),
    el("div", { id: `${id}-figure`, class: "fades" }),
    div("buttons", ["PNG", "SVG", "PDF"].map(picture)),
    el("div", { id: `${id}-kept` },
      details("Figure options", el("div", { id: `${id}-options` })),
      div("inline",
        el("select", { id: `${id}-which`, "aria-label": "Figure of the project" }),
        button("Add a figure", addFigure),
        button("Remove this figure", () => edit(() => setTo(view.figure, null)), { id: `${id}-remove` }))));
}

// Its buttons are made once, so that a refresh never swallows a click.
function emptyStage(id) {
  const downloads = Object.entries(DOWNLOADS).map(([format, text]) =>
    downloadButton(id, format, text, { id: `${id}-${format}`, class: format === "html" && "primary" }));
  return [
    el("div", { id: `${id}-problem`, role: "alert" }),
    el("div", { id: `${id}-body`, class: "result", hidden: true },
      div("card", el("div", { id: `${id}-text`, class: "fades" })),
      div("figures",
        figureCard(id),
        el("section", { class: "card", "aria-labelledby": `${id}-take` },
          el("h2", { id: `${id}-take` }, "Take away"), div("buttons", downloads)),
        el("section", { id: `${id}-equation`, class: "card", "aria-label": "Equation" }))),
  ];
}

// A step's figure is one of the project's. If it has none, the first change to the usual one adds that.
// Returns the figure's name, or "" for the usual one.
function chooseFigure(id, step, plots) {
  const names = figuresOf(step);
  fill($(`${id}-which`), names);
  $(`${id}-which`).hidden = $(`${id}-remove`).hidden = !names.length;
  const keys = ["figures", value(`${id}-which`) || unusedKey("figures", step)];
  view.figure = keys;
  view.startFigure = () => (setting(keys) ? [] : setTo(keys, { step }));
  const kind = setting([...keys, "kind"]);
  const unlisted = kind && !plots.some(([name]) => name === kind) ? [kind] : [];
  setOptions($(`${id}-kind`), [["", "The usual figure"], ...plots, ...unlisted]);
  $(`${id}-kind`).value = kind ?? "";
  const write = (place, entered) => [...view.startFigure(), [place, entered]];
  draw($(`${id}-options`), keys, () =>
    Object.keys(session.choices.options.figure).map(key => optionControl("figure", keys, key, write)));
  return names.length ? keys[1] : "";
}

async function showFigure(id, request, plots) {
  const isStep = !request.of, card = $(`${id}-figures`);
  card.hidden = !plots.length && !(isStep && figuresOf(request.name).length);
  $(`${id}-kept`).hidden = !isStep;
  if (isStep) {
    requests[id] = { ...request, figure: chooseFigure(id, request.name, plots) };
  } else {
    fill($(`${id}-kind`), plots);
    requests[id] = { ...request, kind: value(`${id}-kind`) };
  }
  if (card.hidden) return;
  try {
    const { image, caption, warnings } = await ask("figure", { ...requests[id], narrow: card.clientWidth < NARROW });
    const figure = el("figure", {},
      el("img", { src: image, alt: $(`${id}-kind`).selectedOptions[0].text }),
      el("figcaption", { class: "caption" }, caption));
    put($(`${id}-figure`), figure, cautions(warnings));
  } catch (problem) {
    put($(`${id}-figure`), problemBox(problem));
  }
}

// `currentRequest` says which result is wanted. `nextSteps` gives the buttons that lead on from it, and `verdictBox`
// is another place for its verdict.
export async function showResult(stage, currentRequest, { nextSteps, verdictBox }) {
  const id = stage.id;
  draw(stage, [], () => emptyStage(id));
  const body = $(`${id}-body`), figures = $(`${id}-figures`), problems = verdictBox ?? $(`${id}-problem`);
  body.ariaBusy = figures.ariaBusy = "true";
  let request, answer;
  try {
    request = await currentRequest();
    // A download must not be of the last question.
    if (JSON.stringify(request) !== stage.dataset.request) requests[id] = request;
    stage.dataset.request = JSON.stringify(request);
    answer = await ask("answer", request);
  } catch (problem) {
    put(problems, problemBox(problem));
    body.hidden = true;
    body.ariaBusy = figures.ariaBusy = "false";
    return;
  }
  put(problems, verdictBox && verdictOf(answer.documents[0]));
  const buttons = () => el("div", { id: `${id}-next`, class: "buttons" }, nextSteps?.(answer, request));
  draw($(`${id}-text`), [request, answer], () => answer.documents.map((document, n) =>
    article(document, [!verdictBox && verdictOf(document), n === 0 && buttons()])));
  body.dataset.kind = answer.kind; // some have tables that need the whole width
  $(`${id}-json`).hidden = answer.kind === "prediction";
  $(`${id}-equation`).hidden = !answer.equation;
  put($(`${id}-equation`), answer.equation && [el("h2", {}, "Equation"), block(answer.equation)]);
  body.hidden = false;
  body.ariaBusy = "false";
  await showFigure(id, request, answer.plots);
  figures.ariaBusy = "false";
}
