// Faults: those that the chips report now, and those that the last string tests found.

import { view } from "./link.js";

/** Lists a chip's present faults, and then those from string tests. A whole die's fault has no `light`. */
export function faultsOf(chip) {
  const tested = Object.values(view.tests).flat();
  return [...view.state[chip].faults, ...tested.filter((fault) => fault.light?.startsWith(`${chip}.`))];
}

/** Puts faults into words. `place` turns a light's name into the text to show for it. */
export function describeFaults(faults, place = (light) => light) {
  return faults.map(({ kind, light, die }) => `${light ? place(light) : die}: ${kind}`).join(", ");
}

export function describeTest(name, place) {
  if (!Object.hasOwn(view.tests, name)) return null;
  return `The last string test found ${describeFaults(view.tests[name], place) || "no fault"}.`;
}

/** What is wrong with a whole chip, or "". */
export function troubleOf(chip) {
  const { trouble, faults } = view.state[chip];
  return trouble ?? describeFaults(faults.filter((fault) => !fault.light));
}
