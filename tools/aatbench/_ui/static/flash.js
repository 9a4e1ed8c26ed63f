// A flash's controls. Arm stores the pulse on the server, for all tabs. The second button then works, once.

import { amount, field, form, h, messages, numberInput, output, readout, select, setText } from "./dom.js";
import { view } from "./link.js";
import { Sender } from "./sender.js";

const FIRST_MS = 20;
const MODES = ["Once", "Trigger", "Strobe"];

export function flashRow(flash) {
  const sender = new Sender(flash.name);
  const reading = readout(flash.name, "mA");
  const ms = numberInput({ min: 0.2, value: Math.min(FIRST_MS, view.state[flash.name].limit_ms ?? FIRST_MS) });
  const ma = flash.steps && select(flash.steps, amount, { required: true });
  const settings = h("div.row", field("Pulse", ms, "ms"), ma && field("at", ma, "mA"));
  const limits = h("span.limit");
  const why = h("p.why");
  const running = () => isRunning(flash, view.state[flash.name]);
  const armed = () => view.armed[flash.name];
  const arm = h("button.arm");
  const fire = sender.button("", "fire", { class: "fire" });
  const timing = flash.verb === "fire" ? timingFields(flash, update) : null;
  const submit = () =>
    armed() || running()
      ? sender.do("disarm")
      : sender.do("arm", [ms.valueAsNumber, ma && Number(ma.value)], { keywords: timing?.options() ?? {} });

  function update() {
    const state = view.state[flash.name];
    // The fields show the pulse that is armed or running, from any tab. A program's pulse is not known.
    const pulse = running() ? view.started[flash.name] : armed();
    const unknown = running() && !pulse;
    const word = running() ? "running" : pulse ? "armed" : (state.state ?? "unknown");
    reading.update(word, word !== "ready");
    timing?.update(pulse, unknown);
    settings.classList.toggle("unused", unknown);
    setText(arm, pulse || unknown ? "Disarm" : "Arm");
    setText(fire, timing ? (timing.mode() === "Once" ? "Fire" : "Start") : "Allow");
    setText(limits, limitsOf(state));
    setText(why, explain(flash, state));
    ms.max = state.limit_ms ?? "";
    fire.disabled = word !== "armed";
    for (const [key, input] of Object.entries(ma ? { ms, ma } : { ms })) {
      input.disabled = Boolean(pulse) || unknown;
      if (pulse) input.value = pulse[key];
    }
  }

  const element = output(
    "div",
    flash.name,
    h("div.line", h("h3", flash.label), reading.elements),
    h("div.scale", limits),
    form(
      "form.pulse",
      submit,
      settings,
      timing?.element,
      h("div.row", arm, fire, sender.button("Off", "off"), timing?.count),
    ),
    messages(sender.element, why),
  );
  return { element, update };
}

/** When the flash fires: once, at each edge of a pin, or as a strobe. Each mode has the same room. */
function timingFields(flash, onchange) {
  const radios = MODES.map((value) =>
    h("input", { type: "radio", name: flash.name, value, checked: value === "Once", onchange }),
  );
  const inputs = {
    pin: numberInput({ step: 1 }),
    falling: h("input", { type: "checkbox" }),
    delay_us: numberInput({ required: false, placeholder: 0 }),
    hz: numberInput({ value: 2 }),
    n: numberInput({ min: 1, step: 1, required: false, placeholder: "∞" }),
  };
  const keys = { Once: [], Trigger: ["pin", "falling", "delay_us", "n"], Strobe: ["hz", "n"] };
  const fields = {
    pin: field("GP", inputs.pin),
    falling: h("label.field", inputs.falling, "falling"),
    delay_us: field("Delay", inputs.delay_us, "µs"),
    hz: field("Rate", inputs.hz, "Hz"),
    n: field("Count", inputs.n),
  };
  const mode = () => radios.find((radio) => radio.checked).value;
  const valueOf = (input) => (input.type === "checkbox" ? input.checked : input.value ? Number(input.value) : null);
  const options = () => Object.fromEntries(keys[mode()].map((key) => [key, valueOf(inputs[key])]));

  /** The fields show any `pulse`, and cannot then be changed. They are hidden while it is `unknown`. */
  function update(pulse, unknown) {
    if (pulse) radios[MODES.indexOf("pin" in pulse ? "Trigger" : "hz" in pulse ? "Strobe" : "Once")].checked = true;
    for (const radio of radios) radio.disabled = Boolean(pulse);
    for (const choice of choices) choice.classList.toggle("unused", unknown);
    for (const [key, input] of Object.entries(inputs)) {
      const used = !unknown && keys[mode()].includes(key);
      input.disabled = Boolean(pulse) || !used;
      fields[key].classList.toggle("unused", !used);
      if (pulse && used) input[key === "falling" ? "checked" : "value"] = pulse[key] ?? "";
    }
  }

  const choices = radios.map((radio) => h("label.field", radio, radio.value));
  const element = h(
    "div.timing",
    h("div.row", choices),
    h("div.row", fields.hz),
    h("div.row", fields.pin, fields.falling, fields.delay_us),
  );
  return { element, count: fields.n, mode, options, update };
}

/** Whether it may fire with no further press. Where the Pico does not drive the pin, any current allows that. */
const isRunning = (flash, { state, ma }) => (flash.verb === "fire" ? state === "armed" : Boolean(ma));

function limitsOf({ limit_ms, limit_ma }) {
  const current = limit_ma == null ? "" : ` and ${amount(limit_ma)} mA`;
  return limit_ms && `limit ${amount(limit_ms)} ms${current}`;
}

function explain(flash, { state, ma, fired }) {
  const { pin, falling, hz } = view.started[flash.name] ?? {};
  if (state === "armed") {
    if (hz) return `Strobing at ${hz} Hz: ${fired} so far.`;
    if (pin != null) return `Fires at each ${falling ? "falling" : "rising"} edge of GP${pin}: ${fired} so far.`;
    return `A program runs it, from a trigger pin or as a strobe: ${fired} so far.`;
  }
  if (flash.verb === "fire") return fired == null ? "" : `The last strobe or trigger fired ${fired}.`;
  const allowed = ma ? `It may fire at ${amount(ma)} mA until Off.` : "Allow lets that fire it.";
  return `The Pico does not drive its pin: something else does. ${allowed}`;
}
