// One sensor's tile: its name, state, figures and latest event, around its trace.

import { boundText } from "./bound.js";
import { $, setText } from "./browser.js";
import { server } from "./server.js";
import { STATES, showState, stateWords } from "./states.js";
import { Sweep } from "./sweep.js";
import { duration, joined } from "./text.js";

export class Sensor {
  constructor(key) {
    this.key = key;
    this.element = $("tile").content.firstElementChild.cloneNode(true);
    this.element.sensor = this;
    this.part(".name").href = `#sensor/${key}`;
    this.part(".dismiss").onclick = () => this.dismiss();
    this.sweep = new Sweep(this.part("canvas"));
    this.title = null; // its name, shortened to fit
  }

  part(selector) {
    return this.element.querySelector(selector);
  }

  get state() {
    return server.online ? this.status.state : "unknown";
  }

  get figures() {
    const { bits, lag, lost } = this.status;
    return joined(lost && `${lost} lost`, !STATES[this.state].isStill && `${bits} bit/s · lag ${duration(lag)}`);
  }

  get rate() {
    return this.sweep.rate && STATES[this.state].hasRate ? String(Math.round(this.sweep.rate)) : "";
  }

  get event() {
    const event = server.online && this.status.event;
    return event ? `⚑ ${duration(Math.max(Math.round(event.age), 1))} ago: ${event.text || "event"}` : "";
  }

  advance(elapsed) {
    this.sweep.advance(elapsed, this.status.state === "ended");
  }

  refresh() {
    const { state, status } = this;
    const channel = this.sweep.trace?.channel;
    const bound = boundText(channel?.bound ?? status.bound, "±");
    showState(this.element, this.part(".state"), state, status);
    this.element.title = this.part(".name").ariaLabel = status.name;
    setText(this.part(".name"), this.title ?? status.name);
    setText(this.part(".cover"), STATES[state].isCovered ? stateWords(state, status) : "");
    setText(this.part(".event"), this.event);
    setText(this.part(".figures"), joined(channel?.name, bound, this.figures));
    setText(this.part(".rate b"), this.rate || "–");
    this.part(".dismiss").hidden = state !== "silent" && state !== "ended";
  }

  async dismiss() {
    const effect = "It leaves every page and the metrics until it sends again. Its recordings stay.";
    if (!confirm(`Dismiss ${this.status.name}?\n\n${effect}`)) return;
    const answer = server.ask("POST", `sensors/${this.key}/dismiss`);
    await answer.catch((error) => alert(`It is not dismissed: ${error.message}.`));
  }
}
