// A panel's zones: a picture of the currents that the Pico reports, to paint on by pointer or keyboard.

import { amount, h, level, messages, setText } from "./dom.js";
import { faultsOf } from "./faults.js";
import { view } from "./link.js";

const GAMMA = 2.2;
const FAINTEST = 0.12; // so that any current can be told from none
const MARKS = { open: "○", short: "×" };
const MOVES = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

/**
 * The points at which a line crosses the centre lines of zones, and its end unless that is near a corner.
 * So a stroke takes one zone in each row or column, and none that it only grazes.
 */
function middlesOn(from, to) {
  const offCentre = (at) => Math.abs(at - Math.floor(at) - 0.5);
  const points = offCentre(to[0]) + offCentre(to[1]) < 0.5 ? [to] : [];
  for (const axis of [0, 1]) {
    const [low, high] = [Math.min(from[axis], to[axis]), Math.max(from[axis], to[axis])];
    for (let centre = Math.round(low) + 0.5; centre < high; centre++) {
      const share = (centre - from[axis]) / (to[axis] - from[axis]);
      points.push(from.map((start, each) => start + share * (to[each] - start)));
    }
  }
  return points;
}

/** `fullMa` is drawn as the brightest, and `brush()` gives the duty to paint with. */
export function zoneGrid(panel, sender, fullMa, brush) {
  const { cols, rows, zones } = panel;
  const clamp = (value, count) => Math.max(0, Math.min(count - 1, value));
  const zoneAt = (x, y) => clamp(Math.floor(y), rows) * cols + clamp(Math.floor(x), cols);
  const placeOf = (zone) => [zone % cols, Math.floor(zone / cols)];
  const cells = zones.map((light, zone) =>
    h("div", { id: `zone-${panel.name}-${zone}`, role: "gridcell", class: light ? "zone" : "zone hole" }),
  );
  const caption = h("p.caption.clip");
  let cursor = 0;
  let stroke = null;

  function pointAt(event) {
    const box = grid.getBoundingClientRect();
    return [(cols * (event.clientX - box.left)) / box.width, (rows * (event.clientY - box.top)) / box.height];
  }

  /** Starts a brush stroke. The server has one that starts on a lit zone darken the zones that it crosses. */
  function begin(point) {
    if (grid.closest(":disabled")) return;
    const first = zoneAt(...point);
    stroke = { duty: brush(), zones: new Set(), point, toggle: Boolean(zones[first]) };
    sender.begin();
    paint([first]);
  }

  /** Follows the line from the stroke's last point, since a fast pointer skips zones between two events. */
  function extend(point) {
    const inside = ([x, y]) => x >= 0 && x < cols && y >= 0 && y < rows;
    const points = middlesOn(stroke.point, point).filter(inside);
    stroke.point = point;
    paint(points.map(([x, y]) => zoneAt(x, y)));
  }

  function paint(touched) {
    const before = stroke.zones.size;
    for (const zone of touched) if (zones[zone]) stroke.zones.add(zone);
    if (stroke.zones.size > before)
      sender.drag("paint", [[...stroke.zones], stroke.duty], { toggle: stroke.toggle });
  }

  function end() {
    stroke = null;
    sender.release();
  }

  function onpointerdown(event) {
    if (event.button !== 0) return;
    grid.setPointerCapture(event.pointerId);
    moveCursor(zoneAt(...pointAt(event)));
    begin(pointAt(event));
  }

  function onpointermove(event) {
    moveCursor(zoneAt(...pointAt(event)));
    if (stroke) extend(pointAt(event));
  }

  function onkeydown(event) {
    const [x, y] = placeOf(cursor);
    if (event.key in MOVES) {
      moveCursor(zoneAt(x + MOVES[event.key][0], y + MOVES[event.key][1]));
    } else if (event.key === " " || event.key === "Enter") {
      if (!event.repeat) begin([x, y]);
      end();
    } else return;
    event.preventDefault();
  }

  function moveCursor(zone) {
    cells[cursor].classList.remove("cursor");
    cursor = zone;
    cells[cursor].classList.add("cursor");
    grid.setAttribute("aria-activedescendant", cells[cursor].id);
    const measured = view.measured?.[zones[cursor]];
    setText(caption, cells[cursor].ariaLabel + (measured == null ? "" : ` · model ${amount(measured)} mA`));
  }

  const grid = h(
    "div.zones",
    {
      role: "grid",
      tabindex: 0,
      "aria-label": `Zones of ${panel.name}. Arrows move, and Space lights or darkens.`,
      onpointerdown,
      onpointermove,
      onlostpointercapture: end,
      onkeydown,
    },
    Array.from({ length: rows }, (_, y) => h("div", { role: "row" }, cells.slice(y * cols, (y + 1) * cols))),
  );

  function update() {
    const found = panel.chips.flatMap(faultsOf).toReversed(); // so that a light's first fault is kept
    const faults = new Map(found.map(({ light, kind }) => [light, kind]));
    zones.forEach((light, zone) => {
      const [cell, place] = [cells[zone], `(${placeOf(zone).join(", ")})`];
      const [ma, fault] = light ? [view.state[light].ma, faults.get(light)] : [];
      const about = light ? [light, level(ma, "mA"), fault] : ["no LEDs"];
      const label = [place, ...about].filter(Boolean).join(" · ");
      if (cell.ariaLabel === label) return;
      cell.ariaLabel = label;
      cell.style.setProperty("--glow", ma ? Math.max(FAINTEST, (ma / fullMa) ** (1 / GAMMA)) : 0);
      cell.classList.toggle("unknown", ma === null);
      cell.classList.toggle("fault", Boolean(fault) && fault !== "unknown");
      setText(cell, fault && (MARKS[fault] ?? "?"));
    });
    moveCursor(cursor);
  }

  return {
    element: h("div.screen", { "--cols": cols, "--rows": rows }, grid, caption, messages(sender.element)),
    update,
    nameOf: (light) => (zones.includes(light) ? `(${placeOf(zones.indexOf(light)).join(", ")})` : light),
  };
}
