// Elements and their text. Strings only ever become text nodes, never markup.

export const $ = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(Boolean));
  return made;
}

export function fillOptions(list, names, chosen) {
  list.replaceChildren(...names.map((name) => new Option(name, name, false, name === chosen)));
}

export function showError(error) {
  $("error-text").textContent = error?.message ?? "";
  $("error").hidden = !error;
}

/** Runs a user's action once: its button is disabled until the server has answered. */
export async function act(button, action) {
  showError(null);
  button.disabled = true;
  try {
    await action();
  } finally {
    button.disabled = false;
  }
}

export const count = (number) => number.toLocaleString("en");
export const plural = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

/** Four figures, or every figure of the whole part. */
export function figure(value) {
  const rounded = Math.abs(value) >= 1000 ? Math.round(value) : Number(value.toPrecision(4));
  return String(rounded).replace(/^-/, "−");
}

export const signed = (value) => (value > 0 ? "+" : "") + figure(value);
