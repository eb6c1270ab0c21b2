// The recording that is open: which part of it is shown, at what scale, and the loading of that part.

import { showBounds } from "./bound.js";
import { $, now, px, setText } from "./browser.js";
import { showHeading, showPosition } from "./heading.js";
import { Lanes } from "./lanes.js";
import { clamp } from "./numbers.js";
import { Overview } from "./overview.js";
import { SQUARE_PX, SQUARES, speed, USUAL_GAIN, usualSquare } from "./paper.js";
import { Ruler } from "./ruler.js";
import { withSeries } from "./series.js";
import { server } from "./server.js";
import { ward } from "./ward.js";

const CHANGED = 409;

// `live` is whether it keeps to its sensor's newest samples, and `playing` whether it runs through stored ones.
// `about` is the server's description, and `found` the suspect stretch or the event that the user went to.
export const recording = {
  key: null,
  sensorKey: null,
  about: null,
  gain: USUAL_GAIN,

  get sensor() {
    return ward.sensors.get(this.sensorKey);
  },

  get name() {
    return this.sensor?.status.name ?? ((this.sensorKey && this.about?.topic) || this.about?.name) ?? "";
  },

  // Whether there is a present to follow.
  get canBeLive() {
    const status = this.sensor?.status;
    return Boolean(status) && (status.state !== "ended" || status.recording !== this.key);
  },

  // Whether the sensor is writing this record. It begins another when it restarts.
  get isCurrent() {
    return this.sensor?.sweep.trace?.recording === this.key;
  },

  get isFollowing() {
    return this.live && this.isCurrent && this.sensor.sweep.cursor !== null;
  },

  get seconds() {
    return (ruler.plot.width / px(SQUARE_PX)) * this.square;
  },

  get end() {
    return this.left + this.seconds;
  },

  get last() {
    return Math.max(this.span[1], this.isCurrent ? this.sensor.sweep.trace.end : 0);
  },

  get overdue() {
    return this.isFollowing ? [[this.data.span[1], Infinity]] : [];
  },

  close() {
    Object.assign(this, { key: null, sensorKey: null, about: null, opening: {}, live: false, playing: false });
    Object.assign(this, { data: null, busy: false, found: null, isOutdated: false });
    for (const part of [lanes, ruler, overview]) part.close();
  },

  // `place` is as in the address.
  async open(key, sensorKey, place) {
    this.close();
    Object.assign(this, { key, sensorKey, live: Boolean(sensorKey) && place.time === null });
    showBounds([]);
    this.notify("Opening…");
    showHeading(this);
    const about = key && (await this.get("description"));
    if (!about) return;
    for (const [number, channel] of about.channels.entries()) channel.name ||= `channel ${number}`;
    Object.assign(this, { about, span: about.span, left: about.span[0] });
    lanes.open();
    $("overview-channel").replaceChildren(...about.channels.map(({ name }) => new Option(name)));
    $("original-key").hidden = !about.reference;
    $("gain").hidden = !about.channels.some((channel) => channel.millivolts);
    showBounds([about.bound]);
    this.setGain(place.gain);
    this.zoom(place.square ?? usualSquare(about.channels), 0);
    // A long file's end is not known yet.
    this.left = Math.max((place.time ?? 0) - about.excerpt, about.span[0]);
    this.follow();
  },

  // Returns null if it fails, or if another recording is open by then.
  async get(what, query) {
    const { key, opening, about } = this;
    if (this.isOutdated) return null;
    try {
      const answer = await server.get(`recordings/${key}/${what}`, about && { ...query, version: about.version });
      if (opening !== this.opening) return null;
      if (this.failed || !about) this.notify("");
      return answer;
    } catch (error) {
      if (opening !== this.opening) return null;
      if (error.status === CHANGED) Object.assign(this, { isOutdated: true, playing: false, changed: true });
      else this.notify(error.message, true);
      this.fault = error.message;
      showHeading(this);
      return null;
    }
  },

  notify(text, failed = false) {
    this.failed = failed;
    setText($("notice"), text);
  },

  // Shows the sensor's state, and moves on to its next record unless the page is paused.
  follow() {
    const latest = this.sensor?.status.recording;
    const place = { time: null, square: this.about && this.square };
    if (latest && latest !== this.key && this.live) this.open(latest, this.sensorKey, place);
    else showHeading(this);
  },

  togglePlay() {
    if (this.canBeLive) Object.assign(this, { live: !this.live, playing: false });
    else Object.assign(this, { live: false, playing: !this.playing });
    if (this.playing && this.end >= this.last - 1e-6) this.left = this.span[0];
    Object.assign(this, { found: null, changed: true });
    this.notify("");
    this.follow();
  },

  moveTo(left) {
    this.left = clamp(left, this.span[0], this.last - this.seconds);
    Object.assign(this, { live: false, playing: false, found: null, changed: true });
    this.notify("");
    showHeading(this);
  },

  // `pivot` is the share of the width that stays where it is.
  zoom(square, pivot = 0.5) {
    const [anchor, { found }] = [this.square ? this.left + pivot * this.seconds : this.left, this];
    this.square = square;
    this.left = clamp(anchor - pivot * this.seconds, this.span[0], this.last - this.seconds);
    if (found && (found.end < this.left || found.start > this.end)) this.found = null;
    const squares = [...new Set([...SQUARES, square])].sort((a, b) => a - b);
    $("speed").replaceChildren(...squares.map((each) => new Option(speed(each), each, false, each === square)));
    this.changed = true;
  },

  get wholeSquare() {
    return Math.max(((this.last - this.span[0]) * px(SQUARE_PX)) / ruler.plot.width, SQUARES[0]);
  },

  zoomBy(direction, pivot) {
    const widest = Math.max(this.wholeSquare, this.square, 1);
    const squares = [...SQUARES.filter((square) => square < widest), widest];
    const next = direction > 0 ? squares.find((s) => s > this.square) : squares.findLast((s) => s < this.square);
    this.zoom(next ?? this.square, pivot);
  },

  setGain(gain) {
    $("gain").value = this.gain = gain ?? this.gain;
    this.layout();
  },

  layout() {
    if (!this.about) return;
    ruler.layout();
    lanes.layout();
    ruler.layout(); // a scroll bar may have come or gone
    this.changed = true;
  },

  // Asks for the screen and half of one on each side, with one request at a time.
  async load() {
    const { data, seconds, left, about } = this;
    const covers = data?.seconds === seconds && data.from <= left && this.end + seconds / 4 <= data.to;
    const hasGrown = covers && data.span[1] < Math.min(data.to, this.last) - 1e-6;
    const isPartial = covers && (this.stale || data.pending.length || hasGrown);
    if (this.busy || !server.online || (covers && !(isPartial && now() > data.time + 0.25))) return;
    const [from, to] = [Math.max(left - seconds / 2, 0), left + 1.5 * seconds];
    Object.assign(this, { busy: true, stale: false });
    const answer = await this.get("trace", { start: from, end: to, first: left, points: 2 * ruler.plot.width });
    if (about !== this.about) return;
    if (!answer) return void setTimeout(() => (this.busy = false), 1000);
    this.data = { ...withSeries(answer), from, to, seconds, time: now() };
    Object.assign(this, { busy: false, span: answer.span });
    if (this.left > this.last) this.left = Math.max(this.last - this.seconds, this.span[0]);
    this.layout();
  },

  // The paper of a sensor that has stopped sending runs on for a quarter of its width, and so keeps the last beats.
  advance(elapsed) {
    if (!server.online) return;
    const before = this.left;
    const head = this.isFollowing ? Math.min(this.sensor.sweep.cursor, this.last + this.seconds / 4) : this.last;
    if (this.live) this.left = Math.max(head - this.seconds, this.span[0]);
    else if (this.playing && this.end < this.last) this.left += elapsed;
    else if (this.playing) this.moveTo(this.left);
    this.changed ||= this.isFollowing || this.left !== before;
  },

  draw() {
    const scale = px(SQUARE_PX) / this.square;
    const left = Math.round(this.left * scale) / scale; // whole pixels, or the grid would shimmer
    const to = this.isFollowing ? Math.min(this.sensor.sweep.cursor, this.end) : this.end;
    lanes.draw(left, scale, to);
    ruler.draw(left, scale, to);
    showPosition(this, to);
    overview.draw();
    this.changed = false;
  },
};

export const lanes = new Lanes(recording);
export const overview = new Overview(recording);
const ruler = new Ruler(recording);
