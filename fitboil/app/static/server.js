// Requests to the server, and the jobs that its worker runs: waiting for them, showing progress, and cancelling.

import { $, el } from "./page.js";

// `parts` are pieces of text, some of which name an option.
export class Problem extends Error {
  constructor(parts, state) {
    super(parts.map(part => part.text ?? part.option).join(""));
    Object.assign(this, { parts, state });
  }
}
export const plainProblem = (text, state) => new Problem([{ text }], state);
export class Overtaken extends Error {}

// For a promise's `catch`: gives null if the input was refused, and passes on any other failure.
export function nullIfRefused(problem) {
  if (problem.state !== "refused") throw problem;
  return null;
}

export const urlOf = (name, path = "/file") => `${path}?name=${encodeURIComponent(name)}`;
export const download = (url, name) => el("a", { href: url, download: name }).click();

export async function send(method, path, body) {
  let response;
  try {
    response = await fetch(path, { method, body: body instanceof Blob ? body : JSON.stringify(body) });
  } catch {
    throw plainProblem("fitboil cannot be reached. Is it still running in its terminal?", "failed");
  }
  if (response.ok) return response.json();
  if (response.headers.get("Content-Type") === "application/json") {
    throw new Problem((await response.json()).problem, "refused");
  }
  const restarted = "fitboil has been restarted. Open the new address that it printed.";
  throw plainProblem(response.status === 403 ? restarted : `The request failed: ${response.statusText}.`, "failed");
}

// A round is one pass at bringing the screen up to date, and the next overtakes it. Its unfinished job is dropped as
// soon as another has to wait behind it. A `lasting` job, such as a download, belongs to no round.
let round = 0;
const unfinished = new Map(); // by id: the round that last asked for it, and its status
export const nextRound = () => { round += 1; };

let cancellations = 0;
export function cancelAll() {
  cancellations += 1;
  return send("DELETE", "/jobs");
}

// Runs one of the tasks of fitboil/app/tasks.py, and returns its result.
export async function ask(task, request = {}, lasting = false) {
  const myRound = lasting ? Infinity : round;
  const cancelledBefore = cancellations;
  let status = await send("POST", `/tasks/${task}`, request);
  const id = status.id;
  if (cancellations !== cancelledBefore) await send("DELETE", "/jobs"); // the cancelling may have arrived first
  try {
    while (status.state === "running") {
      if (myRound >= (unfinished.get(id)?.round ?? 0)) unfinished.set(id, { round: myRound, status });
      if (myRound < round) throw new Overtaken();
      dropOvertaken();
      showProgress();
      status = await send("GET", `/jobs/${id}`);
    }
    unfinished.delete(id);
  } catch (error) {
    if (!(error instanceof Overtaken)) unfinished.delete(id);
    throw error;
  } finally {
    showProgress();
  }
  if (myRound < round) throw new Overtaken();
  const cancelled = cancellations !== cancelledBefore;
  // A step that finished in spite of Cancel still ends its round, or the next step would start the work again.
  if (status.state === "done" && (lasting || !cancelled)) return status.result;
  // The user did not cancel, so an earlier round or another tab asked for the same job, and dropped it.
  if (status.state === "cancelled" && !cancelled) return ask(task, request, lasting);
  if (status.problem) throw new Problem(status.problem, status.state);
  throw plainProblem("Cancelled. What you entered is kept.", "cancelled");
}
export const askLasting = (task, request) => ask(task, request, true);

function dropOvertaken() {
  for (const [id, job] of unfinished) {
    if (job.round >= round) continue;
    unfinished.delete(id);
    send("DELETE", `/jobs/${id}`).catch(() => {});
  }
}

function showProgress() {
  const status = [...unfinished.values()].find(job => job.round >= round)?.status;
  $("working").hidden = !status;
  const label = status ? status.label ?? "Working…" : "";
  if ($("working-label").textContent !== label) $("working-label").textContent = label;
  if (status?.fraction == null) $("working-bar").removeAttribute("value");
  else $("working-bar").value = status.fraction;
}
