// The wires of the last action, as a logic analyser shows them, but with long gaps squeezed.

import { amount, h } from "./dom.js";

const LANE = 22;
const HIGH = 12;
const LETTER = 6.1;
const MARGIN = 14;
const LABELLED_NS = 100_000;
const MOST_LEVELS = 6;

/** A gap's width in pixels follows a power law, so that both a 40 ns clock and a 100 ms pulse fit. */
const widthOf = (ns) => Math.min(70, 2.5 * (ns / 40) ** 0.35);

function duration(ns) {
  const [size, unit] = ns >= 999_500 ? [1e6, "ms"] : [1e3, "µs"];
  return `${Number((ns / size).toPrecision(3))} ${unit}`;
}

export function drawWires(container, wires, still) {
  const nothing = still ? "The last action moved no wire." : "Nothing has been sent yet.";
  if (still || !wires) return container.replaceChildren(h("p.why", nothing));
  const { lanes, commands } = wires;
  const marks = [...lanes.flatMap((lane) => lane.edges), ...commands.flatMap((c) => [c.start, c.end])];
  const times = [...new Set(marks)].sort((a, b) => a - b);
  const x = new Map();
  times.forEach((t, n) => x.set(t, n ? x.get(times[n - 1]) + widthOf(t - times[n - 1]) : MARGIN));
  const right = x.get(times.at(-1)) + 3 * MARGIN;
  const bottom = LANE * (lanes.length + 1);

  const gaps = times.slice(1).flatMap((t, n) => {
    const [from, width] = [x.get(times[n]), widthOf(t - times[n])];
    if (t - times[n] < LABELLED_NS) return [];
    return [
      h("rect.gap", { x: from + 2, y: LANE - 4, width: width - 4, height: bottom - LANE + 4 }),
      h("text.time", { x: from + width / 2, y: bottom + 11 }, duration(t - times[n])),
    ];
  });
  const traces = lanes.map(({ level, edges }, n) => {
    const y = (high) => LANE * (n + 2) - 6 - HIGH * high;
    const steps = edges.map((t, count) => `H${x.get(t).toFixed(1)}V${y((level + count + 1) % 2)}`);
    return h("path", { d: `M0 ${y(level)}${steps.join("")}H${right}` });
  });
  let free = 0; // Labels that find no room are left to their tooltips.
  const labels = commands.flatMap(({ start, end, text }) => {
    const from = x.get(start);
    const bar = h("rect.command", { x: from, y: 13, width: x.get(end) - from + 1, height: 3 });
    bar.append(h("title", {}, text));
    if (from < free) return [bar];
    free = from + LETTER * (text.length + 1);
    return [bar, h("text", { x: from, y: 9 }, text)];
  });

  const names = lanes.map(({ name, gpio }) => h("li", name, h("span.faint", ` GP${gpio}`)));
  const size = { width: Math.max(right, free), height: bottom + 14 };
  const about = { role: "img", "aria-label": "The levels on the wires" };
  const picture = h("svg", { ...size, ...about }, gaps, traces, labels);
  container.replaceChildren(
    h("p.why.clip", summary(wires)),
    h("div.traces", { "--lane": `${LANE}px` }, h("ul", names), picture),
  );
}

function summary({ changes, more_changes, more_edges }) {
  const path = (levels) =>
    (levels.length > MOST_LEVELS ? "… " : "") + levels.slice(-MOST_LEVELS).map(amount).join(" → ");
  return [
    more_edges && `the last ${more_edges} edges are not drawn`,
    ...changes.map(([name, levels]) => `${name} → ${path(levels)} mA`),
    more_changes && `${more_changes} more outputs`,
  ]
    .filter(Boolean)
    .join(" · ");
}
