// The project screen: its files, its text, and building or checking its results.

import { $, ask, changed, download, draw, el, labelled, put, session } from "./page.js";
import { bound } from "./controls.js";
import { removal } from "./files.js";
import { article, problemBox } from "./messages.js";
import { at, project, replaceText, saved } from "./project.js";

let seen = ""; // the text from which the editor started
let built = null; // the files that the build on show was made from

const standing = () => JSON.stringify(session.files);
const complain = text => put($("project-problem"), text && el("p", { class: "problem" }, text));

async function run(task) {
  await saved();
  put($("built"));
  built = standing();
  put($("built"), await ask(task, {}, true).then(document => el("div", { class: "card" }, article(document)), problemBox));
}

async function saveText() {
  try {
    const isSaved = await replaceText(seen, $("project-text").value);
    seen = project.text;
    if (isSaved) changed();
    else complain("The file has changed since you began. Save again to replace it with this text, or reload the page to see it.");
  } catch (problem) {
    complain(problem.message);
  }
}

export async function refreshProject() {
  if ($("project-text").value === seen) $("project-text").value = seen = project.text;
  if (built !== standing()) put($("built"));
  complain(project.problem);
  $("project-place").textContent = session.folder
    ? `Each change is saved in the folder ${session.folder}, where “fitboil build” gives the same results.`
    : "This project is deleted when fitboil app stops. Download it, and drop the zip on a new page to go on.";
  draw($("project-title"), [], () => labelled("Title", bound(el("input", { id: "title" }), () => at(["title"]), title => [[["title"], title || null]])));
  const names = session.files.filter(({ kind }) => !["project", "marks"].includes(kind)).map(({ name }) => name);
  draw($("project-files"), names, () => names.map(name =>
    el("div", { class: "file" }, el("a", { href: `/file?name=${encodeURIComponent(name)}`, download: "" }, name), removal(name))));
}

export function startProject() {
  for (const task of ["build", "check"]) $(task).addEventListener("click", () => run(task));
  $("save-text").addEventListener("click", saveText);
  $("download-project").addEventListener("click", () => saved().then(() => download("/project.zip", "")));
}
