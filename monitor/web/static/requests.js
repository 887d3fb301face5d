// Asking the monitor, and showing its answer.

let toastTimer = null;

export async function ask(path, body, form) {
  const headers = { "Content-Type": "application/json" };
  const name = form?.elements.actor?.value;
  if (name) headers["Lifemon-Name"] = encodeURIComponent(name);
  const options = body === undefined ? {} : { method: "POST", headers, body: JSON.stringify(body) };
  const response = await fetch(path, options).catch(() => {
    throw new Error("The monitor did not answer. See whether this took effect before trying again.");
  });
  const isJson = response.headers.get("Content-Type") === "application/json";
  const answer = await (isJson ? response.json() : response.text());
  if (!response.ok) throw new Error(answer.error ?? `The answer was HTTP ${response.status}.`);
  return answer;
}

export function toast(text) {
  const element = document.getElementById("toast");
  element.textContent = text;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => element.replaceChildren(), 8000);
}

// The monitor's own templates made this, and escaped every value in it.
export function showFragment(id, html) {
  const fresh = new DOMParser().parseFromString(html, "text/html");
  document.getElementById(id).replaceChildren(...fresh.body.childNodes);
}

// Runs one job at a time for a form or button, and shows why if it fails.
export async function attempt(element, job) {
  if (element.getAttribute("aria-busy")) return;
  const mistake = element.querySelector(".mistake");
  mistake?.replaceChildren();
  element.setAttribute("aria-busy", "true");
  try {
    await job();
  } catch (error) {
    if (mistake?.isConnected && element.closest("dialog")?.open !== false) mistake.textContent = error.message;
    else toast(error.message);
  } finally {
    element.removeAttribute("aria-busy");
  }
}

export function inBase64(file) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result.split(",").at(-1).replace(/^data:$/, ""));
    reader.onerror = () => reject(new Error(`${file.name} could not be read.`));
    reader.readAsDataURL(file);
  });
}
