// The rows of a light, with its drawer for a typed current and the effects, and of a regulator.

import { amount, button, field, form, h, level, messages, numberInput, output } from "./dom.js";
import { readout, select, setText } from "./dom.js";
import { faultsOf } from "./faults.js";
import { view } from "./link.js";
import { Sender } from "./sender.js";
import { slider, stepsOf } from "./slider.js";

/** A remark on a typed current that fell by over 1 % to the step below it, or false. */
export const shortfall = ({ asked, got }) =>
  got != null && got < 0.99 * asked && `${asked} mA is no step, so it took ${amount(got)}.`;

export function lightRow(light, chip) {
  const sender = new Sender(light.name, update);
  const control = slider(light, sender);
  const reading = readout(light.name, "mA");
  const effect = h("span.tag");
  const fault = h("span.tag.bad");
  const why = h("p.why");
  const drawer = effectsDrawer(sender, send);
  let typed = {};
  const toggle = button("", () => toggle.setAttribute("aria-expanded", !drawer.toggleAttribute("hidden")), {
    class: "more",
    "aria-expanded": "false",
    "aria-label": `Effects of ${light.name}`,
    title: "A typed current, and effects",
  });

  /** Sends a request from the drawer, which may have `asked` for a current. */
  async function send(asked, ...request) {
    if (!(await sender.do(...request))) return;
    const { ma, effect, narrowed } = view.state[light.name];
    typed = { asked, got: effect ? (narrowed?.steps ?? stepsOf(light)).findLast((step) => step <= asked) : ma };
    update();
  }

  function update() {
    const state = view.state[light.name];
    if (!state.effect && state.ma !== typed.got) typed = {};
    control.update(state);
    reading.update(level(state.ma, "mA"), state.ma);
    setText(effect, state.effect?.replace("_ma", ""));
    setText(fault, faultsOf(chip.name).find((each) => each.light === light.name)?.kind);
    setText(why, state.why ?? (shortfall(typed) || state.narrowed?.why));
  }

  const line = h("div.line", h("h3", light.label), effect, fault, reading.elements, toggle);
  const element = output("div.light", light.name, line, control.element, drawer, messages(sender.element, why));
  return { element, update };
}

function effectsDrawer(sender, send) {
  const ma = numberInput();
  const ms = numberInput({ value: 1000 });
  // The browser checks only the form that was submitted, and some buttons read a field of the other.
  function setOrFade(verb) {
    if (verb !== "fade_ma") send(ma.valueAsNumber, "set_ma", [ma.valueAsNumber]);
    else if (ms.reportValidity()) send(ma.valueAsNumber, verb, [ma.valueAsNumber, ms.valueAsNumber]);
  }

  function repeat(verb) {
    const typed = ma.value !== "" || ma.validity.badInput;
    if (typed && !ma.reportValidity()) return;
    const times = verb === "blink" ? [ms.value / 2, ms.value / 2] : [ms.valueAsNumber];
    send(ma.valueAsNumber, verb, times, { keywords: typed ? { ma: ma.valueAsNumber } : {} });
  }

  const submit = (label, value) => h("button", { value }, label);
  const off = sender.button("Off", "off");
  return h(
    "div.drawer",
    { hidden: true },
    form("form.row", setOrFade, field("Current", ma, "mA"), submit("Set"), submit("Fade", "fade_ma"), off),
    form("form.row", repeat, field("Time", ms, "ms"), submit("Pulse", "pulse"), submit("Blink", "blink")),
  );
}

/** It has no slider, which would take its load through every voltage on the way. */
export function regulatorRow(regulator) {
  const sender = new Sender(regulator.name);
  const reading = readout(regulator.name, "V");
  const volts = select(regulator.steps, (step) => `${step.toFixed(1)} V`, {
    "aria-label": "Voltage",
    required: true,
  });
  const limit = regulator.limit != null && `limit ${amount(regulator.limit)} V`;
  const [model, reported] = reading.elements;
  let before;
  const set = () => sender.do("set_volts", [Number(volts.value)]);
  const controls = [volts, h("button", "Set"), sender.button("Off", "off")];
  const line = form("form.line", set, h("h3", regulator.label), controls, reported);
  const scale = h("div.scale", model, h("span.limit", limit));
  const element = output("div.regulator", regulator.name, line, scale, messages(sender.element));

  function update() {
    const now = view.state[regulator.name].volts;
    reading.update(level(now, "V"), now);
    if (now && now !== before) volts.value = now;
    before = now;
  }

  return { element, update };
}
