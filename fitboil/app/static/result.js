// Showing a result: the verdict first, then its tables, a figure, and what can be taken away.

import { $, Overtaken, Problem, ask, button, changed, download, draw, el, fill, given, go, notify, put, scrolling, select, session, state, value } from "./page.js";

const FOLDED = /^(Read as|Assumed|Excluded|Not applicable|Not compared|Properties|Notes?)\b/i;
const NARROW = 640; // pixels, below which a wide figure's text would be too small
const DOWNLOADS = [["html", "Report"], ["xlsx", "Excel workbook"], ["json", "Saved result"], ["tex", "LaTeX tables"], ["zip", "Everything, zipped"]];

// ---- Remedies point to controls ----

const isOffered = control => !control.closest("[hidden]:not(.screen, #data-settings, #data-view)");

function controlFor({ flag, name }) {
  const screens = state.screen === "log" ? ["log"] : [state.screen, "data", "answer"];
  const candidates = [`${flag}:${name}`, flag].flatMap(key => screens.flatMap(screen =>
    [...$(`screen-${screen}`).querySelectorAll("[data-option]")].filter(node => node.dataset.option.split(" ").includes(key))));
  return candidates.find(isOffered) ?? candidates[0];
}

function pointTo(control) {
  const screen = control.closest(".screen").id.replace("screen-", "");
  if (screen !== state.screen) go(screen);
  for (let fold = control.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
  control.querySelector("input:not([hidden]), select:not([hidden]), button:not([hidden])")?.focus();
  control.scrollIntoView({ block: "center" });
  control.classList.add("pointed");
  setTimeout(() => control.classList.remove("pointed"), 2500);
}

export function worded(parts) {
  return parts.map(part => {
    if (part.flag === "rig" && state.screen !== "log") return button("Raw log", () => go("log"), { class: "link" });
    const control = part.flag && controlFor(part);
    if (!control) return part.flag ? el("code", {}, part.text) : part.text;
    const { name, option } = control.dataset;
    const wanted = part.value || part.argument;
    const choice = wanted && [...control.querySelectorAll("option")].find(item => item.value === wanted);
    const detail = option.split(" ").includes(`${part.flag}:${part.name}`) ? part.value : part.argument;
    const pointer = isOffered(control) ? button(name, () => pointTo(control), { class: "link" }) : el("em", {}, name);
    return [pointer, choice ? `: “${choice.text}”` : detail && ` (${detail})`];
  });
}

export function problemBox(problem) {
  if (!(problem instanceof Problem)) throw problem;
  const again = ["cancelled", "failed"].includes(problem.state) && el("p", {}, button("Try again", changed));
  return el("div", { class: ["cancelled", "incomplete"].includes(problem.state) ? "news" : "problem" }, el("p", {}, worded(problem.parts)), again);
}

// ---- Documents ----

export const bullets = items => el("ul", {}, items.map(item => el("li", {}, worded(item))));

function block(part) {
  if (part.paragraph) return el("p", {}, worded(part.paragraph));
  if (part.bullets) return bullets(part.bullets);
  if (part.code) return el("pre", {}, part.code);
  const kind = column => (part.text_columns.includes(column) ? "text" : null);
  const head = part.headers.map((text, column) => el(text ? "th" : "td", { class: kind(column) }, text));
  const rows = part.rows.map(row => el("tr", {}, row.map((cell, column) => el("td", { class: kind(column) }, worded(cell)))));
  return [
    part.caption.length > 0 && el("p", { class: "caption" }, worded(part.caption)),
    scrolling(part.headers.join(", "), el("table", {}, el("thead", {}, el("tr", {}, head)), el("tbody", {}, rows))),
  ];
}

function article({ title, status, verdict, warnings, sections }, steps) {
  return el("article", {},
    el("h2", {}, title),
    el("div", { class: `verdict ${status}` }, el("p", {}, el("strong", {}, verdict)), warnings.length > 0 && bullets(warnings)),
    steps,
    sections.map(section => (FOLDED.test(section.title)
      ? el("details", {}, el("summary", {}, section.title), section.blocks.map(block))
      : [section.title && el("h3", {}, section.title), section.blocks.map(block)])));
}

// ---- The stage of one screen. Its buttons are made once, so that a refresh never swallows a click. ----

function figureSettings(id) {
  const offered = session.choices.figure.filter(({ name }) => !$(`${id}-figure-${name}`).hidden);
  return given(Object.fromEntries(offered.map(({ name }) => [name, value(`${id}-figure-${name}`)])));
}

function build(stage, current) {
  const id = stage.id;
  const take = format => async () => {
    try {
      const request = { call: await current(), format, kind: value(`${id}-kind`), settings: figureSettings(id) };
      const made = await ask("export", request, true);
      download(made.url, made.name);
    } catch (problem) {
      if (problem instanceof Overtaken) await take(format)();
      else if (problem.state !== "cancelled") notify(problem.message, "problem");
    }
  };
  const copy = part => ({ target }) => navigator.clipboard.writeText($(`${id}-${part}`).textContent).then(() => {
    const text = target.textContent;
    target.textContent = "Copied";
    setTimeout(() => { target.textContent = text; }, 1200);
  });
  return [
    el("div", { id: `${id}-problem`, role: "alert" }),
    el("div", { id: `${id}-body`, hidden: true },
      el("div", { class: "card" }, button("Download the report", take("html"), { class: "shortcut" }), el("div", { id: `${id}-text`, class: "fades" })),
      el("section", { id: `${id}-figures`, class: "card", "aria-labelledby": `${id}-figures-title` },
        el("div", { class: "bar" }, el("h2", { id: `${id}-figures-title` }, "Figure"),
          el("select", { id: `${id}-kind`, "aria-label": "Figure to show" }),
          ["png", "svg", "pdf"].map(format => button(format.toUpperCase(), take(format), { "aria-label": `Download the figure as ${format.toUpperCase()}` }))),
        el("div", { id: `${id}-figure`, class: "fades" }),
        el("div", { class: "inline" }, session.choices.figure.map(({ name, label, choices }) =>
          select({ id: `${id}-figure-${name}`, "aria-label": label, "data-option": name.replace("_", "-"), "data-name": label }, choices)))),
      el("section", { class: "card", "aria-labelledby": `${id}-take` },
        el("h2", { id: `${id}-take` }, "Take away"),
        el("div", { class: "buttons" }, DOWNLOADS.map(([format, text], place) =>
          button(text, take(format), { id: `${id}-${format}`, class: place ? null : "primary" }))),
        el("div", { class: "bar" }, el("h3", {}, "The command that repeats this"), button("Copy the command", copy("command"))),
        el("pre", { id: `${id}-command`, class: "fades" }),
        el("p", { id: `${id}-files`, class: "hint" }),
        el("p", { id: `${id}-flags`, class: "hint" }),
        el("details", {}, el("summary", {}, "The same in Python"), el("pre", { id: `${id}-python` }), button("Copy the Python", copy("python"))))),
  ];
}

async function showFigure(id, call, answer) {
  $(`${id}-figures`).hidden = !answer.plots.length;
  fill($(`${id}-kind`), answer.plots, "log");
  put($(`${id}-flags`));
  $(`${id}-figure-overlay`).hidden = !answer.overlaid.includes(value(`${id}-kind`));
  if (!answer.plots.length) return;
  try {
    const { image, caption, warnings, flags } = await ask("figure", {
      call, kind: value(`${id}-kind`), settings: figureSettings(id), narrow: $(id).clientWidth < NARROW,
    });
    put($(`${id}-figure`), el("figure", {}, el("img", { src: image, alt: $(`${id}-kind`).selectedOptions[0].text }), el("figcaption", { class: "caption" }, caption)),
      warnings.length > 0 && el("div", { class: "verdict caution" }, bullets(warnings)));
    put($(`${id}-flags`), "For the figure above, add ", el("code", {}, flags));
  } catch (problem) {
    put($(`${id}-figure`), problemBox(problem));
  }
}

// `current` gives the call that the controls now describe. `next` gives the buttons that lead on from an answer.
export async function showResult(stage, current, next) {
  const id = stage.id;
  draw(stage, [], () => build(stage, current));
  const parts = [$(`${id}-body`), $(`${id}-figures`)];
  parts.forEach(part => { part.ariaBusy = "true"; });
  let call, answer;
  try {
    call = await current();
    answer = await ask("answer", { call });
  } catch (problem) {
    put($(`${id}-problem`), problemBox(problem));
    $(`${id}-body`).hidden = true;
    parts.forEach(part => { part.ariaBusy = "false"; });
    return;
  }
  put($(`${id}-problem`));
  const toFigure = () => {
    $(`${id}-figures`).scrollIntoView();
    $(`${id}-kind`).focus();
  };
  const steps = el("div", { id: `${id}-next`, class: "buttons" }, next(answer, call), answer.plots.length > 0 && button("See the figure", toFigure));
  draw($(`${id}-text`), [call, answer], () => answer.documents.map((own, place) => article(own, place === 0 && steps)));
  $(`${id}-command`).textContent = answer.command;
  $(`${id}-python`).textContent = answer.python;
  $(`${id}-json`).hidden = answer.kind === "prediction";
  const links = answer.files.map((name, place) =>
    [place > 0 && ", ", el("a", { href: `/file?name=${encodeURIComponent(name)}`, download: "" }, name)]);
  put($(`${id}-files`), links.length > 0 && ["Run it in a folder that holds ", links, "."]);
  Object.assign(parts[0], { hidden: false, ariaBusy: "false" });
  await showFigure(id, call, answer);
  parts[1].ariaBusy = "false";
}
