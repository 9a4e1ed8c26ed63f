// A picture for a panel: chosen or dropped here, and dimmed by the server.

import { button, field, h, select, setText } from "./dom.js";
import { view } from "./link.js";

const percent = (share) => `${(100 * share).toFixed(1)}\u00a0%`;

export function pictureTool(panel, sender) {
  const method = select(view.choices.methods, String, { onchange: () => picture() && last && upload(last) });
  const chooser = h("input", { type: "file", hidden: true, onchange: () => upload(chooser.files[0]) });
  const status = h("p", { class: "why", role: "status" });
  const image = h("img", { alt: "The picture, its backlight and the simulated display, side by side" });
  const legend = h(
    "figcaption",
    {},
    ["Picture", "Backlight", "Simulated display"].map((text) => h("span", {}, text)),
  );
  const figure = h("figure", {}, image, legend);
  const picture = () => view.shows[panel.name]?.picture;
  let last;
  let uploads = 0;

  async function upload(file) {
    if (!file) return;
    last = file;
    chooser.value = ""; // so that the same file can be chosen again
    uploads += 1;
    update();
    const query = new URLSearchParams({ panel: panel.name, name: file.name, method: method.value });
    try {
      const response = await fetch(`picture?${query}`, { method: "POST", body: file });
      sender.refuse((await response.json()).error);
    } catch {
      sender.refuse(`${file.name}: it could not be sent`);
    }
    uploads -= 1;
    update();
  }

  function update() {
    const shown = picture();
    figure.hidden = !shown;
    if (shown && image.src !== shown.preview) image.src = shown.preview;
    setText(status, uploads ? `Dimming ${last.name}…` : shown ? figures(shown) : "Or drop one on the zones.");
  }

  const row = h(
    "div",
    { class: "row" },
    button("Choose…", () => chooser.click()),
    chooser,
    field("Method", method),
  );
  return { elements: [row, status, figure], upload, update };
}

function figures({ name, method, saving, clipped, psnr }) {
  const quality = psnr == null ? "is exact" : `has a PSNR of ${psnr.toFixed(1)} dB`;
  return `${name} by ${method}: the display model saves ${percent(saving)}, clips ${percent(clipped)} and ${quality}.`;
}
