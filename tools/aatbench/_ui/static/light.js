// One light: its reading, its slider, and a drawer for a typed current and the effects.

import { button, field, form, h, level, messages, numberInput, readout, setText } from "./dom.js";
import { faultsOf } from "./faults.js";
import { view } from "./link.js";
import { Sender } from "./sender.js";
import { slider } from "./slider.js";

export function lightRow(light, chip) {
  const sender = new Sender(light.name, update);
  const control = slider(light, sender);
  const reading = readout(light.name, "mA");
  const effect = h("span", { class: "tag" });
  const fault = h("span", { class: "tag bad" });
  const why = h("p", { class: "why" });
  const drawer = effectsDrawer(sender);
  const toggle = button("", () => toggle.setAttribute("aria-expanded", !drawer.toggleAttribute("hidden")), {
    class: "more",
    "aria-expanded": "false",
    "aria-label": `Effects of ${light.name}`,
    title: "A typed current, and effects",
  });

  function update() {
    const state = view.state[light.name];
    control.update(state);
    reading.update(view, level(state.ma, "mA"), state.ma);
    setText(effect, state.effect?.replace("_ma", ""));
    setText(fault, faultsOf(chip.name).find((each) => each.light === light.name)?.kind);
    setText(why, state.why ?? state.narrowed?.why);
  }

  const element = h(
    "div",
    { class: "output light", role: "group", "aria-label": light.name },
    h("div", { class: "line" }, h("h3", {}, light.label), effect, fault, reading.elements, toggle),
    control.element,
    drawer,
    messages(sender.element, why),
  );
  return { element, update };
}

function effectsDrawer(sender) {
  const ma = numberInput();
  const ms = numberInput({ value: 1000 });
  // The browser checks only the form that was submitted, and some buttons read a field of the other.
  function setOrFade(verb) {
    if (verb !== "fade_ma") sender.do("set_ma", [ma.valueAsNumber]);
    else if (ms.reportValidity()) sender.do(verb, [ma.valueAsNumber, ms.valueAsNumber]);
  }

  function repeat(verb) {
    const typed = ma.value !== "" || ma.validity.badInput;
    if (typed && !ma.reportValidity()) return;
    const times = verb === "blink" ? [ms.value / 2, ms.value / 2] : [ms.valueAsNumber];
    sender.do(verb, times, { keywords: typed ? { ma: ma.valueAsNumber } : {} });
  }

  return h(
    "div",
    { class: "drawer", hidden: true },
    form(
      {},
      setOrFade,
      field("Current", ma, "mA"),
      h("button", {}, "Set"),
      h("button", { value: "fade_ma" }, "Fade"),
      button("Off", () => sender.do("off")),
    ),
    form(
      {},
      repeat,
      field("Time", ms, "ms"),
      h("button", { value: "pulse" }, "Pulse"),
      h("button", { value: "blink" }, "Blink"),
    ),
  );
}
