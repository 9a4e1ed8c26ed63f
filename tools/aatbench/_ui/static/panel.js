// A card for each panel: its zones, its total against the budget, and what it can show.

import { amount, button, field, h, heading, messages, output, readout, select, setText } from "./dom.js";
import { NO_REPORTS, NO_SDO, TESTING, describeFaults, describeTest, troubleOf } from "./faults.js";
import { view } from "./link.js";
import { Sender } from "./sender.js";
import { stepsOf } from "./slider.js";
import { zoneGrid } from "./zones.js";

const sum = (values) => values.reduce((total, value) => total + (value ?? 0), 0);
const tenths = (ma) => ma.toFixed(1);
const percent = (share) => `${(100 * share).toFixed(1)}\u00a0%`;

/** One of the tools beside the zones. Its first row has its title, and then `controls`. */
const tool = (title, controls, ...below) => output("div", title, h("div.row", h("h3", title), controls), below);

export function panelCard(panel, layout) {
  // Each tool has a sender of its own, so that a refusal appears beside the control that was used.
  const [whole, player, tester] = [0, 1, 2].map(() => new Sender(panel.name, () => update()));
  const lights = layout.chips.flatMap((chip) => chip.lights).filter(({ name }) => panel.zones.includes(name));
  const blind = layout.chips.some((chip) => panel.chips.includes(chip.name) && !chip.reads_faults);
  const unseen = blind ? `${NO_REPORTS} ${NO_SDO}` : NO_REPORTS;
  const tops = lights.map((light) => stepsOf(light).at(-1));
  const brush = brushTool(new Sender(panel.name));
  const grid = zoneGrid(panel, new Sender(panel.name), Math.max(...tops), brush.duty);
  const meter = totalMeter(panel, lights, sum(tops));
  const picture = pictureTool(panel, new Sender(panel.name));
  const trouble = h("p.trouble", { role: "alert" });
  const ended = h("p.trouble", { role: "alert" });
  const tested = h("p.why", { role: "status" });
  const playing = () => view.shows[panel.name]?.pattern;
  const patterns = view.choices.patterns.map((value) =>
    button(value, () => (playing() === value ? player.do("off") : player.do("play", [value])), { value }),
  );
  const off = whole.button("Off", "off", { class: "quiet", title: "Darkens this panel" });
  const part = `${panel.cols} × ${panel.rows} zones`;

  function ondrop(event) {
    element.classList.remove("dropping");
    picture.drop(event.dataTransfer);
  }

  const title = h("div.title", heading({ ...panel, part }, h("div.actions", off)));
  const tools = [
    meter.element,
    brush.element,
    tool("Patterns", patterns, messages(player.element, ended)),
    tool("Strings", tester.button("Test strings", "test_strings"), messages(tester.element, tested)),
    picture.element,
  ];
  const element = h(
    "section.card.panel",
    {
      "aria-label": panel.name,
      ondragover: () => element.classList.add("dropping"),
      ondragleave: () => element.classList.remove("dropping"),
      ondrop,
    },
    h("div", title, h("p.note", panel.note), messages(whole.element, trouble, h("p.why", unseen))),
    h("div.sides", grid.element, h("div.tools", tools)),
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
  const shown = h("span.reading");
  const show = () => setText(shown, `${input.value} % on-time`);
  const input = h("input", { type: "range", min: 1, value: 25, "aria-label": "Brush, in % on-time" });
  input.oninput = show;
  const duty = () => input.value / 100;
  show();
  const fill = button("Fill", () => sender.do("fill", [duty()]));
  const hint = messages(sender.element, h("p.why", "Click or drag. Start on a lit zone to darken."));
  return { element: tool("Brush", shown, h("div.row", input, fill), hint), duty };
}

/** A bar of the panel's total current. Its full length is the budget, or `fullMa` if there is none. */
function totalMeter(panel, lights, fullMa) {
  const reading = readout(panel.name, "mA");
  const most = panel.budget ?? fullMa;
  const bar = h("div.track", { role: "meter", "aria-label": "Total current", "aria-valuemax": most });
  const remark = h("span.remark.clip");
  const budget = h("span.limit", panel.budget == null ? "no budget" : `budget ${amount(most)} mA`);

  function update() {
    const currents = lights.map(({ name }) => view.state[name].ma);
    const [total, { scale }] = [sum(currents), view.state[panel.name]];
    const over = panel.budget != null && Math.floor(total) > panel.budget;
    const scaled = scale < 1;
    const remarks = [
      over && "over the budget",
      scaled && total > 0 && `scaled to ${Math.floor(100 * scale) || "under 1"} % to fit`,
      scaled && total === 0 && "scaled to nothing by the budget",
      currents.includes(null) && "some zones are unknown",
    ];
    const measured = view.measured && sum(lights.map(({ name }) => view.measured[name]));
    reading.update(`${tenths(total)} mA`, total > 0, measured, tenths);
    setText(remark, remarks.filter(Boolean).join(", "));
    bar.classList.toggle("over", over);
    bar.ariaValueNow = total.toFixed(1);
    bar.style.setProperty("--level", `${Math.min(100, (100 * total) / (most || 1))}%`);
  }

  return { element: tool("Total", reading.elements, bar, h("div.scale", remark, budget)), update };
}

/** A picture is chosen or dropped here, and dimmed by the server. */
function pictureTool(panel, sender) {
  const method = select(view.choices.methods, String, { onchange: dimAgain });
  const chooser = h("input", { type: "file", hidden: true, onchange: () => upload(chooser.files[0]) });
  const status = h("p.why", { role: "status" });
  const image = h("img", { alt: "The picture, its backlight and the simulated display, side by side" });
  const legend = h("figcaption.why");
  const picture = () => view.shows[panel.name]?.picture;
  const dimming = []; // the names of the pictures that the server is working on for this tab
  let shownMethod;

  function upload(file) {
    if (file) post(file.name, {}, file);
    chooser.value = ""; // so that the same file can be chosen again
  }

  function drop({ files, items }) {
    const folder = [...items].map((item) => item.webkitGetAsEntry()).find((entry) => entry?.isDirectory);
    if (folder) sender.refuse(`${folder.name} is a folder: drop one picture`);
    else if (files.length !== 1) sender.refuse(`drop one picture's file, not ${files.length || "text or a link"}`);
    else upload(files[0]);
  }

  /** The server keeps the file of the picture that the panel shows, whichever tab sent it. */
  function dimAgain() {
    const name = dimming.at(-1) ?? picture()?.name;
    if (name) post(name, { again: true });
  }

  async function post(name, more, body) {
    const gesture = sender.begin();
    sender.release();
    sender.refuse(null);
    dimming.push(name);
    update();
    const query = new URLSearchParams({ panel: panel.name, name, method: method.value, gesture, ...more });
    try {
      const response = await fetch(`picture?${query}`, { method: "POST", body });
      const { error } = await response.json();
      if (error) sender.refuse(error.includes(name) ? error : `${name}: ${error}`);
    } catch {
      sender.refuse(`${name}: it could not be sent`);
    }
    dimming.shift();
    update();
  }

  function update() {
    const shown = picture();
    image.hidden = !shown;
    if (shown && image.src !== shown.preview) image.src = shown.preview;
    if (shown && shown.method !== shownMethod && !dimming.length) method.value = shown.method;
    shownMethod = shown?.method;
    setText(legend, shown ? "Picture · backlight · simulated display" : "Or drop one here.");
    setText(status, dimming.length ? `Dimming ${dimming.join(", then ")}…` : shown && figures(shown));
  }

  const controls = [button("Choose…", () => chooser.click()), chooser, field("Method", method)];
  const element = tool("Picture", controls, messages(sender.element, status), h("figure", image, legend));
  return { element, drop, update };
}

function figures({ name, method, saving, clipped, psnr }) {
  const quality = psnr == null ? "is exact" : `has a PSNR of ${psnr.toFixed(1)} dB`;
  return `${name} by ${method}: the display model saves ${percent(saving)}, clips ${percent(clipped)} and ${quality}.`;
}
