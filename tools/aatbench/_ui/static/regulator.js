// A regulator. It has no slider, which would take its load through every voltage on the way.

import { button, form, h, level, readout, select } from "./dom.js";
import { Sender, view } from "./link.js";

export function regulatorRow(regulator) {
  const sender = new Sender(regulator.name);
  const reading = readout(regulator.name, "V");
  const volts = select(regulator.steps, (step) => `${step.toFixed(1)} V`, { "aria-label": "Voltage" });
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
      h("div", { class: "stack" }, reading.elements.toReversed()),
    ),
    sender.element,
  );

  function update() {
    const now = view.state[regulator.name].volts;
    reading.update(view, level(now, "V"), now);
    if (now && now !== before) volts.value = now;
    before = now;
  }

  return { element, update };
}
