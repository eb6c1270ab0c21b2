// One strip of paper: a channel with its original, or the difference between them.

import { boundText } from "./bound.js";
import { $, px, setText } from "./browser.js";
import { roundStep } from "./numbers.js";
import { EVENT, PAPER, SQUARE_PX } from "./paper.js";
import { Plot } from "./plot.js";
import { places, range } from "./series.js";
import { duration, joined, short } from "./text.js";

export class Lane {
  constructor(recording, channel, number, above) {
    Object.assign(this, { recording, channel, number, above, level: null, fittedUnit: null, needed: 0 });
    this.element = $("lane").content.firstElementChild.cloneNode(true);
    this.plot = new Plot(this.element.firstElementChild, PAPER);
    const name = `${channel.name}${above ? ": original − rebuilt" : ""}`;
    this.element.querySelector("b").textContent = this.plot.canvas.ariaLabel = name;
  }

  // The channel's units in a large square. Only an ECG has a gain.
  get unit() {
    if (this.above) return this.above.unit;
    const { millivolts } = this.channel;
    return millivolts ? 5 / this.recording.gain / millivolts : (this.fittedUnit ?? 1);
  }

  // The squares that an ECG needs around the screen. It gives them back only when half would do.
  neededRows() {
    const { data } = this.recording;
    if (!(data && this.channel.millivolts)) return 0;
    const found = range(data.channels[this.number].series.rebuilt, data.from, data.to);
    const rows = found ? 2 * Math.ceil((found.most - found.least) / this.unit / 2 + 0.51) : this.needed;
    if (rows > this.needed || 2 * rows <= this.needed) this.needed = rows;
    return this.needed;
  }

  // Moves the paper up or down by whole squares when the trace would leave it. An ECG's scale never changes by itself.
  fit(found, rows) {
    if (!this.channel.millivolts) {
      const needed = roundStep((found.most - found.least || Math.abs(found.mean) || 1) / (rows - 1));
      if (!(this.fittedUnit >= needed && this.fittedUnit < 3 * needed)) this.fittedUnit = needed;
    }
    const reach = (this.unit * rows) / 2;
    const fits = found.most - found.least < 2 * reach - this.unit;
    const isAway = fits
      ? found.least < this.level - reach || found.most > this.level + reach
      : Math.abs(found.mean - this.level) > reach / 2;
    const level = this.level === null || isAway ? (fits ? (found.least + found.most) / 2 : found.mean) : this.level;
    this.level = Math.round(level / this.unit) * this.unit;
  }

  draw(data, from, to) {
    const { plot } = this;
    const channel = data?.channels[this.number];
    const series = channel?.series[this.above ? "difference" : "rebuilt"];
    const rows = plot.height / px(SQUARE_PX);
    const found = series && range(series, from, this.recording.end);
    const half = Math.floor(Math.round(rows) / 2);
    if (found && !this.above) this.fit(found, 2 * half);
    const middle = half * px(SQUARE_PX);
    const y = (value) => middle - ((value - this.level) / this.unit) * px(SQUARE_PX);
    const unread = data ? [[from, data.from], ...data.pending, [data.to, to]] : [[from, to]];
    const why = this.recording.isOutdated || this.recording.failed ? "not read" : "reading…";
    this.grid();
    plot.gaps(unread.filter(([start, end]) => end - start > 1 / plot.scale), "#8d99a560", "#56626e", why);
    if (series) {
      plot.context.save();
      plot.context.beginPath();
      plot.context.rect(0, 0, Math.min(plot.x(to), plot.width), plot.height);
      plot.context.clip();
      plot.suspect(channel.suspect, "#ffb30038", "#935f00");
      plot.gaps([...channel.gaps, ...this.recording.overdue], "#c2413a90", "#a3261e");
      this.markFound(channel);
      for (const { time, kind } of data.annotations) {
        if (kind !== "beat") plot.fill(`${EVENT}90`, Math.round(plot.x(time)), 0, Math.round(px(1.5)));
      }
      if (channel.series.original && !this.above) plot.series(channel.series.original, from, to, y, "#7db9ee", 3);
      const ink = series.low === series.high ? "#14191e" : "#46525e";
      plot.series(series, from, to, y, this.above ? "#b4470b" : ink, 1.25);
      this.markClipped(series, from, to, y);
      plot.context.restore();
    }
    for (let row = 1; found && row < rows - 0.5; row++) {
      const squares = Math.round(this.level / this.unit) + half - row;
      if (squares % 2 === 0) plot.text(short(squares * this.unit, 8), "#7d6663", px(4), (row - 0.15) * px(SQUARE_PX));
    }
    const scale = `${duration(this.recording.square)} × ${short(this.unit)} ${this.channel.units}`;
    setText(this.element.querySelector("span"), joined(`${scale} a square`, boundText(this.channel.bound)));
  }

  grid() {
    const { plot } = this;
    const small = px(SQUARE_PX) / 5;
    const offset = Math.round(plot.left * plot.scale);
    plot.fill(PAPER);
    for (const [every, colour] of [[1, "#fae6e2"], [5, "#edb9b2"]]) {
      const step = every * small;
      const first = Math.floor(offset / step);
      for (let i = 0; i * step < plot.width + step; i++) {
        plot.fill(colour, Math.round((first + i) * step) - offset, 0, 1);
      }
      for (let y = 0; y < plot.height; y += step) plot.fill(colour, 0, Math.round(y), plot.width, 1);
    }
  }

  // The suspect stretch that the user went to gets a frame, in the channels that are suspect there.
  markFound({ suspect }) {
    const { plot } = this;
    const { found } = this.recording;
    if (found?.kind !== "suspect") return;
    const inside = suspect.filter(([start, end]) => start < found.end && end > found.start);
    Object.assign(plot.context, { strokeStyle: "#d98a00", lineWidth: px(3) });
    plot.stretches(inside, (x, width) => plot.context.strokeRect(x, px(1.5), width, plot.height - px(3)));
  }

  // A peak that leaves the lane gets an arrow.
  markClipped(series, from, to, y) {
    const { plot } = this;
    let last = -Infinity;
    for (let [i, stop] = places(series, from, to); i < stop; i++) {
      const [x, isAbove] = [plot.x(series.start + i * series.step), y(series.high[i]) < 0];
      if (x < last + px(14) || !(isAbove || y(series.low[i]) > plot.height)) continue;
      plot.triangle("#0b62b0", x, isAbove ? px(8) : plot.height - px(8), px(isAbove ? -8 : 8));
      last = x;
    }
  }
}
