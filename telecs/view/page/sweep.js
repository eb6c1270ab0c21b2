// A sensor's latest windows, and the trace that sweeps across its tile.

import { now, px } from "./browser.js";
import { roundStep } from "./numbers.js";
import { Plot } from "./plot.js";
import { range, unpack } from "./series.js";
import { short } from "./text.js";

const PLAYOUT_MARGIN_S = 0.6;
const OVERDUE_S = 2;
const MOST_SAMPLES = 2 ** 17;

export class Sweep {
  constructor(canvas) {
    this.plot = new Plot(canvas, "#070c11");
    this.plot.resize(0, 0);
    this.forget();
  }

  forget() {
    Object.assign(this, { trace: null, windows: new Map(), series: null, cursor: null, bounds: null, painted: null });
  }

  resize(isVisible) {
    if (isVisible) this.plot.resize();
    else this.plot.resize(0, 0);
    this.painted = null;
  }

  // A tile that was off the screen got no windows, so its last rate may be old.
  get rate() {
    const { trace } = this;
    return trace && now() < trace.endedAt + trace.burst + OVERDUE_S ? trace.rate : null;
  }

  receive({ windows, ...trace }) {
    if (trace.recording !== this.trace?.recording || trace.number !== this.trace.number) this.forget();
    this.trace = { ...trace, endedAt: now() - trace.age };
    for (const { start, suspect, values } of windows) {
      if (start < this.cursor) this.painted = null; // it came late
      this.windows.set(start, { start, suspect, values: unpack(values) });
    }
    this.join();
  }

  // Makes one series of the windows, and finds its gaps and suspect stretches.
  join() {
    const { end, sweep, burst, channel } = this.trace;
    const oldest = end - Math.min(2 * (sweep + burst), MOST_SAMPLES / channel.fs);
    for (const start of this.windows.keys()) if (start < oldest) this.windows.delete(start);
    const start = Math.min(end, ...this.windows.keys());
    const values = new Float64Array(Math.round((end - start) * channel.fs)).fill(NaN);
    const time = (i) => start + i / channel.fs;
    this.suspect = [];
    for (const held of this.windows.values()) {
      const first = Math.round((held.start - start) * channel.fs);
      values.set(held.values.subarray(0, values.length - first), first);
      if (held.suspect) this.suspect.push([held.start, time(first + held.values.length)]);
    }
    this.gaps = [[end, Infinity]];
    for (let i = 0; i < values.length; i++) {
      const first = i;
      while (Number.isNaN(values[i])) i++;
      if (i > first) this.gaps.push([time(first), time(i)]);
    }
    this.series = { start, step: 1 / channel.fs, low: values, high: values };
  }

  // Windows come in bursts, so the cursor runs one burst behind the sensor, and changes its pace only gently.
  // It goes on when nothing comes, so that an old trace is wiped away and cannot pass for a live one.
  advance(elapsed, hasEnded) {
    if (!this.trace) return;
    const { end, endedAt, burst, sweep } = this.trace;
    const target = end + (now() - endedAt) - burst - PLAYOUT_MARGIN_S;
    const behind = target - (this.cursor + elapsed);
    if (this.cursor === null || behind > sweep || behind < -1) this.cursor = target;
    else this.cursor += elapsed * Math.max(1 + (behind * (1 + Math.abs(behind))) / 3, 0);
    if (hasEnded) this.cursor = Math.min(this.cursor, end);
  }

  // Keeps the vertical scale for as long as the trace fits it reasonably.
  fit() {
    const found = range(this.series, this.cursor - this.trace.sweep, this.trace.end);
    this.fitted = this.series;
    if (!found) return;
    const least = this.trace.channel.millivolts ? 1 / this.trace.channel.millivolts : 0;
    const height = Math.max(found.most - found.least, least) || 1;
    const [low, high] = this.bounds ?? [NaN, NaN];
    if (low <= found.least && found.most <= high && high - low < 2.2 * height) return;
    const middle = (found.least + found.most) / 2;
    this.bounds = [middle - 0.66 * height, middle + 0.66 * height];
    this.painted = null;
  }

  // Columns count on from the stream's start, and wrap around the tile. Only those that the cursor passed are drawn.
  draw() {
    const { plot } = this;
    if (!this.trace || !plot.width) return;
    if (this.fitted !== this.series) this.fit();
    plot.scale = plot.width / this.trace.sweep;
    const head = Math.floor(this.cursor * plot.scale);
    if (head === this.painted) return;
    const isStep = this.painted !== null && head > this.painted && head - this.painted < plot.width;
    this.columns(isStep ? this.painted : head - plot.width, head, (x, width) => this.paint(x, width));
    this.columns(head, head + Math.round(px(14)), (x, width) => plot.fill(plot.background, x, 0, width));
    this.painted = head;
  }

  columns(first, stop, paint) {
    const { plot } = this;
    while (first < stop) {
      const origin = Math.floor(first / plot.width) * plot.width;
      const last = Math.min(stop, origin + plot.width);
      if (!(last > first)) return; // too far into a stream for whole numbers
      plot.left = origin / plot.scale;
      paint(first - origin, last - first);
      first = last;
    }
  }

  paint(x, width) {
    const { plot } = this;
    const { channel, sweep } = this.trace;
    const [low, high] = this.bounds ?? [0, 1];
    const y = (value) => ((high - value) / (high - low)) * plot.height;
    plot.context.save();
    plot.context.beginPath();
    plot.context.rect(x, 0, width, plot.height);
    plot.context.clip();
    plot.fill(plot.background);
    for (let i = 1; i < 6; i++) plot.fill("#15202a", Math.round((i * plot.scale * sweep) / 6), 0, 1);
    plot.suspect(this.suspect, "#ffc14d30", "#ffc14d");
    const [from, to] = [x - px(2), x + width + px(2)].map((edge) => plot.left + edge / plot.scale);
    plot.gaps(this.gaps, "#ff6b6b80", "#ff8f8f");
    plot.series(this.series, from, to, y, "#4fe39a", 1.5);
    if (this.bounds && x < px(90)) {
      const unit = roundStep((high - low) / 6);
      plot.fill("#71818f", px(7), px(7), Math.round(px(1.5)), y(0) - y(unit));
      plot.text(`${short(unit)} ${channel.units}`, "#8797a5", px(13), px(16));
    }
    plot.context.restore();
  }
}
