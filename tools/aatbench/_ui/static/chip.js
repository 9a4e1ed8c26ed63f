// A card for each chip, made from what the layout says it has.

import { elementsOf, field, form, h, heading, messages, numberInput, output, setText } from "./dom.js";
import { NO_REPORTS, NO_SDO, TESTING, describeTest, faultsOf, troubleOf } from "./faults.js";
import { flashRow } from "./flash.js";
import { lightRow, regulatorRow, shortfall } from "./outputs.js";
import { view } from "./link.js";
import { Sender } from "./sender.js";

const MANY_LIGHTS = 6;

/** The card of a `panel`'s chip is folded, and is made when it is first opened. */
export function chipCard(chip, panel) {
  const wide = chip.lights.length > MANY_LIGHTS;
  const attributes = { class: wide ? "card wide" : "card", role: "region", "aria-label": chip.name };
  if (!panel) {
    const body = chipBody(chip);
    const title = h("div.title", heading(chip, body.actions));
    return { element: h("section", attributes, body.head(title), body.elements), update: body.update };
  }

  let body;
  const alarm = h("span.tag.bad");
  const element = h("details", { ...attributes, ontoggle: update }, h("summary.title", heading(chip, alarm)));

  function update() {
    if (element.open && !body) {
      body = chipBody(chip, panel);
      const bound = panel.budget != null && `These sliders share the budget of ${panel.name}.`;
      const title = h("div.title", h("p.why", bound), body.actions);
      element.append(body.head(title), ...body.elements);
    }
    setText(alarm, view.state[chip.name].trouble ? "trouble" : faultsOf(chip.name)[0]?.kind);
    if (element.open) body.update();
  }

  return { element, update };
}

export function absentCard(part) {
  return h(
    "section.card.absent",
    { "aria-label": part.name },
    h("div.title", heading(part, h("span.tag.bad", "absent"))),
    h("p.note", part.note),
    h("p.trouble", part.error),
    h("p.why", "To try it again, reset the Pico or plug it in again."),
  );
}

function chipBody(chip, panel) {
  const sender = new Sender(chip.name, update);
  const trouble = h("p.trouble", { role: "alert" });
  const remarks = h("p.why");
  const quiet = (label, verb, title) => sender.button(label, verb, { class: "quiet", title });
  const actions = h(
    "div.actions",
    chip.verbs.includes("test_strings") && quiet("Test strings", "test_strings", "Lights every string briefly"),
    quiet("Sync", "sync", "Rewrites the chip, as after a power cut"),
    quiet("Off", "off", "Darkens this chip"),
  );
  const lights = chip.lights.map((light) => lightRow(light, chip));
  const rest = [
    chip.shares_scale && togetherRow(chip),
    chip.flash && flashRow(chip.flash),
    ...chip.regulators.map(regulatorRow),
  ].filter(Boolean);

  function update() {
    const state = view.state[chip.name];
    const unknown = !state.trouble && chip.regulators.some(({ name }) => view.state[name].volts == null);
    setText(trouble, troubleOf(chip.name));
    const sentences = [
      state.standby && "Its bus is in standby until a light is set.",
      state.derated && "Its currents are lowered while it is hot.",
      unknown && "The regulators cannot be read, so setting one switches the others off.",
      sender.awaits("test_strings") ? TESTING : describeTest(chip.name, undefined, panel?.budget),
      NO_REPORTS,
      !chip.reads_faults && chip.verbs.includes("test_strings") && NO_SDO,
    ];
    setText(remarks, sentences.filter(Boolean).join(" "));
    for (const row of [...lights, ...rest]) row.update();
  }

  const head = (title) => h("div", title, h("p.note", chip.note), messages(sender.element, trouble, remarks));
  const elements = [h("div.lights", elementsOf(lights)), ...elementsOf(rest)];
  return { actions, head, elements, update };
}

/** A form that sets main and sub together. It is the way out when one's level rules out steps of the other. */
function togetherRow(chip) {
  const sender = new Sender(chip.name);
  const groups = chip.lights.slice(0, 2).map((light) => ({ ...light, input: numberInput() }));
  const hint = h("p.why");
  const currents = () => Object.fromEntries(groups.map(({ label, input }) => [label, input.valueAsNumber]));
  let taken = []; // what each group was asked for here, and what it got
  async function set() {
    const keywords = currents();
    if (!(await sender.do("set_ma", [], { keywords }))) return;
    taken = groups.map(({ name, label }) => ({ name, asked: keywords[label], got: view.state[name].ma }));
    update();
  }
  const fields = groups.map(({ label, input }, index) => field(label, input, index && "mA"));
  const row = form("form.row", set, fields, h("button", "Set both"));
  const element = output("div.pair", `Both groups of ${chip.name}`, row, messages(sender.element, hint));

  function update() {
    const narrowed = groups.map(({ name }) => view.state[name].narrowed).find(Boolean);
    taken = taken.filter(({ name, got }) => view.state[name].ma === got);
    const remark = taken.map(shortfall).filter(Boolean).join(" ");
    setText(hint, remark || (narrowed ? `To change scale, ${narrowed.way_out}.` : "The groups share a scale."));
  }

  return { element, update };
}
