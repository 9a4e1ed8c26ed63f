// Sends what the user does, in the order in which it was done, and shows what was refused.

import { button, h, setText } from "./dom.js";
import { send, view } from "./link.js";

const REFUSAL_MS = 20_000;

let offs = 0; // counts the presses of All off, each of which ends every drag
let held = null; // the step of a drag that is waiting for the answer to the step before it
const refused = new Map(); // for each sender that shows a refusal, the grounds on which it was given

function sendHeld() {
  const step = held;
  held = null;
  step?.send();
}

/** Darkens the board, drops the requests that are waiting, and ends every drag. */
export function allOff() {
  offs += 1;
  held = null;
  for (const sender of refused.keys()) sender.refuse(null);
  return send({ verb: "all_off" });
}

/** Takes down each refusal whose part has changed since, so that it may no longer be true. */
export function dropStaleRefusals() {
  for (const [sender, grounds] of refused) if (grounds !== groundsOf(sender.target)) sender.refuse(null);
}

/** The state of a part and of its chip or chips, less the readings that an effect or a strobe changes. */
function groundsOf(target) {
  const owner = target.split(".")[0];
  const chips = view.layout.panels.find(({ name }) => name === owner)?.chips ?? [owner];
  const { ma, effect, narrowed, volts, state } = view.state[target] ?? {};
  return JSON.stringify([effect ?? ma, narrowed, volts, state, chips.map((chip) => view.state[chip])]);
}

/** Sends the requests of one control, and shows the latest refusal in its `element`. */
export class Sender {
  element = h("p.refusal", { role: "alert" });
  #onchange;
  #gesture = null;
  #unanswered = [];
  #expiry;

  /** `onchange` is called when `busy` or `awaits` may have changed. */
  constructor(target, onchange = () => {}) {
    this.target = target;
    this.#onchange = onchange;
  }

  /** Whether a drag is going on, or a request still awaits its answer. */
  get busy() {
    return this.#unanswered.length > 0 || this.#gesture?.offs === offs;
  }

  awaits(verb) {
    return this.#unanswered.includes(verb);
  }

  /** A button that sends a verb with no arguments. */
  button(label, verb, attributes) {
    return button(label, () => this.do(verb), attributes);
  }

  /** Resolves to whether the request was carried out. */
  async do(verb, args = [], more = {}) {
    sendHeld();
    const before = offs;
    this.#unanswered.push(verb);
    if (!more.gesture) this.#onchange();
    const error = await send({ target: this.target, verb, args, ...more });
    this.#unanswered.shift();
    if (before === offs) this.refuse(error);
    if (more.gesture) sendHeld();
    this.#onchange();
    return !error;
  }

  /** A refusal whose place is outside the window is repeated in the banner. A scroll would move a drag. */
  refuse(error) {
    const banner = document.getElementById("refusal");
    if (banner.textContent === this.element.textContent) setText(banner, "");
    setText(this.element, error);
    const { top, bottom } = this.element.getBoundingClientRect();
    const hidden = top < document.querySelector("header").getBoundingClientRect().bottom || bottom > innerHeight;
    if (error && hidden) setText(banner, error);
    clearTimeout(this.#expiry);
    if (!error) return refused.delete(this);
    refused.set(this, groundsOf(this.target));
    this.#expiry = setTimeout(() => this.refuse(null), REFUSAL_MS);
  }

  /** Starts a drag or an upload, and returns its id. The server then knows that a later Off ends it. */
  begin() {
    sendHeld();
    this.#gesture = { id: crypto.randomUUID(), offs, steps: 0 };
    send({ target: this.target, verb: "begin", gesture: this.#gesture.id });
    return this.#gesture.id;
  }

  /** Sends one step of a drag. While an earlier step is under way, only the newest is kept to follow it. */
  drag(verb, args, keywords = {}) {
    if (!this.#gesture) this.begin();
    const gesture = this.#gesture;
    if (gesture.offs !== offs) return;
    if (held?.gesture !== gesture) sendHeld(); // A second finger may be dragging something else.
    held = { gesture, send: () => this.do(verb, args, { keywords, gesture: gesture.id }) };
    if (!gesture.steps++ || !this.#unanswered.length) sendHeld();
  }

  release() {
    sendHeld();
    this.#gesture = null;
    this.#onchange();
  }
}
