// What operators do: each form's `data-action` names a function here, which calls the HTTP API.

import { entryChanged, entryClicked, openEntry, saveEntry } from "./entry.js";
import { refreshNow } from "./live.js";
import { ask, attempt, inBase64, showFragment, toast } from "./requests.js";

const MAX_FILE_BYTES = 10 * 1024 * 1024;
const testRoute = `/api/tests${document.body.dataset.follows}`;

let subject = {}; // the data of the button that opened the dialog

function inWords({ decision, held, disputed }) {
  if (disputed) return "The verdict is disputed.";
  if (decision) return decision.inconclusive ? "The test is inconclusive." : `The verdict is ${decision.verdict}.`;
  return held ? "The test is held." : "The test is running.";
}

async function review(form, said) {
  const body = { action: form.dataset.action, comment: form.elements.comment.value, decision: Number(subject.decision) };
  await ask(`${testRoute}/review`, body, form);
  return said;
}

const ACTIONS = {
  async acknowledge(form, { note }) {
    await ask("/api/alerts/ack", { alerts: subject.alerts.split(" ").map(Number), note: note.value }, form);
    return "Acknowledged.";
  },
  async shelve(form, { span, note }) {
    await ask(`/api/alerts/${subject.alert}/shelve`, { for: span.value, note: note.value }, form);
    return `Shelved for ${span.value}.`;
  },
  async record(form) {
    const status = await saveEntry(form);
    return status && `Recorded. ${inWords(status)}`;
  },
  async correct(form, { how, reason }) {
    const body = { seq: Number(subject.seq), action: how.value, reason: reason.value };
    const status = await (how.value === "amend" ? saveEntry(form) : ask(`${testRoute}/corrections`, body, form));
    return status && `Corrected. ${inWords(status)}`;
  },
  async note(form, { text, unit, file }) {
    const [chosen] = file.files;
    if (chosen?.size > MAX_FILE_BYTES) throw new Error(`${chosen.name} is over 10 MiB. Note where it is kept instead.`);
    const attachment = chosen && { name: chosen.name, content: await inBase64(chosen) };
    await ask(`${testRoute}/notes`, { text: text.value, unit: unit.value, attachment }, form);
    return "The note is saved.";
  },
  async downtime(form, fields) {
    const [since, until] = [fields.since, fields.until].map((input) => new Date(input.value).toISOString());
    await ask(`${testRoute}/notes`, { text: fields.text.value, downtime: { since, until } }, form);
    return "The downtime is logged.";
  },
  async "withdraw-note"(form, { text }) {
    await ask(`${testRoute}/notes`, { text: text.value, withdraws: Number(subject.note) }, form);
    return "The note is withdrawn.";
  },
  async about(form, { key, value }) {
    const edited = [...form.querySelectorAll(".details input")].filter((input) => input.value !== input.defaultValue);
    const changes = edited.map((input) => [input.dataset.key, input.value]);
    if (key.value || value.value) changes.push([key.value, value.value]);
    await ask(`${testRoute}/about`, { about: Object.fromEntries(changes) }, form);
    return "Saved.";
  },
  async "next-lot"(form, { test, lot, serials }) {
    const body = { id: test.value, about: { lot: lot.value.trim() }, serials: serials.value };
    location.assign(`/tests/${(await ask(`${testRoute}/next-lot`, body, form)).status.test}`);
  },
  approve: (form) => review(form, "Approved."),
  return: (form) => review(form, "Returned."),
  withdraw: (form) => review(form, "The approval is withdrawn."),
  async release(form, { reason }) {
    return `Released. ${inWords(await ask(`${testRoute}/release`, { reason: reason.value }, form))}`;
  },
  async recount(form, { reason }) {
    return `Recounted. ${inWords(await ask(`${testRoute}/recount`, { reason: reason.value }, form))}`;
  },
  async reassign(form, { reason }) {
    const body = { source: subject.source, reason: reason.value };
    return `Moved. ${inWords(await ask(`${testRoute}/reassign`, body, form))}`;
  },
  async "head-start"(form, { time, reason }) {
    const body = { time: time.value, reason: reason.value };
    return `Head start set. ${inWords(await ask(`${testRoute}/head-start`, body, form))}`;
  },
  async abort(form, { reason }) {
    await ask(`${testRoute}/abort`, { reason: reason.value }, form);
    return "Aborted.";
  },
  async login(form, { account, password }) {
    await ask("/api/login", { name: account.value, password: password.value });
    location.assign(form.dataset.then);
  },
};

async function submit(form) {
  const outcome = await ACTIONS[form.dataset.action](form, form.elements);
  if (!outcome) return;
  form.closest("dialog").close();
  toast(outcome);
  refreshNow();
}

const isEntry = (form) => ["record", "correct"].includes(form?.dataset.action);
const alertBoxes = () => [...document.querySelectorAll("[name=alert]")];

function tickedAlerts() {
  const ids = alertBoxes().filter((box) => box.checked).map((box) => box.value);
  if (!ids.length) throw new Error("First tick the alerts to acknowledge.");
  return { alerts: ids.join(" "), subject: `${ids.length} chosen` };
}

function detailField([key, value]) {
  const [label, input] = ["label", "input"].map((tag) => document.createElement(tag));
  Object.assign(input, { defaultValue: value, maxLength: 200 }).dataset.key = key;
  label.append(key, input);
  return label;
}

async function open(button) {
  const dialog = document.getElementById(button.dataset.opens);
  const form = dialog.querySelector("form");
  const chosen = { ...button.dataset, ...("ticked" in button.dataset ? tickedAlerts() : {}) };
  form.reset();
  if (isEntry(form)) await openEntry(form, testRoute, chosen);
  if (document.querySelector("dialog[open]")) return;
  subject = chosen;
  form.querySelector(".subject").textContent = subject.subject ?? "";
  form.querySelector(".mistake").replaceChildren();
  form.querySelector(".details")?.replaceChildren(...JSON.parse(subject.details).map(detailField));
  if (subject.unit) form.elements.unit.value = subject.unit;
  dialog.showModal();
}

function clicked(button) {
  if (button.dataset.opens) return attempt(button, () => open(button));
  if ("closes" in button.dataset) return button.closest("dialog").close();
  if (button.type === "button" && isEntry(button.form)) return entryClicked(button);
  if (button.id === "tick-all") {
    const wanted = alertBoxes().some((box) => !box.checked);
    for (const box of alertBoxes()) box.checked = wanted;
  }
  if (button.dataset.forecast) {
    return attempt(button, async () => showFragment("forecast", await ask(button.dataset.forecast)));
  }
  if (button.id === "logout") {
    return attempt(button, () => ask("/api/logout", {}).then(() => location.assign("/login")));
  }
}

export function listenForActions() {
  document.addEventListener("click", ({ target }) => {
    if (target.closest("button")) clicked(target.closest("button"));
  });
  document.addEventListener("submit", (event) => {
    if (!event.target.dataset.action) return;
    event.preventDefault();
    attempt(event.target, () => submit(event.target));
  });
  document.addEventListener("input", ({ target }) => {
    if (isEntry(target.form)) entryChanged(target.form);
  });
}
