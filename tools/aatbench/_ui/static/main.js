// Builds the page from the board's layout, and keeps it up to date.

import { absentCard, chipCard } from "./chip.js";
import { elementsOf, h, setText } from "./dom.js";
import { connect, send, view } from "./link.js";
import { panelCard } from "./panel.js";
import { allOff, dropStaleRefusals } from "./sender.js";
import { drawWires } from "./wires.js";

const byId = (id) => document.getElementById(id);
const STALE = "What is shown is the last report, and LEDs may be lit.";
const ENDED = "aatled ui has ended. LEDs may be lit: `aatled off` darkens them. A new run has a new link.";
const MISSED = "Only a panel takes a dropped picture.";
let cards = [];
let unansweredOffs = 0;

function build(layout) {
  const panelOf = (chip) => layout.panels.find((panel) => panel.chips.includes(chip.name));
  const panels = layout.panels.map((panel) => panelCard(panel, layout));
  const free = layout.chips.filter((chip) => !panelOf(chip)).map((chip) => chipCard(chip));
  const tiled = layout.chips.filter(panelOf).map((chip) => chipCard(chip, panelOf(chip)));
  byId("board").replaceChildren(
    ...elementsOf(panels),
    h("div.cards", layout.absent.map(absentCard), elementsOf(free)),
    h("div.cards.tiled", elementsOf(tiled)),
  );
  cards = [...panels, ...free, ...tiled];
  setText(byId("note"), layout.note);
  byId("note").title = layout.note;
}

/** The connection's state, its few words for the bar, and any warning. */
function connection() {
  const off = unansweredOffs ? " All off has not been confirmed yet." : "";
  if (view.ended) return ["lost", "Ended", ENDED];
  if (view.silent) return ["slow", "No answer", `aatled ui does not answer. ${STALE}${off}`];
  if (view.lost) return ["lost", "Not connected", `${view.lost}. ${STALE}${off}`];
  if (view.slow) return ["slow", "Waiting for the Pico…", `The Pico has not answered yet. ${STALE}${off}`];
  return ["live", unansweredOffs ? "Switching off…" : view.source];
}

function showConnection() {
  const [state, status, banner] = connection();
  byId("status").dataset.state = state;
  setText(byId("status"), status);
  setText(byId("lost"), banner);
  byId("board").classList.toggle("stale", state !== "live");
  byId("board").disabled = state === "lost";
}

function showLog() {
  const log = byId("log");
  log.replaceChildren(...view.log.map((code) => h("li", code)));
  log.scrollTop = log.scrollHeight;
}

function update(parts) {
  if (parts.layout) build(parts.layout);
  if (parts.log) showLog();
  if (parts.log || parts.lost === null) setText(byId("refusal"), "");
  if ("wires" in parts || "still" in parts) {
    byId("probe").hidden = false;
    drawWires(byId("wires"), view.wires, view.still);
  }
  if (parts.broken) setText(byId("broken"), parts.broken.map((line) => `Broken rule: ${line}`).join("\n"));
  if (view.layout || view.ended) showConnection();
  dropStaleRefusals();
  for (const card of cards) card.update();
}

async function darken() {
  setText(byId("refusal"), "");
  unansweredOffs += 1;
  showConnection();
  const error = await allOff();
  unansweredOffs -= 1;
  showConnection();
  setText(byId("refusal"), error && `All off: ${error}.`);
}

byId("all-off").addEventListener("click", darken);
byId("refusal").addEventListener("click", () => setText(byId("refusal"), ""));
byId("clear-log").addEventListener("click", () => send({ verb: "clear_log" }));
addEventListener("keydown", (event) => event.key === "Escape" && !event.repeat && darken(), true);
// A file dropped outside a panel would replace the page, and take the All off button away.
for (const type of ["dragover", "drop"]) addEventListener(type, (event) => event.preventDefault());
addEventListener("drop", ({ target }) => target.closest(".panel") || setText(byId("refusal"), MISSED));
connect(update);
