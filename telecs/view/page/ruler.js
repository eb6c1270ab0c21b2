// The rows above the lanes: the time of day, the time in the recording, events and notes, and annotated beats.

import { $, px } from "./browser.js";
import { timeAt, timeOfDay } from "./clock.js";
import { EVENT, labelStep, PAPER } from "./paper.js";
import { Plot } from "./plot.js";
import { clock } from "./text.js";

const ROW_PX = 16;
const BACKGROUND = "#f6ebe6";

export class Ruler {
  constructor(recording) {
    this.recording = recording;
    this.plot = new Plot($("ruler"), PAPER);
    this.close();
  }

  close() {
    this.needed = new Set(["time"]);
    this.plot.resize(0, 0);
  }

  // A row stays once it has been needed, so that the paper does not jump.
  layout() {
    const { about, data } = this.recording;
    if (about.clock) this.needed.add("day");
    if (about.events) this.needed.add("notes");
    for (const { kind } of data?.annotations ?? []) this.needed.add(kind === "beat" ? "beats" : "notes");
    this.rows = ["day", "time", "notes", "beats"].filter((row) => this.needed.has(row));
    $("ruler").style.height = `${ROW_PX * this.rows.length + 8}px`;
    this.plot.resize();
  }

  baseline(row) {
    return px(ROW_PX * (this.rows.indexOf(row) + 1));
  }

  draw(left, scale, to) {
    Object.assign(this.plot, { left, scale }).fill(BACKGROUND);
    this.drawTimes();
    const annotations = this.recording.data?.annotations.filter(({ time }) => time <= to) ?? [];
    this.drawBeats(annotations.filter(({ kind }) => kind === "beat"));
    this.drawNotes(annotations.filter(({ kind }) => kind !== "beat"));
  }

  drawTimes() {
    const { plot } = this;
    const { about, square, seconds } = this.recording;
    const step = labelStep(square);
    const decimals = Math.max(-Math.floor(Math.log10(step)), 0);
    const first = Math.floor((plot.left + about.excerpt) / step);
    for (let i = 0; i * step < seconds + step; i++) {
      const time = (first + i) * step - about.excerpt;
      const x = Math.round(plot.x(time));
      plot.fill("#b98e88", x, this.baseline("time") - px(4), 1, px(12));
      plot.text(clock((first + i) * step, decimals), "#54464a", x + px(4), this.baseline("time"));
      if (about.clock) plot.text(timeOfDay(about.clock, timeAt(about.clock, time), step), "#14191e", x, px(ROW_PX));
    }
  }

  // Beats that stand too close to be read are left out.
  drawBeats(beats) {
    const { plot } = this;
    if (beats.length * px(10) > 2 * plot.width) return;
    for (const { time, text } of beats) plot.text(text, "#0b4f8c", plot.x(time) - px(4), this.baseline("beats"));
  }

  // Each text hides the tail of the one before.
  drawNotes(notes) {
    const { plot } = this;
    const y = this.baseline("notes");
    for (const { time, text, kind } of notes) {
      const x = Math.round(plot.x(time));
      plot.fill(BACKGROUND, x - px(3), y - px(11), plot.width - x + px(3), px(ROW_PX));
      plot.fill(EVENT, x, y - px(11), Math.round(px(1.5)));
      plot.text(kind === "event" ? `⚑ ${text || "event"}` : text, EVENT, x + px(4), y + px(1));
    }
  }
}
