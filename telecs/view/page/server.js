// The connection to telecs: requests, the socket, and the notice that shows when it is lost.

import { $, now, setText } from "./browser.js";

const OFFLINE_S = 3;
const RECONNECT_S = 15;
const TOO_MANY_VIEWERS = 1013;

export const server = {
  token: new URLSearchParams(location.search).get("token") ?? "",
  ticket: "",
  socket: null,
  live: null, // unknown until the first frame
  rates: false,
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

  async get(path, query) {
    const answer = await fetch(this.address(path, query));
    if (!answer.ok) throw new Error(await answer.text());
    return answer.json();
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
    const status = await fetch(this.address("icon.svg")).then((answer) => answer.status, () => 0);
    this.refusal = code === TOO_MANY_VIEWERS ? "Too many pages are open" : "";
    if (status === 401) this.refusal = "This address is out of date. Open the one that telecs printed";
  },

  receive(frame) {
    const isFirst = "token" in frame;
    Object.assign(this, { ticket: frame.ticket, heard: now(), refusal: "" });
    if (isFirst) {
      Object.assign(this, { token: frame.token, live: frame.live, rates: frame.rates });
      history.replaceState(null, "", this.address("") + location.hash);
      this.listener.onConnect();
    }
    this.setOnline(true);
    this.listener.onFrame(frame, isFirst);
  },

  // A server that hangs, or a cable that is pulled, closes no socket.
  check() {
    if (now() > this.heard + OFFLINE_S) this.setOnline(false);
    if (this.socket && now() < Math.max(this.heard, this.tried) + RECONNECT_S) return;
    this.socket?.close();
    this.connect();
  },

  setOnline(online) {
    const since = new Date(Date.now() - 1000 * (now() - this.heard)).toLocaleTimeString();
    const cause = this.refusal || `No connection to telecs since ${since}`;
    setText($("offline"), online ? "" : `✕ ${cause}. Nothing here is live. Trying again…`);
    if (online === this.online) return;
    this.online = $("offline").hidden = online;
    document.body.classList.toggle("offline", !online);
    this.listener.onOnlineChange();
  },
};
