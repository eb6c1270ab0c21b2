// The recording that is open: which part of it is shown, at what scale, and the loading of that part.

import { showBounds } from "./bound.js";
import { $, now, px, setText } from "./browser.js";
import { Lane } from "./lane.js";
import { clamp } from "./numbers.js";
import { Overview } from "./overview.js";
import { labelStep, PAPER, speed, SQUARE_PX, SQUARES, USUAL_GAIN, USUAL_SQUARE } from "./paper.js";
import { Plot } from "./plot.js";
import { withSeries } from "./series.js";
import { server } from "./server.js";
import { clock, joined, short } from "./text.js";
import { ward } from "./ward.js";

export const recording = {
  key: null,
  sensorKey: null,
  about: null,
  square: USUAL_SQUARE,
  gain: USUAL_GAIN,
  ruler: new Plot($("ruler"), PAPER),

  get sensor() {
    return ward.sensors.get(this.sensorKey);
  },

  // Whether the sensor is writing this record. It begins another when it restarts.
  get isCurrent() {
    return this.sensor?.trace?.recording === this.key;
  },

  get isFollowing() {
    return this.playing && this.isCurrent;
  },

  get seconds() {
    return (this.ruler.width / px(SQUARE_PX)) * this.square;
  },

  get end() {
    return this.left + this.seconds;
  },

  get last() {
    return Math.max(this.span[1], this.isCurrent ? this.sensor.trace.end : 0);
  },

  get overdue() {
    return this.isFollowing ? [[this.data.span[1], Infinity]] : [];
  },

  close() {
    Object.assign(this, { key: null, sensorKey: null, about: null });
    $("lanes").replaceChildren();
  },

  async open(key, sensorKey = null) {
    // After a lost connection it is opened again, at the same place.
    const isSame = this.about && key === this.key;
    const before = isSame ? { left: this.left, square: this.square, playing: this.playing } : {};
    const playing = before.playing ?? Boolean(sensorKey);
    this.close();
    Object.assign(this, { key, sensorKey, playing, data: null, busy: false, stretch: null });
    overview.reset();
    showBounds([]);
    for (const id of ["name", "facts", "position"]) setText($(id), "");
    this.notify(key ? "Opening…" : "Nothing has come from this sensor yet");
    this.follow();
    const about = key && (await this.get("description"));
    if (!about || this.about) return;
    for (const [number, channel] of about.channels.entries()) channel.name ||= `channel ${number}`;
    const fastest = Math.max(...about.channels.map((channel) => channel.fs));
    const square = SQUARES.find((square) => square >= USUAL_SQUARE && square * fastest >= 4) ?? SQUARES.at(-1);
    Object.assign(this, { about, span: about.span, left: before.left ?? about.span[0], lanes: [] });
    about.channels.forEach((channel, number) => {
      this.lanes.push(new Lane(this, channel, number, null));
      if (about.reference) this.lanes.push(new Lane(this, channel, number, this.lanes.at(-1)));
    });
    $("lanes").replaceChildren(...this.lanes.map((lane) => lane.element));
    $("overview-channel").replaceChildren(...about.channels.map(({ name }) => new Option(name)));
    $("original-key").hidden = !about.reference;
    showBounds([about.bound]);
    this.setGain(this.gain);
    this.zoom(before.square ?? square, 0);
    this.left = before.left ?? this.left; // a long file's end is not known yet
    this.play(playing);
  },

  // Returns null if it fails, or if another recording is open by then.
  async get(what, query) {
    const { key } = this;
    try {
      const answer = await server.get(`recordings/${key}/${what}`, query);
      if (key === this.key && (this.failed || what === "description")) this.notify("");
      return key === this.key ? answer : null;
    } catch (error) {
      if (key === this.key && !(error instanceof TypeError)) this.notify(error.message, true);
      return null;
    }
  },

  notify(text, failed = false) {
    this.failed = failed;
    setText($("notice"), text);
  },

  // Shows the sensor's state, and moves on to its next record unless the page is paused.
  follow() {
    const { sensor, about } = this;
    const latest = sensor?.status.recording;
    if (latest && latest !== this.key && this.playing) return void this.open(latest, this.sensorKey);
    $("state").hidden = !sensor;
    sensor?.showState($("state").parentElement, $("state"));
    if (!about) return;
    const rates = [...new Set(about.channels.map(({ fs }) => short(fs, 6)))].join(", ");
    const live = sensor && joined(sensor.rate && `${sensor.rate} beats/min`, sensor.figures);
    const isPaused = sensor && !this.playing;
    $("state").parentElement.classList.toggle("paused", Boolean(isPaused));
    setText($("name"), sensor?.status.name ?? about.name);
    setText($("facts"), joined(!sensor && about.topic, `${rates} Hz`, about.began && `began ${about.began}`, live));
  },

  layout() {
    if (!this.about) return;
    this.ruler.resize();
    const room = ($("paper").clientHeight - $("ruler").clientHeight) / SQUARE_PX;
    const channels = this.about.channels.length;
    const fewest = (channels > 3 ? 6 : 8) * clamp(this.gain / USUAL_GAIN, 1, 4);
    const difference = this.about.reference ? 4 : 0;
    const rows = Math.max(Math.floor(room / channels) - difference, fewest);
    for (const lane of this.lanes) lane.rows = lane.above ? difference : rows;
    this.lanes.at(-1).rows += Math.max(room - channels * (rows + difference) - 0.05, 0);
    for (const lane of this.lanes) lane.element.style.height = `${lane.rows * SQUARE_PX}px`;
    this.ruler.resize(); // a scroll bar may have come or gone
    this.changed = true;
  },

  play(playing) {
    this.playing = playing;
    this.changed = true;
    if (playing && !this.sensor && this.end >= this.last) this.left = this.span[0];
    setText($("play"), playing ? "Pause" : this.sensor ? "Go live" : "Play");
    this.follow();
  },

  moveTo(left) {
    this.play(false);
    this.left = clamp(left, this.span[0], this.last - this.seconds);
    this.stretch = null;
    this.notify("");
  },

  // `pivot` is the share of the width that stays where it is.
  zoom(square, pivot = 0.5) {
    const [anchor, { stretch }] = [this.left + pivot * this.seconds, this];
    this.square = square;
    this.left = clamp(anchor - pivot * this.seconds, this.span[0], this.last - this.seconds);
    if (stretch && (stretch[1] < this.left || stretch[0] > this.end)) this.stretch = null;
    const squares = [...new Set([...SQUARES, square])].sort((a, b) => a - b);
    $("speed").replaceChildren(...squares.map((each) => new Option(speed(each), each, false, each === square)));
    this.changed = true;
  },

  get wholeSquare() {
    return Math.max(((this.last - this.span[0]) * px(SQUARE_PX)) / this.ruler.width, SQUARES[0]);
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

  async goToSuspect(direction) {
    const from = this.stretch?.[0] ?? this.left - (direction === "after" ? 1e-6 : 0);
    const found = await this.get("suspect", { [direction]: from });
    if (!found) return;
    const sofar = found.assessed ? "" : " in what is decoded so far";
    if (!found.stretch) return this.notify(`No ${direction === "after" ? "later" : "earlier"} suspect stretch${sofar}`);
    const [start, end] = found.stretch;
    this.moveTo(Math.min((start + end - this.seconds) / 2, start - this.seconds / 10));
    this.stretch = found.stretch;
    this.notify(`Suspect stretch ${found.number} of ${found.count}${sofar}, at ${clock(start, 1)}`);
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
    const answer = await this.get("trace", { start: from, end: to, first: left, points: 2 * this.ruler.width });
    if (about !== this.about) return;
    if (!answer) return void setTimeout(() => (this.busy = false), 1000);
    this.data = { ...withSeries(answer), from, to, seconds, time: now() };
    Object.assign(this, { busy: false, span: answer.span, changed: true });
  },

  advance(elapsed) {
    if (!this.playing || !server.online) return;
    if (this.isFollowing) this.left = Math.max(this.sensor.cursor - this.seconds, this.span[0]);
    else if (this.sensor) this.left = Math.max(this.last - this.seconds, this.span[0]);
    else if (this.end < this.last) this.left += elapsed;
    else this.play(false);
    this.changed = true;
  },

  draw() {
    const scale = px(SQUARE_PX) / this.square;
    const left = Math.round(this.left * scale) / scale; // whole pixels, or the grid would shimmer
    const to = this.isFollowing ? Math.min(this.sensor.cursor, this.end) : this.end;
    const paper = $("paper").getBoundingClientRect();
    const boxes = this.lanes.map((lane) => lane.element.getBoundingClientRect());
    for (const [i, lane] of this.lanes.entries()) {
      if (boxes[i].bottom < paper.top - 200 || boxes[i].top > paper.bottom + 200) {
        lane.plot.resize(0, 0);
        continue;
      }
      Object.assign(lane.plot, { left, scale }).resize(boxes[i].width, boxes[i].height);
      lane.draw(this.data, left, to);
    }
    const ruler = Object.assign(this.ruler, { left, scale });
    const step = labelStep(this.square);
    ruler.fill("#f6ebe6");
    for (let i = 0, first = Math.floor(left / step); i * step < this.seconds + step; i++) {
      const x = Math.round(ruler.x((first + i) * step));
      ruler.fill("#b98e88", x, px(12), 1);
      ruler.text(clock((first + i) * step, Math.max(-Math.floor(Math.log10(step)), 0)), "#54464a", x + px(4), px(16));
    }
    const [first, stop] = [this.left, Math.min(to, this.last)].map((time) => clock(time, this.square < 1 ? 1 : 0));
    setText($("position"), `${first} – ${stop} of ${clock(this.last)}`);
    overview.draw();
    this.changed = false;
  },
};

export const overview = new Overview(recording);
