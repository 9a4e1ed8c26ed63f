// A slider over a light's real steps, evenly spaced, with dark at the far left.

import { amount, h, level } from "./dom.js";

const MOST_TICKS = 64;
const MOVING_KEYS = /^(Arrow|Page|Home|End)/;
const ramps = new Map();

/** As in the firmware: straight from pair to pair, the first being [0, 0], and then at the last one's ratio. */
function measuredUa(pairs, ua) {
  if (pairs.length === 1 || !ua) return ua;
  const above = pairs.findIndex(([nominal]) => nominal > ua);
  const [[x0, y0], [x1, y1]] = [pairs[Math.max(above - 1, 0)], pairs.at(above)];
  return y0 + Math.round(((ua - x0) * (y1 - y0)) / (x1 - x0)) || 1;
}

/** Lists the currents that a light can take, in ascending order from 0. */
export function stepsOf({ steps, ramp }) {
  if (steps) return [0, ...steps];
  const key = JSON.stringify(ramp);
  if (!ramps.has(key)) {
    const { first, last, counts, full_ua, measured } = ramp;
    const pairs = [[0, 0], ...measured].map((pair) => pair.map((ma) => Math.round(ma * 1000)));
    const nominal = (n) => Math.round(((first + n) * full_ua) / counts) || Math.sign(full_ua);
    const at = (_, n) => measuredUa(pairs, nominal(n)) / 1000;
    ramps.set(key, [...new Set([0, ...Array.from({ length: last - first + 1 }, at)])]);
  }
  return ramps.get(key);
}

/** The thumb follows the user while `sender` is busy. The bar only ever shows what the Pico reports. */
export function slider(light, sender) {
  const steps = stepsOf(light);
  const last = steps.length - 1;
  const limit = light.limit ?? Infinity;
  const indexOf = (ma) => steps.findLastIndex((step) => step <= ma);
  const place = (index) => `${(100 * index) / (last || 1)}%`;
  let reachable = () => true;
  let shown = 0;
  let holder = null; // "pointer" or "key"
  let sent = null; // the step that this drag or key press sent last

  const allowed = (index) => index === 0 || (steps[index] <= limit && reachable(steps[index]));

  /** Picks an allowed step. A key that moves the slider up rounds up, and any other move rounds down. */
  function snap(wanted) {
    if (holder === "key" && wanted > shown) {
      const above = steps.findIndex((_, index) => index >= wanted && allowed(index));
      if (above >= 0) return above;
    }
    return steps.findLastIndex((_, index) => index <= wanted && allowed(index));
  }

  function move() {
    const index = (input.value = snap(input.valueAsNumber));
    if (index === sent) return;
    shown = sent = index;
    sender.drag("set_ma", [steps[index]]);
  }

  function grab(by) {
    holder = by;
    sent = null;
    sender.begin();
  }

  /** A press that left the thumb in place still sets that level: an effect may only be passing through it. */
  function finish(by) {
    if (holder !== by) return;
    if (sent === null) move();
    release();
  }

  function release() {
    holder = sent = null;
    sender.release();
  }

  const input = h("input", {
    type: "range",
    max: last,
    value: 0,
    "aria-label": light.name,
    oninput: move,
    onpointerdown: ({ button }) => button === 0 && grab("pointer"),
    onkeydown: ({ key }) => MOVING_KEYS.test(key) && !holder && grab("key"),
    onchange: () => holder || release(),
    onkeyup: ({ key }) => MOVING_KEYS.test(key) && finish("key"),
    onpointerup: () => finish("pointer"),
    onpointercancel: release,
    onblur: release,
  });
  const ticks = last > MOST_TICKS ? [] : steps.map((_, index) => h("i", { "--at": place(index) }));
  const below = indexOf(limit);
  const limitAt = below === last ? last : below + (limit - steps[below]) / (steps[below + 1] - steps[below]);
  const limited = light.limit != null;
  const track = h("div.track", ticks, limited && h("b", { "--at": place(limitAt) }));
  const limitText = limited && h("span.limit", `limit ${amount(limit)} mA`);
  const scale = h("div.scale", h("span", `${last} steps to ${amount(steps[last])} mA`), limitText);

  return {
    element: h("div.slider", track, input, scale),
    update({ ma, narrowed }) {
      if (holder && input.matches(":disabled")) return release(); // A disabled slider gets no more events.
      const reported = indexOf(ma ?? 0);
      reachable = (step) => !narrowed || narrowed.steps.includes(step);
      ticks.forEach((tick, index) => tick.classList.toggle("barred", !allowed(index)));
      track.style.setProperty("--level", place(reported));
      input.setAttribute("aria-valuetext", level(ma, "mA"));
      if (!sender.busy) input.value = shown = reported;
    },
  };
}
