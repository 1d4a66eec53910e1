// Showing a result: the verdict and its tables, a figure beside them, and what can be taken away.

import { $, ask, button, download, draw, el, enter, fill, notify, offer, put, session, value } from "./page.js";
import { declared, saveTyping } from "./controls.js";
import { article, block, bullets, problemBox, shown, verdictOf } from "./messages.js";
import { at, edit, project, saved } from "./project.js";

const NARROW = 640; // pixels, below which a wide figure's text would be too small
const DOWNLOADS = [["html", "Report"], ["xlsx", "Excel workbook"], ["json", "Saved result"], ["tex", "LaTeX tables"]];
const requests = {}; // by stage: what its result and its figure are

export function unusedKey(table, stem) {
  const taken = Object.keys(project.content[table] ?? {}).map(name => name.toLowerCase());
  for (let n = 1; ; n += 1) if (!taken.includes(`${stem}${n > 1 ? `-${n}` : ""}`.toLowerCase())) return `${stem}${n > 1 ? `-${n}` : ""}`;
}
export const figuresOf = step => Object.keys(project.content.figures ?? {}).filter(name => at(["figures", name, "step"]) === step);

function changeKind(id) {
  if (!requests[id].ofProject) return;
  const kind = value(`${id}-kind`);
  edit(() => [...shown.startFigure(), [[...shown.figure, "kind"], kind || null]]);
}

// Its buttons are made once, so that a refresh never swallows a click.
function build(id) {
  const take = format => async () => {
    saveTyping();
    await saved();
    const { ofProject, ...request } = requests[id];
    await ask("export", { ...request, format }, true).then(made => download(made.url, made.name), problem => {
      if (problem.state !== "cancelled") notify(problem.message, "problem");
    });
  };
  const addFigure = () => edit(() => {
    const name = unusedKey("figures", shown.step[1]);
    enter(`${id}-which`, name);
    return [[["figures", name], { step: shown.step[1] }]];
  });
  return [
    el("div", { id: `${id}-problem`, role: "alert" }),
    el("div", { id: `${id}-body`, class: "result", hidden: true },
      el("div", { class: "card" }, el("div", { id: `${id}-text`, class: "fades" })),
      el("div", { class: "figures" }, el("section", { id: `${id}-figures`, class: "card", "aria-labelledby": `${id}-figures-title` },
        el("div", { class: "bar" }, el("h2", { id: `${id}-figures-title` }, "Figure"),
          el("select", { id: `${id}-kind`, "aria-label": "Figure to show", onchange: () => changeKind(id) })),
        el("div", { id: `${id}-figure`, class: "fades" }),
        el("div", { class: "buttons" },
          ["png", "svg", "pdf"].map(format => button(format.toUpperCase(), take(format), { "aria-label": `Download the figure as ${format.toUpperCase()}` }))),
        el("div", { id: `${id}-kept` },
          el("details", {}, el("summary", {}, "Figure options"), el("div", { id: `${id}-options` })),
          el("div", { class: "inline" }, el("select", { id: `${id}-which`, "aria-label": "Figure of the project" }),
            button("Add a figure", addFigure),
            button("Remove this figure", () => edit(() => [[shown.figure, null]]), { id: `${id}-remove` })))),
      el("section", { class: "card", "aria-labelledby": `${id}-take` },
        el("h2", { id: `${id}-take` }, "Take away"),
        el("div", { class: "buttons" }, DOWNLOADS.map(([format, text], place) => button(text, take(format), { id: `${id}-${format}`, class: place ? null : "primary" })))),
      el("section", { id: `${id}-equation`, class: "card", "aria-label": "Equation" }))),
  ];
}

// A step's figure is one of the project's. If it has none, the first change to the usual one adds that.
function chooseFigure(id, step, plots) {
  const names = figuresOf(step);
  fill($(`${id}-which`), names);
  $(`${id}-which`).hidden = $(`${id}-remove`).hidden = !names.length;
  const keys = (shown.figure = ["figures", value(`${id}-which`) || unusedKey("figures", step)]), kind = at([...keys, "kind"]);
  shown.startFigure = () => (at(keys) ? [] : [[keys, { step }]]);
  offer($(`${id}-kind`), [["", "The usual figure"], ...plots, ...(kind && !plots.some(([name]) => name === kind) ? [kind] : [])]);
  $(`${id}-kind`).value = kind ?? "";
  draw($(`${id}-options`), keys, () =>
    Object.keys(session.choices.options.figure).map(key => declared("figure", keys, key, (...one) => [...shown.startFigure(), one])));
  return { figure: names.length ? keys[1] : "", ofProject: true };
}

async function showFigure(id, request, { plots }) {
  const isStep = !request.of;
  $(`${id}-figures`).hidden = !plots.length && !(isStep && figuresOf(request.name).length);
  $(`${id}-kept`).hidden = !isStep;
  if (!isStep) fill($(`${id}-kind`), plots);
  const { ofProject, ...drawn } = (requests[id] = { ...request, ...(isStep ? chooseFigure(id, request.name, plots) : { kind: value(`${id}-kind`) }) });
  if ($(`${id}-figures`).hidden) return;
  try {
    const { image, caption, warnings } = await ask("figure", { ...drawn, narrow: $(`${id}-figures`).clientWidth < NARROW });
    put($(`${id}-figure`), el("figure", {}, el("img", { src: image, alt: $(`${id}-kind`).selectedOptions[0].text }), el("figcaption", { class: "caption" }, caption)),
      warnings.length > 0 && el("div", { class: "verdict caution" }, bullets(warnings)));
  } catch (problem) {
    put($(`${id}-figure`), problemBox(problem));
  }
}

// `current` says which result is wanted. `next` gives the buttons that lead on from it, and `verdict` another place for that.
export async function showResult(stage, current, { next, verdict }) {
  const id = stage.id;
  draw(stage, [], () => build(id));
  const parts = [$(`${id}-body`), $(`${id}-figures`)], problems = verdict ?? $(`${id}-problem`);
  parts.forEach(part => { part.ariaBusy = "true"; });
  let request, answer;
  try {
    request = await current();
    if (JSON.stringify(request) !== stage.dataset.request) requests[id] = request; // a download must not be of the last question
    stage.dataset.request = JSON.stringify(request);
    answer = await ask("answer", request);
  } catch (problem) {
    put(problems, problemBox(problem));
    $(`${id}-body`).hidden = true;
    parts.forEach(part => { part.ariaBusy = "false"; });
    return;
  }
  put(problems, verdict && verdictOf(answer.documents[0]));
  const steps = () => el("div", { id: `${id}-next`, class: "buttons" }, next?.(answer, request));
  draw($(`${id}-text`), [request, answer], () =>
    answer.documents.map((document, place) => article(document, [!verdict && verdictOf(document), place === 0 && steps()])));
  parts[0].dataset.kind = answer.kind; // some have tables that need the whole width
  $(`${id}-json`).hidden = answer.kind === "prediction";
  $(`${id}-equation`).hidden = !answer.equation;
  put($(`${id}-equation`), answer.equation && [el("h2", {}, "Equation"), block(answer.equation)]);
  Object.assign(parts[0], { hidden: false, ariaBusy: "false" });
  await showFigure(id, request, answer);
  parts[1].ariaBusy = "false";
}
