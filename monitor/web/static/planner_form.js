// The planner's form: reading it, keeping it while the fit's page is open, and filling it from a fit.

import { showChosenFields } from "./fields.js";

export const form = document.getElementById("plan-form");

const KEPT = "lifemon-planner";
// These only choose which fields are shown.
const CHOOSERS = ["measure", "shape_kind", "reporting", "stress_kind", "stress_count"];
const COEFFICIENTS = { power: "Exponent", exponential: "Coefficient", "eyring-voltage": "E/K" };

const control = (name) => form.elements.namedItem(name);
const controls = () => [...form.querySelectorAll("input, select, textarea")];
const valueOf = (field) => (field.type === "checkbox" ? field.checked : field.value);

export function readForm() {
  const fields = { about: {}, stresses: [] };
  for (const field of controls()) {
    if (field.disabled || CHOOSERS.includes(field.name)) continue;
    const [name, key, part] = field.name.split(".");
    if (name === "about") fields.about[key] = field.value;
    else if (name === "stresses") (fields.stresses[key] ??= {})[part] = field.value;
    else fields[name] = valueOf(field);
  }
  return fields;
}

export function arrangeForm() {
  showChosenFields(form);
  for (const unit of form.querySelectorAll(".time-unit")) unit.textContent = control("time_unit").value;
  for (const law of form.querySelectorAll("[name$='.law']")) {
    control(law.name.replace("law", "coefficient")).labels[0].textContent = COEFFICIENTS[law.value] ?? "Energy (eV)";
  }
  const classical = control("method").value === "classical";
  control("max_time").labels[0].textContent = classical ? "Duration" : "Longest run";
  control("max_time").placeholder = classical ? "solve it" : "no limit";
}

// A browser may refuse storage. The form then starts empty, as it does on a first visit.
function withStorage(use) {
  try {
    return use(sessionStorage);
  } catch {
    return null;
  }
}

export function keepForm() {
  const values = controls().map((field) => [field.name, valueOf(field)]);
  withStorage((storage) => storage.setItem(KEPT, JSON.stringify(values)));
}

export function forgetForm() {
  withStorage((storage) => storage.removeItem(KEPT));
}

function fill(values) {
  for (const [name, value] of values) {
    const field = control(name);
    if (field) field[field.type === "checkbox" ? "checked" : "value"] = value;
  }
}

function takeFit(query) {
  const said = [`The shape below comes from the fit to ${query.get("fitted")}.`];
  const unit = query.get("time_unit");
  const times = [...form.querySelectorAll("[data-timed]")].filter((field) => field.value);
  if (unit && unit !== control("time_unit").value && times.length) {
    for (const field of times) field.value = ""; // or 2000 h would silently become 2000 s
    said.push(`Its unit of time is ${unit}, so give your times again.`);
  }
  fill(query);
  const laws = [...query.keys()].filter((name) => name.endsWith(".law")).length;
  const stress = laws ? "laws" : query.has("factor") ? "factor" : query.has("factor_low") ? "range" : null;
  fill([["shape_kind", query.has("shape_low") ? "range" : "one"]]);
  if (stress) {
    fill([["stress_kind", stress], ["stress_count", laws || 1]]);
    said[0] = said[0].replace("shape below comes", "shape and the stress below come");
  }
  const notice = document.getElementById("carried");
  notice.textContent = said.join(" ");
  notice.hidden = false;
  history.replaceState(null, "", location.pathname); // so that a reload keeps later changes
  keepForm();
}

// Returns whether there was anything to fill in.
export function restoreForm() {
  const kept = withStorage((storage) => JSON.parse(storage.getItem(KEPT)));
  const query = new URLSearchParams(location.search);
  if (kept) fill(kept);
  if (query.has("fitted")) takeFit(query);
  arrangeForm();
  return Boolean(kept) || query.has("fitted");
}
