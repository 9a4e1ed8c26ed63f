// The socket to `aatled ui`. server.py describes its messages.

const RETRY_MS = 1000;
const SILENCE_MS = 2000; // four of the server's heartbeats
const ENDED = "aatled ui is not running";

/** All that the page shows. The server sets every key except `ended` and `silent`. */
export const view = {};

let socket;
let silence;
let lastId = 0;
const waiting = new Map();

/** `onview` is called with the parts of `view` that have changed. */
export function connect(onview) {
  const update = (parts) => {
    const news = Object.fromEntries(Object.entries(parts).filter(([key, part]) => view[key] !== part));
    Object.assign(view, news);
    if (Object.keys(news).length) onview(news);
  };
  socket = new WebSocket(new URL("socket", location.href.replace("http", "ws")));
  socket.onmessage = ({ data }) => {
    const message = JSON.parse(data);
    clearTimeout(silence);
    silence = setTimeout(update, SILENCE_MS, { silent: true });
    if (message.view) return update({ ...message.view, ended: false, silent: false });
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
