// The answers to one design, shown part by part as the monitor works them out.

import { showFragment } from "./requests.js";

const PARTS = ["answer", "comparison", "units"];
const byId = (id) => document.getElementById(id);

let stream = null;

// `key` says which design these are for. `warned` is null until the risks have come.
export const answers = { key: null, warned: null, errors: {} };

export function showProgress(stage, done) {
  const bar = byId("working").querySelector("progress");
  byId("working").hidden = stage === null;
  byId("stage").textContent = stage ?? "";
  if (done) bar.value = done;
  else bar.removeAttribute("value");
}

// Closing the request also tells the monitor to stop working on it.
export function clearAnswers() {
  stream?.abort();
  Object.assign(answers, { key: null, warned: null, errors: {} });
  for (const id of [...PARTS, "fault"]) byId(id).replaceChildren();
  showProgress(null);
}

async function* messagesIn(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let piece = await reader.read(); !piece.done; piece = await reader.read()) {
    const lines = (rest + piece.value).split("\n");
    rest = lines.pop();
    yield* lines.map((line) => JSON.parse(line));
  }
}

async function follow(key, signal, changed) {
  const headers = { "Content-Type": "application/json" };
  const response = await fetch("/start/answers", { method: "POST", headers, body: key, signal });
  if (!response.ok) return (await response.json()).error;
  for await (const message of messagesIn(response)) {
    signal.throwIfAborted();
    if (message.stage) showProgress(message.stage, message.done);
    if (message.part) showFragment(message.part, message.html);
    if (message.part === "answer") answers.warned = message.warned;
    if (message.errors) answers.errors = message.errors;
    if (message.part === "answer" || message.errors) changed();
    if (message.finished) return message.fault;
  }
  throw new Error("The answer was cut short.");
}

// Calls `changed` whenever `answers` has changed.
export async function fetchAnswers(design, fromForm, changed) {
  const key = JSON.stringify({ design, from_form: fromForm });
  if (key === answers.key) return;
  clearAnswers();
  answers.key = key;
  const { signal } = (stream = new AbortController());
  showProgress("Starting");
  const lost = "The monitor stopped answering. Press Enter in a field to try again.";
  const fault = await follow(key, signal, changed).catch(() => lost);
  if (signal.aborted) return;
  showProgress(null);
  if (fault) {
    byId("fault").textContent = fault;
    answers.key = null; // so that it can be asked again
  }
  changed();
}
