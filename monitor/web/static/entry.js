// The form that records or amends an event, and says what that will do before it is saved.

import { ask } from "./requests.js";
import { forInput, nowMs } from "./times.js";

const PAUSE_MS = 250;
const TIME_WANTED = "Give the time, and this will say what the entry does.";

let route = "";
let corrects = null; // the seq of the event being amended
let shown = null; // the entry, as JSON, whose effect is on show
let timer = null;

const ticks = (form) => [...form.querySelectorAll(".ticks li")];
const boxOf = (item) => item.querySelector("[name=failed]");
const modeOf = (item) => item.querySelector("[name=found-mode]");

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

function reveal(part, visible) {
  part.hidden = !visible;
  const controls = "disabled" in part ? [part] : part.querySelectorAll("input, select, button");
  for (const control of controls) control.disabled = !visible;
}

// Shows only the fields that apply; the others are disabled, so they are not required either.
function arrange(form) {
  const { type, how, fields, by, inspected } = form.elements;
  for (const part of form.querySelectorAll("[data-for]")) {
    reveal(part, part.dataset.for.split(" ").includes(type.value));
  }
  for (const part of form.querySelectorAll("[data-by]")) {
    reveal(part, part.dataset.by === (by?.value ?? "time"));
  }
  for (const item of ticks(form)) {
    reveal(item, !inspected?.value || inspected.value === boxOf(item).value);
    reveal(modeOf(item), boxOf(item).checked && !item.hidden);
  }
  if (how) reveal(fields, how.value === "amend");
}

function tick(form, name, failed = false, mode = "") {
  let item = ticks(form).find((each) => boxOf(each).value === name);
  if (!item) {
    item = document.getElementById("tick").content.firstElementChild.cloneNode(true);
    boxOf(item).value = item.querySelector("span").textContent = name;
    modeOf(item).setAttribute("aria-label", `Failure mode of ${name}`);
    form.querySelector(".ticks").append(item);
  }
  boxOf(item).checked = failed;
  modeOf(item).value = mode;
}

function readEntry(form) {
  const data = new FormData(form);
  const text = (name) => (data.get(name) ?? "").trim() || undefined;
  const entry = { type: text("type"), unit: text("unit") ?? (data.get("inspected") || undefined), mode: text("mode"), corrects };
  if (text("at")) entry.at = new Date(text("at")).toISOString();
  else entry.time = text("time");
  if (entry.type === "inspection") {
    const failed = ticks(form).filter((item) => !item.hidden && boxOf(item).checked);
    entry.failed = failed.map((item) => ({ unit: boxOf(item).value, mode: modeOf(item).value.trim() || null }));
    // A name that is typed, but not yet added, is still a failure.
    if (text("another")) entry.failed.push({ unit: text("another") });
  }
  if (entry.type === "stress") {
    const given = [...form.querySelectorAll("[data-level]")].filter((input) => input.value.trim());
    entry.levels = Object.fromEntries(given.map((input) => [input.dataset.level, input.value]));
  }
  return entry;
}

function showEffect(form, sentences, questions = []) {
  const asked = questions.map(({ code, detail }) => {
    const box = Object.assign(element("input"), { type: "checkbox", name: "confirm", value: code });
    return element("label", box, element("span", element("b", detail), " I have checked, and it is right."));
  });
  form.querySelector(".effect").replaceChildren(element("p", sentences.join(" ")), ...asked);
}

// Returns the entry if it is still what the form says.
async function preview(form) {
  const entry = readEntry(form);
  const asked = JSON.stringify(entry);
  if (asked === shown) return entry;
  const isCurrent = () => form.closest("dialog").open && JSON.stringify(readEntry(form)) === asked;
  try {
    const { sentences, questions } = await ask(`${route}/entries/preview`, entry);
    if (!isCurrent()) return null;
    if (asked !== shown) showEffect(form, sentences, questions);
    shown = asked;
    return entry;
  } catch (error) {
    if (isCurrent()) showEffect(form, [error.message]);
    throw error;
  }
}

export function entryChanged(form) {
  arrange(form);
  const entry = readEntry(form);
  if (JSON.stringify(entry) === shown) return;
  clearTimeout(timer);
  shown = null; // and whatever was confirmed was of another entry
  form.querySelector(".mistake").replaceChildren();
  const timed = entry.type && (entry.time ?? entry.at);
  showEffect(form, [timed ? "Working out what this does…" : TIME_WANTED]);
  // The panel shows why a preview fails, and saving says it again.
  if (timed) timer = setTimeout(() => preview(form).catch(() => {}), PAUSE_MS);
}

function fillIn(form, event) {
  const { type, time, unit, mode, by, at, inspected } = form.elements;
  if ([...type.options].some((option) => option.value === event.type)) type.value = event.type;
  for (const [input, value] of [[time, event.time], [unit, event.unit], [mode, event.mode]]) {
    input.value = value ?? "";
  }
  if (by && Date.parse(event.timed_by_date)) [by.value, at.value] = ["date", forInput(event.timed_by_date)];
  if (inspected && event.unit !== undefined) {
    inspected.replaceChildren(new Option(event.unit, event.unit));
    tick(form, `${event.unit}`);
  }
  for (const each of Array.isArray(event.failed) ? event.failed : []) {
    tick(form, `${each?.unit ?? each}`, true, each?.mode ?? "");
  }
  for (const input of form.querySelectorAll("[data-level]")) {
    input.value = event.levels?.[input.dataset.level] ?? "";
  }
}

export async function openEntry(form, testRoute, { seq, type, was }) {
  const [{ units, time }, event] = await Promise.all([
    ask(`${testRoute}/inspection`),
    seq && ask(`${testRoute}/events/${seq}`),
  ]);
  [route, corrects, shown] = [testRoute, seq ? Number(seq) : null, null];
  const options = () => units.map((name) => new Option(name, name));
  document.getElementById("unit-names").replaceChildren(...options());
  form.elements.inspected?.replaceChildren(new Option("Every unit, at one age", ""), ...options());
  form.querySelector(".ticks").replaceChildren();
  for (const name of units) tick(form, name);
  form.elements.time.placeholder = time && !seq ? `The inspection is due at ${time}` : "";
  if (type) form.elements.type.value = type;
  if (event) {
    fillIn(form, event);
    form.querySelector("[value=excuse]").closest("label").hidden = was !== "failure";
  }
  arrange(form);
  showEffect(form, [event ? "Change what is wrong, and this will say what that does." : TIME_WANTED]);
}

// The buttons within the form.
export function entryClicked(button) {
  const { another, at } = button.form.elements;
  if ("now" in button.dataset) at.value = forInput(nowMs());
  if ("adds" in button.dataset && another.value.trim()) {
    tick(button.form, another.value.trim(), true);
    another.value = "";
  }
  entryChanged(button.form);
}

// Returns the test's status, or null if something has first to be confirmed.
export async function saveEntry(form) {
  clearTimeout(timer);
  const entry = await preview(form).catch((error) => {
    showEffect(form, []);
    throw error;
  });
  const boxes = [...form.querySelectorAll("[name=confirm]")];
  const unticked = boxes.find((box) => !box.checked);
  if (!entry || unticked) {
    unticked?.focus();
    if (unticked) throw new Error("Nothing is saved yet. Check what this will do, and tick the box if it is right.");
    return null;
  }
  const more = { confirm: boxes.map((box) => box.value), reason: form.elements.reason?.value };
  return ask(`${route}/entries`, { ...entry, ...more }, form).catch(async (error) => {
    shown = null; // the test may have moved on, and so raise a new question
    await preview(form).catch(() => {});
    throw error;
  });
}
