// A picture for a panel: chosen or dropped here, and dimmed by the server.

import { button, field, h, messages, select, setText } from "./dom.js";
import { view } from "./link.js";

const percent = (share) => `${(100 * share).toFixed(1)}\u00a0%`;

export function pictureTool(panel, sender) {
  const method = select(view.choices.methods, String, { onchange: dimAgain });
  const chooser = h("input", { type: "file", hidden: true, onchange: () => upload(chooser.files[0]) });
  const status = h("p", { class: "why", role: "status" });
  const image = h("img", { alt: "The picture, its backlight and the simulated display, side by side" });
  const legend = h("figcaption", {});
  const picture = () => view.shows[panel.name]?.picture;
  const dimming = []; // the names of the pictures that the server is working on for this tab
  let shownMethod;

  function upload(file) {
    if (file) post(file.name, {}, file);
    chooser.value = ""; // so that the same file can be chosen again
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
    setText(status, dimming.length ? `Dimming ${dimming[0]}…` : shown && figures(shown));
  }

  const row = h(
    "div",
    { class: "row" },
    h("h3", {}, "Picture"),
    button("Choose…", () => chooser.click()),
    chooser,
    field("Method", method),
  );
  return { elements: [row, messages(sender.element, status), h("figure", {}, image, legend)], upload, update };
}

function figures({ name, method, saving, clipped, psnr }) {
  const quality = psnr == null ? "is exact" : `has a PSNR of ${psnr.toFixed(1)} dB`;
  return `${name} by ${method}: the display model saves ${percent(saving)}, clips ${percent(clipped)} and ${quality}.`;
}
