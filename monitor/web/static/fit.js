// Fitting a file of lives. The browser holds the file, and sends it again with each change.

import { showChosenFields, showErrors } from "./fields.js";
import { ask, inBase64, showFragment } from "./requests.js";

const PAUSE_MS = 400;
const PLAIN = ["sheet", "failed_value", "decimal", "date_order", "codes", "readouts", "test_end", "encoding", "mode_rows", "distribution"];
const ONE_MODE = "mode:"; // sets a mode's own name apart from the other choices

const byId = (id) => document.getElementById(id);
const form = byId("fit-form");
const control = (name) => form.elements.namedItem(name);
const several = (text) => text.split(";").map((part) => part.trim()).filter(Boolean);

let file = null; // its name and content
let headers = null; // of the columns on show
let edits = 0;
let timer = null;
let busy = false;

function readColumn(row, asked) {
  const name = row.dataset.column;
  const value = (part) => row.querySelector(`[name$=".${part}"]`)?.value.trim();
  const role = value("role");
  if (value("unit")) asked.unit[name] = value("unit");
  if (role === "ignore") {
    asked.ignore.push(name);
  } else if (role === "stress") {
    if (!value("law")) throw new Error(`Choose the law by which life depends on “${name}”.`);
    asked.stress[name] = value("law");
    if (value("use")) asked.use[name] = value("use");
    if (value("leave_out")) asked.leave_out[name] = several(value("leave_out"));
  } else if (role) {
    const words = row.querySelector("select").selectedOptions[0].text;
    const rival = asked.column[role];
    if (rival === "none") throw new Error(`“${name}” is set to “${words}”, but a box says there is no such column. Change one of them.`);
    if (rival) throw new Error(`Both “${rival}” and “${name}” are set to “${words}”. Change one of them.`);
    asked.column[role] = name;
  }
}

function readForm() {
  const asked = { column: {}, ignore: [], unit: {}, stress: {}, use: {}, leave_out: {} };
  for (const name of PLAIN) asked[name] = control(name).value.trim() || null;
  for (const role of ["status", "count", "unit"]) if (control(`no_${role}`).checked) asked.column[role] = "none";
  for (const row of form.querySelectorAll("[data-column]")) readColumn(row, asked);
  const mode = control("mode").value;
  const shape = control("shape").disabled ? "" : control("shape").value.trim();
  if (shape && !Number.isFinite(Number(shape))) throw new Error("“Known shape” is not a number. Write it as 1.5, or leave it empty.");
  return {
    ...asked,
    survived_value: several(control("survived_value").value),
    confidence: Number(control("confidence").value),
    shape: shape ? Number(shape) : null,
    mode: mode.startsWith(ONE_MODE) ? mode.slice(ONE_MODE.length) : null,
    pool_modes: mode === "all",
  };
}

// The select keeps its first `fixed` options, and is shown only if there is a choice to make.
function offer(name, fixed, words, prefix = "") {
  const select = control(name);
  const chosen = select.value;
  select.length = fixed;
  select.append(...words.map((word) => new Option(word, prefix + word)));
  select.value = chosen;
  if (select.selectedIndex < 0) select.value = "";
  select.closest(".field").hidden = words.length < 2;
}

function forgetColumns() {
  headers = null;
  byId("columns").replaceChildren();
  offer("mode", 2, []);
}

function show(found) {
  // Drawing the columns again would take the focus away, so that waits until they differ.
  if (found.headers.length && JSON.stringify(found.headers) !== headers) {
    headers = JSON.stringify(found.headers);
    showFragment("columns", found.columns);
  }
  form.querySelectorAll("[data-column] > select").forEach((select, index) => {
    const reading = !select.value && found.readings[index];
    select.options[0].text = reading ? `Automatic: ${reading}` : "Automatic";
    const unit = select.form.elements.namedItem(select.name.replace("role", "unit"));
    if (unit) unit.hidden = !unit.value && Boolean(found.unitless[index]);
  });
  offer("sheet", 1, found.sheets);
  if (found.totals) offer("mode", 2, found.modes, ONE_MODE);
  byId("totals").textContent = found.totals;
  byId("reading").hidden = byId("model").hidden = false;
  if (found.failed && !found.totals) byId("more-reading").open = true;
  showChosenFields(form);
  showFragment("fit", found.result);
}

// One fit at a time. Changes made meanwhile are fitted next, and the outdated fit is never shown.
async function fit() {
  if (busy || !file) return;
  busy = true;
  const edit = edits;
  try {
    const found = await ask("/fit/result", { ...file, ...readForm() });
    if (edit === edits) show(found);
  } catch (error) {
    if (edit === edits) byId("fault").textContent = error.message;
  }
  busy = false;
  if (edit === edits) byId("working").hidden = true;
  else fit();
}

function changed() {
  edits += 1;
  for (const id of ["fit", "fault", "totals"]) byId(id).replaceChildren();
  byId("prompt").hidden = file !== null;
  byId("working").hidden = file === null;
  showChosenFields(form);
  clearTimeout(timer);
  timer = setTimeout(fit, PAUSE_MS);
}

// What was said about one file does not hold for the next.
async function chooseFile(input) {
  const [chosen] = input.files;
  file = null;
  forgetColumns();
  offer("sheet", 1, []);
  for (const field of form.querySelectorAll("select, input:not([type=file])")) {
    if (field.matches("select")) field.selectedIndex = 0;
    else if (field.type === "checkbox") field.checked = false;
    else field.value = "";
  }
  byId("reading").hidden = byId("model").hidden = true;
  showErrors(form, {});
  changed();
  if (!chosen) return;
  try {
    if (chosen.size > Number(input.dataset.limitBytes)) {
      throw new Error(`${chosen.name} is over ${input.dataset.limit}. Merge equal rows with a count, or fit it with the command lifemon fit.`);
    }
    const content = await inBase64(chosen);
    if (input.files[0] !== chosen) return;
    file = { name: chosen.name, content };
    changed();
  } catch (error) {
    showErrors(form, { file: error.message });
  }
}

form.addEventListener("input", ({ target }) => {
  if (target.type === "file") return chooseFile(target);
  if (["sheet", "encoding"].includes(target.name)) forgetColumns();
  changed();
});
form.addEventListener("submit", (event) => event.preventDefault());
byId("fit").addEventListener("submit", (event) => {
  event.preventDefault();
  const parts = [new URLSearchParams({ fitted: file.name }), ...new FormData(event.target).values()];
  location.assign(`/start?${parts.join("&")}`);
});
chooseFile(control("file"));
