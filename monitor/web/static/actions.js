// What operators do: each form's `data-action` names a function here, which calls the HTTP API.

import { arrange, fillIn, readChanges, readEvent } from "./events.js";
import { refreshNow } from "./live.js";
import { ask, attempt, showFragment, toast } from "./requests.js";

const testRoute = `/api/tests${document.body.dataset.follows}`;

let subject = {}; // the data of the button that opened the dialog
let standing = {}; // the event being corrected

function inWords({ decision, held, disputed }) {
  if (disputed) return "The verdict is disputed.";
  if (decision) return decision.inconclusive ? "The test is inconclusive." : `The verdict is ${decision.verdict}.`;
  return held ? "The test is held." : "The test is running.";
}

const ACTIONS = {
  async acknowledge(form, { note }) {
    await ask(`/api/alerts/${subject.alert}/ack`, { note: note.value }, form);
    return "Acknowledged.";
  },
  async shelve(form, { span, note }) {
    await ask(`/api/alerts/${subject.alert}/shelve`, { for: span.value, note: note.value }, form);
    return `Shelved for ${span.value}.`;
  },
  async record(form) {
    const { result, reason, seq } = await ask(`${testRoute}/events`, readEvent(form), form);
    const outcome = {
      counted: "counted.",
      duplicate: "a duplicate of an earlier event, so it changes nothing.",
      late: "kept, but late, so it is not counted.",
    }[result];
    return `Entry ${seq}: ${outcome} ${reason ?? ""}`;
  },
  async correct(form, { how, reason }) {
    const body = { seq: Number(subject.seq), action: how.value, reason: reason.value };
    if (how.value === "amend") body.event = readChanges(form, standing);
    return `Corrected. ${inWords(await ask(`${testRoute}/corrections`, body, form))}`;
  },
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

async function open(button) {
  const dialog = document.getElementById(button.dataset.opens);
  const form = dialog.querySelector("form");
  const chosen = { ...button.dataset };
  const event = chosen.seq ? await ask(`${testRoute}/events/${chosen.seq}`) : null;
  if (document.querySelector("dialog[open]")) return;
  [subject, standing] = [chosen, event];
  form.reset();
  form.querySelector(".subject").textContent = subject.subject ?? "";
  form.querySelector(".mistake").replaceChildren();
  if (event) {
    fillIn(form, event);
    form.querySelector("[value=excuse]").closest("label").hidden = subject.type !== "failure";
  }
  arrange(form);
  dialog.showModal();
}

function clicked(button) {
  if (button.dataset.opens) return attempt(button, () => open(button));
  if ("closes" in button.dataset) return button.closest("dialog").close();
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
    const form = target.form;
    if (form?.closest("dialog")) arrange(form);
  });
}
