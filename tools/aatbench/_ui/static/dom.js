// Helpers that make elements. A string only ever becomes a text node or an attribute, and never markup.

/** Makes an element. `on…` attributes are listeners, `--…` are CSS variables. False or null is skipped. */
export function h(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value === false || value == null) continue;
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name.startsWith("--")) element.style.setProperty(name, value);
    else element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...children.flat().filter(Boolean));
  return element;
}

/** Writes text only if it differs, so that a selection survives and a screen reader does not repeat it. */
export function setText(element, text) {
  if (element.textContent !== (text || "")) element.textContent = text || "";
}

export function button(label, onclick, attributes = {}) {
  return h("button", { type: "button", onclick, ...attributes }, label);
}

/** `onsubmit` gets the value of the button that was used, once the browser finds the fields valid. */
export function form(attributes, onsubmit, ...children) {
  const submit = (event) => {
    event.preventDefault();
    onsubmit(event.submitter?.value);
  };
  return h("form", { class: "row", onsubmit: submit, ...attributes }, ...children);
}

export function numberInput(attributes) {
  return h("input", { type: "number", min: 0, step: "any", required: true, ...attributes });
}

export function select(values, describe, attributes = {}) {
  return h(
    "select",
    attributes,
    values.map((value) => h("option", { value }, describe(value))),
  );
}

export function field(label, input, unit) {
  return h("label", { class: "field" }, h("span", {}, label), input, unit && h("span", {}, unit));
}

/** A place of fixed height for text that comes and goes, so that no control moves. The first text leads. */
export function messages(...texts) {
  return h("div", { class: "messages" }, h("div", {}, texts));
}

export function heading({ name, part }, ...more) {
  return [h("h2", {}, name), h("span", { class: "part" }, part), ...more];
}

export const amount = (value) => String(Number(value.toFixed(3)));

/** Formats a current or a voltage that the Pico reports. */
export const level = (value, unit) =>
  value == null ? "unknown" : value ? `${amount(value)} ${unit}` : "off";

/** Shows an output's reported level and, on the fake Pico, the level that the chip's model measures. */
export function readout(name, unit) {
  const model = h("span", { class: "model" });
  const reported = h("span", { class: "reading" });
  return {
    elements: [model, reported],
    update(view, text, lit) {
      setText(reported, text);
      reported.classList.toggle("lit", Boolean(lit));
      const measured = view.measured?.[name];
      setText(model, measured != null && `model ${amount(measured)} ${unit}`);
    },
  };
}
