// Faults: those that the chips report now, and those that the last string tests found.

import { view } from "./link.js";

export const TESTING = "Testing the strings…";
export const NO_SDO = "Not checked, with no SDO: open or shorted strings, and heat.";
export const NO_REPORTS = "Currents are as sent, and not measured.";

/** Lists a chip's present faults, and then those from string tests. A whole die's fault has no `light`. */
export function faultsOf(chip) {
  const tested = Object.values(view.tests).flat();
  return [...view.state[chip].faults, ...tested.filter((fault) => fault.light?.startsWith(`${chip}.`))];
}

/** Puts faults into words. `place` turns a light's name into the text to show for it. */
export function describeFaults(faults, place = (light) => light) {
  return faults.map(({ kind, light, die }) => `${light ? place(light) : die}: ${kind}`).join(", ");
}

/** `budget` is that of the panel, if it has one. */
export function describeTest(name, place, budget) {
  if (!Object.hasOwn(view.tests, name)) return null;
  const faults = view.tests[name].filter(({ kind }) => kind !== "unknown");
  const unjudged = view.tests[name].length - faults.length;
  const found = `The last string test found ${describeFaults(faults, place) || "no fault"}.`;
  if (!unjudged) return found;
  const cause = `${budget == null ? "A" : `The budget of ${budget} mA or a`} limit may leave too little current.`;
  return `The last string test could not judge ${unjudged} of the strings. ${cause} ${faults.length ? found : ""}`;
}

/** What is wrong with a whole chip, or "". */
export function troubleOf(chip) {
  const { trouble, faults } = view.state[chip];
  return trouble ?? describeFaults(faults.filter((fault) => !fault.light));
}
