// The connection to telecs: requests, the socket, and the banner that shows when it or the broker is lost.

import { $, now, setText } from "./browser.js";
import { duration } from "./text.js";

const OFFLINE_S = 3;
const RECONNECT_S = 15;
const TOO_MANY_VIEWERS = 1013;

export const server = {
  token: new URLSearchParams(location.search).get("token") ?? "",
  ticket: "",
  socket: null,
  live: null, // unknown until the first frame
  broker: null, // its name, and for how long it has been down, while the receiver cannot reach it
  heard: now(),
  tried: now(),
  online: true,
  refusal: "",
  listener: null,

  // The listener has watchedKeys(), onConnect(), onFrame(frame, isFirst) and onOnlineChange().
  start(listener) {
    this.listener = listener;
    setInterval(() => this.check(), 1000);
    this.connect();
  },

  address(path, query = {}) {
    return new URL(`${path}?${new URLSearchParams({ token: this.token, ...query })}`, location.href);
  },

  // An error's message is for the user, and its `status` is the answer's.
  async ask(method, path, query) {
    const answer = await fetch(this.address(path, query), { method }).catch(() => null);
    const text = await answer?.text().catch(() => null);
    if (typeof text !== "string") throw new Error("telecs does not answer");
    if (!answer.ok) throw Object.assign(new Error(text.trim().replace(/\.$/, "")), { status: answer.status });
    return text;
  },

  async get(path, query) {
    return JSON.parse(await this.ask("GET", path, query));
  },

  connect() {
    const address = this.address("socket", { ticket: this.ticket });
    address.protocol = address.protocol.replace("http", "ws");
    const socket = new WebSocket(address);
    const ask = () => socket.send(this.listener.watchedKeys().join(" "));
    this.socket = socket;
    this.tried = now();
    socket.onopen = ask;
    socket.onmessage = (message) => {
      this.receive(JSON.parse(message.data));
      ask();
    };
    socket.onclose = (event) => this.socket === socket && this.closed(event.code);
  },

  async closed(code) {
    this.socket = null;
    this.setOnline(false);
    const status = await this.probe();
    this.refusal = code === TOO_MANY_VIEWERS ? "Too many pages are open" : "";
    if (status === 401) this.refusal = "This address is out of date. Open the one that telecs printed";
  },

  // Returns the status of a small request, or 0 if nothing answers.
  probe() {
    const signal = AbortSignal.timeout(1000 * OFFLINE_S);
    return fetch(this.address("icon.svg"), { signal }).then((answer) => answer.status, () => 0);
  },

  receive(frame) {
    const isFirst = "token" in frame;
    Object.assign(this, { ticket: frame.ticket, heard: now(), refusal: "" });
    if (frame.sensors || isFirst) this.broker = frame.broker ?? null;
    if (isFirst) {
      Object.assign(this, { token: frame.token, live: frame.live });
      history.replaceState(null, "", this.address("") + location.hash);
      this.listener.onConnect();
    }
    this.setOnline(true);
    this.listener.onFrame(frame, isFirst);
  },

  // A server that hangs, or a cable that is pulled, closes no socket.
  // Firefox waits ever longer after each socket that fails, so none is tried until the server answers.
  async check() {
    if (now() > this.heard + OFFLINE_S) this.setOnline(false);
    const isDue = () => !this.socket || now() > Math.max(this.heard, this.tried) + RECONNECT_S;
    if (!isDue()) return;
    const status = await this.probe();
    if (!status) this.refusal = "";
    if (!status || status >= 500 || !isDue()) return;
    this.socket?.close();
    this.connect();
  },

  setOnline(online) {
    const cause = online ? this.broker && whyNoBroker(this.broker) : this.refusal || whyOffline(this.heard);
    setText($("offline"), cause ? `✕ ${cause}. Nothing here is live. Trying again…` : "");
    $("offline").hidden = !cause;
    if (online === this.online) return;
    this.online = online;
    document.body.classList.toggle("offline", !online);
    this.listener.onOnlineChange();
  },
};

function whyOffline(heard) {
  return `No connection to telecs since ${new Date(Date.now() - 1000 * (now() - heard)).toLocaleTimeString()}`;
}

function whyNoBroker({ name, down }) {
  const what = name.startsWith("mqtt") ? `the broker ${name}` : name;
  return `The receiver has had no connection to ${what} for ${duration(Math.max(Math.round(down), 1))}`;
}
