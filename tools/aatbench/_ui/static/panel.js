// A card for each panel: its zones, its total against the budget, and what it can show.

import { amount, button, h, heading, messages, setText } from "./dom.js";
import { TESTING, describeFaults, describeTest, troubleOf } from "./faults.js";
import { view } from "./link.js";
import { pictureTool } from "./picture.js";
import { Sender } from "./sender.js";
import { stepsOf } from "./slider.js";
import { zoneGrid } from "./zones.js";

const sum = (values) => values.reduce((total, value) => total + (value ?? 0), 0);
const tenths = (ma) => `${ma.toFixed(1)} mA`;
const tool = (title, ...children) =>
  h("div", { class: "output", role: "group", "aria-label": title }, children);

export function panelCard(panel, layout) {
  // Each tool has a sender of its own, so that a refusal appears beside the control that was used.
  const [whole, player, tester] = [0, 1, 2].map(() => new Sender(panel.name, () => update()));
  const lights = layout.chips.flatMap((chip) => chip.lights).filter(({ name }) => panel.zones.includes(name));
  const tops = lights.map((light) => stepsOf(light).at(-1));
  const brush = brushTool(new Sender(panel.name));
  const grid = zoneGrid(panel, new Sender(panel.name), Math.max(...tops), brush.duty);
  const meter = totalMeter(panel, lights, sum(tops));
  const picture = pictureTool(panel, new Sender(panel.name));
  const trouble = h("p", { class: "trouble", role: "alert" });
  const ended = h("p", { class: "trouble", role: "alert" });
  const tested = h("p", { class: "why", role: "status" });
  const playing = () => view.shows[panel.name]?.pattern;
  const patterns = view.choices.patterns.map((value) =>
    button(value, () => (playing() === value ? player.do("off") : player.do("play", [value])), { value }),
  );
  const off = button("Off", () => whole.do("off"), { class: "quiet", title: "Darkens this panel" });
  const part = `${panel.cols} × ${panel.rows} zones`;

  function ondrop(event) {
    element.classList.remove("dropping");
    picture.upload(event.dataTransfer.files[0]);
  }

  const element = h(
    "section",
    {
      class: "card panel",
      "aria-label": panel.name,
      ondragover: () => element.classList.add("dropping"),
      ondragleave: () => element.classList.remove("dropping"),
      ondrop,
    },
    h(
      "div",
      {},
      h("div", { class: "title" }, heading({ ...panel, part }, h("div", { class: "actions" }, off))),
      h("p", { class: "note" }, panel.note),
      messages(whole.element, trouble),
    ),
    h(
      "div",
      { class: "sides" },
      grid.element,
      h(
        "div",
        { class: "tools" },
        meter.element,
        brush.element,
        tool(
          "Patterns",
          h("div", { class: "row patterns" }, h("h3", {}, "Patterns"), ...patterns),
          messages(player.element, ended),
        ),
        tool(
          "Strings",
          h(
            "div",
            { class: "row" },
            h("h3", {}, "Strings"),
            button("Test strings", () => tester.do("test_strings")),
          ),
          messages(tester.element, tested),
        ),
        tool("Picture", ...picture.elements),
      ),
    ),
  );

  function update() {
    for (const each of [grid, meter, picture]) each.update();
    for (const each of patterns) each.setAttribute("aria-pressed", each.value === playing());
    const faults = panel.chips.flatMap((chip) => view.state[chip].faults).filter(({ light }) => light);
    const lines = [...panel.chips.map(namedTrouble), describeFaults(faults, grid.nameOf)];
    setText(trouble, lines.filter(Boolean).join("\n"));
    setText(ended, view.shows[panel.name]?.error);
    const result = describeTest(panel.name, grid.nameOf, panel.budget) ?? "It lights each chip's strings briefly.";
    setText(tested, tester.awaits("test_strings") ? TESTING : result);
  }

  return { element, update };
}

function namedTrouble(chip) {
  const text = troubleOf(chip);
  return text && (text.startsWith(`${chip}:`) ? text : `${chip}: ${text}`);
}

function brushTool(sender) {
  const shown = h("span", { class: "reading" });
  const show = () => setText(shown, `${input.value} % on-time`);
  const input = h("input", {
    type: "range",
    min: 1,
    value: 25,
    "aria-label": "Brush, in % on-time",
    oninput: show,
  });
  const duty = () => input.value / 100;
  show();
  const element = tool(
    "Brush",
    h("div", { class: "line" }, h("h3", {}, "Brush"), shown),
    h(
      "div",
      { class: "row" },
      input,
      button("Fill", () => sender.do("fill", [duty()])),
    ),
    messages(sender.element, h("p", { class: "why" }, "Click or drag. Start on a lit zone to darken.")),
  );
  return { element, duty };
}

/** A bar of the panel's total current. Its full length is the budget, or `fullMa` if there is none. */
function totalMeter(panel, lights, fullMa) {
  const model = h("span", { class: "model" });
  const reading = h("span", { class: "reading" });
  const most = panel.budget ?? fullMa;
  const bar = h("div", {
    class: "track",
    role: "meter",
    "aria-label": "Total current",
    "aria-valuemax": most,
  });
  const remark = h("span", { class: "remark" });
  const budget = h(
    "span",
    { class: "limit" },
    panel.budget == null ? "no budget" : `budget ${amount(most)} mA`,
  );

  function update() {
    const currents = lights.map(({ name }) => view.state[name].ma);
    const [total, { scale }] = [sum(currents), view.state[panel.name]];
    const over = panel.budget != null && Math.floor(total) > panel.budget;
    const scaled = scale < 1 && view.framed.includes(panel.name);
    const remarks = [
      over && "over the budget",
      scaled && total > 0 && `scaled to ${Math.floor(100 * scale) || "under 1"} % to fit`,
      scaled && total === 0 && "scaled to nothing by the budget",
      currents.includes(null) && "some zones are unknown",
    ];
    setText(reading, tenths(total));
    setText(model, view.measured && `model ${tenths(sum(lights.map(({ name }) => view.measured[name])))}`);
    setText(remark, remarks.filter(Boolean).join(", "));
    reading.classList.toggle("lit", total > 0);
    bar.classList.toggle("over", over);
    bar.ariaValueNow = total.toFixed(1);
    bar.style.setProperty("--level", `${Math.min(100, (100 * total) / (most || 1))}%`);
  }

  const line = h("div", { class: "line" }, h("h3", {}, "Total"), model, reading);
  return { element: tool("Total", line, bar, h("div", { class: "scale" }, remark, budget)), update };
}
