// Forms made with fields.html: which fields are shown, and the errors beside them.

// A hidden field is disabled too, which is how readers of the form know to leave it out.
export function showChosenFields(form) {
  for (const part of form.querySelectorAll("[data-when]")) {
    part.hidden = !part.dataset.when.split(" ").every((condition) => {
      const [name, values] = condition.split("=");
      return values.split("|").includes(form.elements.namedItem(name).value);
    });
  }
  for (const control of form.querySelectorAll("input, select")) {
    control.disabled = control.closest("[data-when][hidden]") !== null;
  }
}

// Returns each error with its control, which is null if the form does not show that field.
export function showErrors(form, errors) {
  for (const control of form.querySelectorAll("[aria-invalid]")) control.removeAttribute("aria-invalid");
  for (const message of form.querySelectorAll(".field-error")) message.replaceChildren();
  return Object.entries(errors).map(([name, text]) => {
    const control = form.elements.namedItem(name);
    if (!control || control.disabled) return { control: null, text };
    control.setAttribute("aria-invalid", "true");
    document.getElementById(`error-${name}`).textContent = text;
    return { control, text };
  });
}
