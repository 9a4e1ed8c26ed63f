// Helpers that make elements. A string only ever becomes a text node or an attribute, and never markup.

import { view } from "./link.js";

const SVG = "http://www.w3.org/2000/svg";
const SVG_TAGS = ["svg", "path", "rect", "text", "title"];

/**
 * Makes an element from a tag with its classes, as in "p.note", then any attributes, and then its children.
 * `on…` attributes are listeners, and `--…` are CSS variables. False or null is skipped.
 */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = SVG_TAGS.includes(tag) ? document.createElementNS(SVG, tag) : document.createElement(tag);
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  if (classes.length) element.classList.add(...classes);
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
export function form(selector, onsubmit, ...children) {
  const submit = (event) => {
    event.preventDefault();
    onsubmit(event.submitter?.value);
  };
  return h(selector, { onsubmit: submit }, ...children);
}

export function numberInput(attributes) {
  return h("input", { type: "number", min: 0, step: "any", required: true, ...attributes });
}

export function select(values, describe, attributes = {}) {
  const options = values.map((value) => h("option", { value }, describe(value)));
  return h("select", attributes, options);
}

export function field(label, input, unit) {
  return h("label.field", h("span", label), input, unit && h("span", unit));
}

/** A place of fixed height for text that comes and goes, so that no control moves. The first text leads. */
export function messages(...texts) {
  return h("div.messages", h("div", texts));
}

/** One part of a card, such as a light, under the name that a screen reader gives it. */
export function output(selector, name, ...children) {
  return h(`${selector}.output`, { role: "group", "aria-label": name }, ...children);
}

export function heading({ name, part }, ...more) {
  return [h("h2.clip", name), h("span.part", part), ...more];
}

export const elementsOf = (parts) => parts.map((part) => part.element);

export const amount = (value) => String(Number(value.toFixed(3)));

/** Formats a current or a voltage that the Pico reports. */
export const level = (value, unit) =>
  value == null ? "unknown" : value ? `${amount(value)} ${unit}` : "off";

/** Shows an output's reported level and, on the fake Pico, the level that the chip's model measures. */
export function readout(name, unit) {
  const [model, reported] = [h("span.model.clip"), h("span.reading")];
  function update(text, lit, measured = view.measured?.[name], format = amount) {
    setText(reported, text);
    reported.classList.toggle("lit", Boolean(lit));
    setText(model, measured != null && `model ${format(measured)} ${unit}`);
  }
  return { elements: [model, reported], update };
}
