// The project screen: its files, its text, and building or checking its results.

import { $, div, draw, el, labelled, onClick, paragraph, put, refresh, session } from "./page.js";
import { bindTo } from "./controls.js";
import { removeButton } from "./files.js";
import { article, problemBox } from "./messages.js";
import { allSaved, project, replaceText } from "./project.js";
import { askLasting, download, urlOf } from "./server.js";

let seen = ""; // the text from which the editor started
let builtFrom = null; // the files from which the build on show was made

const complain = text => put($("project-problem"), text && paragraph("problem", text));

async function run(task) {
  await allSaved();
  put($("built"));
  builtFrom = JSON.stringify(session.files);
  put($("built"), await askLasting(task).then(document => div("card", article(document)), problemBox));
}

async function saveText() {
  try {
    const isSaved = await replaceText(seen, $("project-text").value);
    seen = project.text;
    if (isSaved) return refresh();
    complain("The file has changed since you began. "
      + "Save again to replace it with this text, or reload the page to see it.");
  } catch (problem) {
    complain(problem.message);
  }
}

export async function refreshProject() {
  if ($("project-text").value === seen) $("project-text").value = seen = project.text;
  if (builtFrom !== JSON.stringify(session.files)) put($("built"));
  complain(project.problem);
  $("project-place").textContent = session.folder
    ? `Each change is saved in the folder ${session.folder}, where “fitboil build” gives the same results.`
    : "This project is deleted when fitboil app stops. Download it, and drop the zip on a new page to go on.";
  draw($("project-title"), [], () => labelled("Title", bindTo(el("input", { id: "title" }), ["title"])));
  const names = session.files.filter(({ kind }) => !["project", "marks"].includes(kind)).map(({ name }) => name);
  draw($("project-files"), names, () =>
    names.map(name => div("file", el("a", { href: urlOf(name), download: "" }, name), removeButton(name))));
}

export function startProject() {
  for (const task of ["build", "check"]) onClick(task, () => run(task));
  onClick("save-text", saveText);
  onClick("download-project", () => allSaved().then(() => download("/project.zip", "")));
}
