// Times in the reader's own zone, and ages by the monitor's clock, since the reader's may be wrong.

const LOCAL = new Intl.DateTimeFormat(undefined, {
  year: "numeric", month: "short", day: "numeric",
  hour: "2-digit", minute: "2-digit", second: "2-digit", hourCycle: "h23", timeZoneName: "short",
});
const SPANS = [[86400, "d"], [3600, "h"], [60, "min"]];

let leadMs = 0;

export const local = (at) => LOCAL.format(new Date(at));

export const nowMs = () => Date.now() + leadMs;

// As an input of the type datetime-local has it.
export function forInput(at) {
  const date = new Date(at);
  return new Date(date - date.getTimezoneOffset() * 60000).toISOString().slice(0, 19);
}

export function setClock(at) {
  leadMs = Date.parse(at) - Date.now();
}

function ago(at) {
  const seconds = (nowMs() - Date.parse(at)) / 1000;
  if (seconds < 5) return "just now";
  const [size, unit] = SPANS.find(([size]) => seconds >= 2 * size) ?? [1, "s"];
  return `${Math.floor(seconds / size)} ${unit} ago`;
}

export function showTimes(root, selector = "time") {
  for (const time of root.querySelectorAll(selector)) {
    const isAge = "ago" in time.dataset;
    const text = isAge ? ago(time.dateTime) : local(time.dateTime);
    if (time.textContent !== text) time.textContent = text;
    if (!time.title) time.title = isAge ? local(time.dateTime) : time.dateTime;
  }
}

export function keepTimes() {
  setClock(document.body.dataset.now);
  showTimes(document);
  setInterval(() => showTimes(document, "time[data-ago]"), 1000);
}
