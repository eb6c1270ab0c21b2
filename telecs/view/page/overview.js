// The strip below the paper, which shows the whole recording and the part of it that is on the screen.

import { boundText, showBounds } from "./bound.js";
import { $, now, px, setText } from "./browser.js";
import { clamp } from "./numbers.js";
import { Plot } from "./plot.js";
import { range, withSeries } from "./series.js";
import { server } from "./server.js";
import { count, duration, joined, short } from "./text.js";

export class Overview {
  constructor(recording) {
    this.recording = recording;
    this.plot = new Plot($("overview"), "#131c25");
    this.picture = new Plot(document.createElement("canvas"), "#131c25");
  }

  close() {
    Object.assign(this, { data: null, due: 0 });
    this.plot.resize(0, 0);
    $("events").hidden = $("event-key").hidden = true;
    for (const id of ["totals", "error-key"]) setText($(id), "");
  }

  // It waits for the first trace, so that what is looked at is decoded first.
  async load() {
    const { recording } = this;
    const { about } = recording;
    if (now() < this.due || !recording.data || !server.online) return;
    this.due = Infinity;
    const answer = await recording.get("overview", { points: Math.max($("overview").clientWidth, 1) });
    if (about !== recording.about) return;
    this.due = now() + (answer?.pending.length ? 0.7 : 3);
    if (!answer) return;
    recording.stale ||= ["lost_s", "suspect", "events"].some((total) => answer[total] !== this.data?.[total]);
    recording.stale ||= !recording.data.annotated;
    recording.span = answer.span;
    // These may be known only now that all of the file is read.
    Object.assign(about, { clock: answer.clock, ended: answer.ended, events: answer.events });
    $("events").hidden = $("event-key").hidden = !answer.events;
    this.data = withSeries(answer);
    recording.layout();
    recording.follow();
    this.paint();
  }

  paint() {
    const { recording, picture, data } = this;
    if (!data || !recording.about) return;
    const [start, end] = data.span;
    const number = $("overview-channel").selectedIndex;
    const [{ series, error, gaps }, { units }] = [data.channels[number], recording.about.channels[number]];
    picture.resize($("overview").clientWidth, $("overview").clientHeight);
    Object.assign(picture, { left: start, scale: picture.width / (end - start || 1) });
    const bound = boundText(recording.about.channels[number].bound ?? data.bound);
    const [signal, errors] = [range(series.rebuilt, start, end), !bound && range(error, start, end)];
    const band = (low, high, top, bottom) => (value) =>
      picture.height * (bottom - ((value - low) / (high - low || 1)) * (bottom - top));
    picture.fill(picture.background);
    picture.stretches(data.pending, (x, width) => picture.fill(picture.stripes("#8d99a530"), x, 0, width));
    for (const channel of data.channels) picture.gaps(channel.lost, "#ff6b6b90", "", "");
    picture.gaps(gaps, "#ff6b6b90", "", "");
    if (signal) picture.series(series.rebuilt, start, end, band(signal.least, signal.most, 0.14, 0.6), "#6f8495", 1);
    if (errors) picture.series(error, start, end, band(0, errors.most, 0.64, 0.96), "#ff9b54", 1.2);
    picture.stretches(data.channels.flatMap((channel) => channel.suspect), (x, width) => {
      picture.triangle("#ffc14d", x + width / 2, 0, px(8));
      picture.fill("#ffc14d", x, 0, width, px(4));
    });
    for (const time of data.event_times) {
      picture.triangle("#c792ff", clamp(picture.x(time), px(4), picture.width - px(4)), picture.height, px(-10));
    }
    this.showTotals();
    const estimate = errors && `estimated error, up to ${short(errors.most, 2)} ${units}`;
    setText($("error-key"), bound || estimate || "no estimate of the error");
    $("error-line").hidden = Boolean(bound);
    recording.changed = true;
  }

  showTotals() {
    const { recording, data } = this;
    const [start, end] = data.span;
    const undone = data.pending.reduce((sum, [from, to]) => sum + to - from, 0) / (end - start);
    const suspect = count(data.suspect, "suspect stretch", "suspect stretches");
    const lost = data.lost_s ? `${duration(data.lost_s)} lost` : "nothing lost";
    const progress = undone > 0.02 && `${Math.floor(100 * (1 - undone))} % read`;
    const events = data.events && count(data.events, "event or note", "events and notes");
    const verdicts = `${suspect}, ${lost}${data.assessed ? "" : " so far"}`;
    setText($("totals"), joined(progress, verdicts, events, ...data.faults));
    const isStated = recording.about.channels.every((channel) => channel.bound);
    showBounds([data.bound], isStated || data.assessed ? "" : ", as far as they are read");
  }

  draw() {
    const { recording, plot, picture } = this;
    if (!this.data || !picture.width) return;
    Object.assign(plot, { left: picture.left, scale: picture.scale }).resize();
    plot.context.drawImage(picture.canvas, 0, 0);
    const width = clamp(recording.seconds * plot.scale, px(4), plot.width);
    const x = clamp(plot.x(recording.left), 0, plot.width - width);
    plot.fill("#6cb8ff2c", x, 0, width);
    Object.assign(plot.context, { strokeStyle: "#6cb8ff", lineWidth: px(1.5) });
    plot.context.strokeRect(x, px(1), width, plot.height - px(2));
  }

  goTo(event) {
    const { recording } = this;
    if (!this.data || !event.buttons) return;
    recording.moveTo(this.picture.left + px(event.offsetX) / this.picture.scale - recording.seconds / 2);
  }
}
