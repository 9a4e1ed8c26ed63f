// A regulator. It has no slider, which would take its load through every voltage on the way.

import { amount, button, form, h, level, messages, readout, select } from "./dom.js";
import { view } from "./link.js";
import { Sender } from "./sender.js";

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
  const element = h(
    "div",
    { class: "output regulator", role: "group", "aria-label": regulator.name },
    form(
      { class: "line" },
      () => sender.do("set_volts", [Number(volts.value)]),
      h("h3", {}, regulator.label),
      volts,
      h("button", {}, "Set"),
      button("Off", () => sender.do("off")),
      reported,
    ),
    h("div", { class: "scale" }, model, h("span", { class: "limit" }, limit)),
    messages(sender.element),
  );

  function update() {
    const now = view.state[regulator.name].volts;
    reading.update(view, level(now, "V"), now);
    if (now && now !== before) volts.value = now;
    before = now;
  }

  return { element, update };
}
