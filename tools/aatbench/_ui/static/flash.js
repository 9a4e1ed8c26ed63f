// A flash's controls. Arm stores the pulse on the server, for all tabs. Fire then works, once.

import { amount, button, field, form, h, numberInput, readout, select, setText } from "./dom.js";
import { Sender, view } from "./link.js";

const FIRST_MS = 20;

export function flashRow(flash) {
  const sender = new Sender(flash.name);
  const reading = readout(flash.name, "mA");
  const ms = numberInput({ min: 0.2, value: Math.min(FIRST_MS, view.state[flash.name].limit_ms ?? FIRST_MS) });
  const ma = flash.steps && select(flash.steps, amount, { required: true });
  const limits = h("span", { class: "limit" });
  const why = h("p", { class: "why" });
  const armed = () => view.armed[flash.name];
  const arm = h("button", { class: "arm" });
  const fire = button(flash.verb === "fire" ? "Fire" : "Allow", () => sender.do("fire"), { class: "fire" });
  const submit = () =>
    armed() ? sender.do("disarm") : sender.do("arm", [ms.valueAsNumber, ma && Number(ma.value)]);

  function update() {
    const state = view.state[flash.name];
    const pulse = armed();
    reading.update(view, pulse ? "armed" : (state.state ?? "unknown"), pulse || state.state !== "ready");
    setText(arm, pulse ? "Disarm" : "Arm");
    setText(limits, limitsOf(state));
    setText(why, explain(flash, state));
    ms.max = state.limit_ms ?? "";
    fire.disabled = !pulse;
    for (const [input, value] of [
      [ms, pulse?.ms],
      [ma, pulse?.ma],
    ]) {
      if (input) input.disabled = Boolean(pulse);
      if (input && pulse) input.value = value;
    }
  }

  const element = h(
    "div",
    { class: "output", role: "group", "aria-label": flash.name },
    h("div", { class: "line" }, h("h3", {}, flash.label), reading.elements),
    form(
      {},
      submit,
      h("div", { class: "row" }, field("Pulse", ms, "ms"), ma && field("at", ma, "mA")),
      h(
        "div",
        { class: "row" },
        arm,
        fire,
        button("Off", () => sender.do("off")),
      ),
    ),
    h("div", { class: "scale" }, limits),
    why,
    sender.element,
  );
  return { element, update };
}

function limitsOf({ limit_ms, limit_ma }) {
  const current = limit_ma == null ? "" : ` and ${amount(limit_ma)} mA`;
  return limit_ms && `limit ${amount(limit_ms)} ms${current}`;
}

function explain(flash, { state, ma }) {
  if (state === "armed")
    return "A program has armed it, and it fires at each edge of its trigger pin until Off.";
  if (flash.verb === "fire") return "";
  const allowed = ma ? `It may fire at ${amount(ma)} mA until Off.` : "Allow lets that fire it.";
  return `The Pico does not drive its pin: something else does. ${allowed}`;
}
