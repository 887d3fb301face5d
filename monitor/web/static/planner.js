// The planner: checks the plan as it is typed, and starts exactly the plan whose answers are shown.

import { showErrors } from "./fields.js";
import { answers, clearAnswers, fetchAnswers } from "./planner_answers.js";
import { arrangeForm, forgetForm, form, keepForm, readForm, restoreForm } from "./planner_form.js";
import { ask, attempt, inBase64 } from "./requests.js";

const PAUSE_MS = 200;
const MAX_FILE_BYTES = 1024 * 1024;

const byId = (id) => document.getElementById(id);
const textForm = byId("text-form");
const text = byId("f-plan");
const fromForm = () => byId("from-form").checked;
const prompts = { form: byId("prompt").textContent, text: "Choose or paste a plan to see how long its test takes." };
const frozen = byId("start-note").textContent;

let draft = null; // the monitor's check of what is in the fields now; null until it has come
let pending = false; // a check is on its way
let edits = 0;
let timer = null;
let touched = false; // the form; until then it shows no errors
let ownText = false; // the text was pasted or edited, and does not come from the form

const source = () => (fromForm() ? "the form" : (byId("f-file").files[0]?.name ?? "the plan"));

function link(address, words) {
  return Object.assign(document.createElement("a"), { href: address, textContent: words });
}

function listed({ control, text: why }) {
  const item = document.createElement("li");
  if (control) item.append(link(`#${control.id}`, control === text ? "The plan" : control.labels[0].textContent), ": ");
  item.append(why);
  return item;
}

function sayBriefly(words) {
  if (byId("brief").textContent !== words) byId("brief").textContent = words;
}

function placeBrief() {
  const { top } = byId("results").getBoundingClientRect();
  const inSight = top > -150 && top < innerHeight - 150;
  const typing = form.contains(document.activeElement) || textForm.contains(document.activeElement);
  byId("brief").classList.toggle("needless", inSight || !typing);
}

function show() {
  const answered = answers.warned !== null;
  const ready = answered && Boolean(draft?.plan);
  byId("start").disabled = !ready || draft.started;
  byId("start").textContent = answers.warned ? "Start despite the warnings" : "Start the test";
  byId("download").disabled = !draft?.plan;
  if (pending && !answered) sayBriefly("");
  if (pending) return; // errors stay until the next check, so that they do not flicker

  const errors = showErrors(fromForm() ? form : textForm, { ...answers.errors, ...draft?.errors });
  const idle = !draft && !byId("fault").textContent;
  byId("waiting").hidden = answered || !(errors.length || idle);
  byId("prompt").textContent = errors.length ? "The answer will appear when nothing is left on this list." : prompts[fromForm() ? "form" : "text"];
  byId("mistakes").replaceChildren(...errors.map(listed));
  if (answered) sayBriefly(byId("answer").firstElementChild.dataset.brief);
  else if (errors.length) sayBriefly(`${errors.length} ${errors.length > 1 ? "fields need" : "field needs"} attention.`);
  else sayBriefly(answers.key ? "Working out the plan…" : byId("fault").textContent);
  const note = byId("start-note");
  if (draft?.started) note.replaceChildren("This plan is ", link(`/tests/${draft.test}`, "already started"), ". Change the id to run it again.");
  else if (answered && errors.length) note.replaceChildren("Before the test can start: ", ...listed(errors[0]).childNodes);
  else note.textContent = ready ? `This starts ${draft.test}. ${frozen}` : frozen;
}

async function check() {
  clearTimeout(timer);
  const edit = ++edits;
  let found = null;
  let fault = "";
  try {
    if (fromForm() && touched) found = await ask("/api/plans/draft", readForm());
    if (!fromForm() && text.value.trim()) found = await ask("/start/check", { plan: text.value, source: source() });
  } catch (error) {
    fault = error.message;
  }
  if (edit !== edits) return;
  [draft, pending] = [found, false];
  if (draft?.design) fetchAnswers(draft.design, fromForm(), show);
  else clearAnswers();
  if (fault) byId("fault").textContent = fault;
  show();
}

function changed({ keepAnswers = false } = {}) {
  edits += 1;
  [draft, pending] = [null, true];
  if (!keepAnswers) {
    clearAnswers();
    byId("waiting").hidden = true;
  }
  byId("start-form").querySelector(".mistake").replaceChildren();
  show();
  clearTimeout(timer);
  timer = setTimeout(check, PAUSE_MS);
}

async function switchSource() {
  form.hidden = !fromForm();
  textForm.hidden = fromForm();
  const known = draft?.plan;
  changed();
  if (fromForm() || ownText) return;
  const edit = edits;
  clearTimeout(timer);
  const drafted = known ?? (touched ? (await ask("/api/plans/draft", readForm()).catch(() => ({}))).plan : "");
  if (edit !== edits) return;
  text.value = drafted ?? "";
  textForm.elements.file.value = "";
  check();
}

async function loadFile() {
  const [file] = textForm.elements.file.files;
  if (!file) return;
  text.value = "";
  ownText = true;
  changed();
  clearTimeout(timer);
  try {
    if (file.size > MAX_FILE_BYTES) throw new Error(`${file.name} is too large to be a plan.`);
    text.value = await ask("/start/text", await inBase64(file));
    if (!text.value.trim()) throw new Error(`${file.name} is empty. Check that it is the right file.`);
    check();
  } catch (error) {
    [draft, pending] = [{ errors: { file: error.message } }, false];
    show();
  }
}

function download() {
  const file = link(URL.createObjectURL(new Blob([draft.plan], { type: "application/toml" })), "");
  file.download = `${draft.test}.toml`;
  file.click();
  setTimeout(() => URL.revokeObjectURL(file.href), 60000);
}

async function start() {
  if (byId("start").disabled) return;
  const started = await ask("/api/tests", { plan: draft.plan, source: source() }, byId("start-form"));
  forgetForm();
  location.assign(`/tests/${started.test}`);
}

// Enter goes to the first mistake, or else to the answer. It never starts the test.
async function checkNow(event) {
  event.preventDefault();
  touched = true;
  await check();
  (form.querySelector("[aria-invalid]") ?? byId("results")).focus();
}

form.addEventListener("input", ({ target }) => {
  [touched, ownText] = [true, false];
  arrangeForm();
  keepForm();
  // Names do not change the answer, but the number of serials can.
  changed({ keepAnswers: byId("naming").contains(target) && target.name !== "serials" });
});
form.addEventListener("keydown", (event) => event.key === "Enter" && event.target.matches("input") && checkNow(event));
text.addEventListener("input", () => {
  ownText = true;
  textForm.elements.file.value = ""; // messages no longer name the file
  changed();
});
textForm.elements.file.addEventListener("change", loadFile);
for (const id of ["from-form", "from-text"]) byId(id).addEventListener("change", switchSource);
byId("download").addEventListener("click", download);
byId("start-form").addEventListener("submit", (event) => {
  event.preventDefault();
  attempt(event.target, start);
});
for (const kind of ["scroll", "resize", "focusin", "focusout"]) addEventListener(kind, placeBrief, { passive: true });

touched = restoreForm();
check();
