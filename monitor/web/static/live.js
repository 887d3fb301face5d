// Keeps the page up to date. The monitor's stream says what has changed; the page then fetches
// itself again and takes the parts marked `data-live`.

import { morph } from "./morph.js";
import { local, setClock, showTimes } from "./times.js";

const SILENCE_MS = 7000; // the stream speaks every 2 s
const RETRY_MS = 1500;
const REST_MS = 400;
const STALE_MS = 15000; // a rig falling silent, or a shelf running out, changes the page too
const ANSWER_MS = 20000;

const byId = (id) => document.getElementById(id);

let title = document.title;
let shownAt = document.body.dataset.now;
let refreshedMs = Date.now();
let stream = null;
let timer = null;
let refreshing = null;
let again = false;
let endRest = () => {};
let behind = false; // the latest fetch failed

function setContact(live) {
  const state = live ? "live" : "lost";
  document.title = live ? title : `No contact · ${title}`;
  if (document.body.dataset.contact === state) return;
  document.body.dataset.contact = state;
  byId("contact").textContent = live ? "Live" : "No contact";
  byId("lost-at").textContent = local(shownAt);
  byId("lost").hidden = live;
}

async function fetchPage() {
  const address = location.pathname + location.search;
  const options = { headers: { Accept: "text/html" }, signal: AbortSignal.timeout(ANSWER_MS) };
  const response = await fetch(address, options);
  if (response.redirected) return location.assign(response.url); // to log in again
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
  if (response.ok && document.querySelector("[data-waiting]")) return location.reload();
  if (!response.ok && !fresh.body.dataset.now) throw new Error(`HTTP ${response.status}`);
  if (response.status === 403 && fresh.title !== title) return location.reload();
  if (!response.ok) return; // the monitor is there, and its stream says what is wrong
  showTimes(fresh);
  for (const part of document.querySelectorAll("[data-live]")) {
    const twin = fresh.getElementById(part.id);
    if (twin) morph(part, twin);
  }
  title = fresh.title;
  shownAt = fresh.body.dataset.now;
}

// One fetch at a time, with a rest that grows when the monitor is slow.
function refresh() {
  again = true;
  refreshing ??= (async () => {
    while (again) {
      again = false;
      refreshedMs = Date.now();
      behind = await fetchPage().then(() => false, () => true);
      setContact(!behind && stream?.readyState === EventSource.OPEN);
      const restMs = Math.min(Math.max(REST_MS, 3 * (Date.now() - refreshedMs)), 5000);
      await new Promise((resolve) => setTimeout((endRest = resolve), restMs));
    }
    refreshing = null;
  })();
}

function concernsPage(pulse) {
  const follows = document.body.dataset.follows;
  if (follows === "*") return pulse.alerts || pulse.tests.length > 0;
  return pulse.alerts || pulse.tests.some((test) => `/${test}` === follows);
}

function hear(pulse, first) {
  setClock(pulse.at);
  const problem = pulse.problem ?? "";
  const turned = byId("problem-text").textContent !== problem;
  if (turned) byId("problem-text").textContent = problem;
  byId("problem").hidden = !problem;
  if (first || turned || behind || concernsPage(pulse) || Date.now() - refreshedMs > STALE_MS) {
    refresh();
  } else if (!refreshing) {
    shownAt = pulse.at;
  }
}

function hangUp() {
  clearTimeout(timer);
  stream?.close();
}

function lose() {
  hangUp();
  setContact(false);
  refresh(); // which finds out if it is the session that has ended
  timer = setTimeout(connect, RETRY_MS);
}

function connect() {
  hangUp();
  let first = true;
  stream = new EventSource("/api/stream");
  timer = setTimeout(lose, SILENCE_MS);
  stream.onerror = lose;
  stream.onmessage = (message) => {
    clearTimeout(timer);
    timer = setTimeout(lose, SILENCE_MS);
    hear(JSON.parse(message.data), first);
    first = false;
  };
}

export function follow() {
  // A browser allows six connections to one site, so tabs out of sight give theirs up.
  const look = () => (document.hidden ? hangUp() : connect());
  document.addEventListener("visibilitychange", look);
  addEventListener("beforeunload", () => {
    hangUp(); // or leaving would be shown as lost contact; a download does not leave, though
    timer = setTimeout(look, RETRY_MS);
  });
  look();
}

// What the reader asked for does not wait out a rest.
export function refreshNow() {
  refresh();
  endRest();
}

// Only these parts of the query change: a link drawn before the last click knows nothing of it.
function show(changes) {
  const address = new URL(location);
  for (const [name, value] of changes) {
    if (value) address.searchParams.set(name, value);
    else address.searchParams.delete(name);
  }
  history.replaceState(null, "", address);
  refreshNow();
}

export function listenForNavigation() {
  document.addEventListener("click", (event) => {
    const link = event.target.closest("a[data-swaps]");
    if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    const query = new URL(link.href).searchParams;
    show(link.dataset.swaps.split(" ").map((name) => [name, query.get(name)]));
  });
  for (const form of document.querySelectorAll("[data-filters]")) {
    form.addEventListener("submit", (event) => event.preventDefault());
    form.addEventListener("input", ({ target }) => {
      show([["page"], ["rows"], ["before"], [target.name, target.value]]);
    });
  }
}
