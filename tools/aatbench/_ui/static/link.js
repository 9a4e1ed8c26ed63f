// The socket to `aatled ui`. server.py describes its messages.

import { h, setText } from "./dom.js";

const RETRY_MS = 1000;
const ENDED = "aatled ui is not running";

/** All that the page shows. The server sets every key except `ended`. */
export const view = {};

let socket;
let lastId = 0;
let epoch = 0; // counts the times that every drag was ended, by All off or by a lost connection
const waiting = new Map();
const refusals = new Set(); // the elements that may be showing a refusal

/** `onview` is called with the parts of `view` that have changed. */
export function connect(onview) {
  const update = (parts) => {
    if (parts.lost || parts.ended) epoch += 1;
    Object.assign(view, parts);
    onview(parts);
  };
  socket = new WebSocket(new URL("socket", location.href.replace("http", "ws")));
  socket.onmessage = ({ data }) => {
    const message = JSON.parse(data);
    if (message.view) return update({ ...message.view, ended: false });
    waiting.get(message.id)?.(message.error);
    waiting.delete(message.id);
  };
  socket.onclose = () => {
    for (const resolve of waiting.values()) resolve(ENDED);
    waiting.clear();
    update({ ended: true });
    setTimeout(connect, RETRY_MS, onview);
  };
}

/** Sends a request. Resolves to its error's text or to null, once `view` shows the outcome. */
export function send(request) {
  if (socket.readyState !== WebSocket.OPEN) return Promise.resolve(ENDED);
  socket.send(JSON.stringify({ id: ++lastId, ...request }));
  return new Promise((resolve) => waiting.set(lastId, resolve));
}

/** Darkens the board, drops the requests that are waiting to be sent, and ends every drag. */
export async function allOff() {
  epoch += 1;
  const error = await send({ verb: "all_off" });
  for (const element of refusals) setText(element, "");
  refusals.clear();
  return error;
}

/** Sends the requests of one control, and shows the latest refusal in its `element`. */
export class Sender {
  element = h("p", { class: "refusal", role: "alert" });
  #target;
  #onsettled;
  #gesture = null;
  #newest = null;
  #sending = false;

  /** `onsettled` is called when a gesture is over and all of it has been answered. */
  constructor(target, onsettled = () => {}) {
    this.#target = target;
    this.#onsettled = onsettled;
  }

  async do(verb, args = [], more = {}) {
    this.refuse(await send({ target: this.#target, verb, args, ...more }));
  }

  refuse(error) {
    setText(this.element, error);
    refusals.add(this.element);
  }

  /** Whether a drag is going on, or one of its requests still awaits its answer. */
  get busy() {
    return this.#sending || this.#gesture?.epoch === epoch;
  }

  /** Sends one step of a drag. While a request is under way, only the newest step is kept to follow it. */
  async drag(verb, args) {
    this.#gesture ??= { id: Math.random(), epoch };
    this.#newest = { verb, args, gesture: this.#gesture };
    if (this.#sending) return;
    this.#sending = true;
    while (this.#newest?.gesture.epoch === epoch) {
      const next = this.#newest;
      this.#newest = null;
      await this.do(next.verb, next.args, { gesture: next.gesture.id });
    }
    this.#sending = false;
    if (!this.busy) this.#onsettled();
  }

  release() {
    this.#gesture = null;
    if (!this.busy) this.#onsettled();
  }
}
