// The lanes of the open recording: their heights, and which of them are on the screen.

import { $, setText } from "./browser.js";
import { Lane } from "./lane.js";
import { SQUARE_PX } from "./paper.js";
import { count } from "./text.js";

const DIFFERENCE_ROWS = 4;

export class Lanes {
  constructor(recording) {
    this.recording = recording;
    this.all = [];
  }

  get signals() {
    return this.all.filter((lane) => !lane.above);
  }

  close() {
    this.all = [];
    $("lanes").replaceChildren();
    $("more").hidden = true;
  }

  open() {
    const { recording } = this;
    recording.about.channels.forEach((channel, number) => {
      this.all.push(new Lane(recording, channel, number, null));
      if (recording.about.reference) this.all.push(new Lane(recording, channel, number, this.all.at(-1)));
    });
    $("lanes").replaceChildren(...this.all.map((lane) => lane.element));
  }

  // Each lane gets the squares that its trace needs, up to the paper's height. The lowest ones share what is left.
  layout() {
    const { signals } = this;
    const paper = ($("paper").clientHeight - $("ruler").clientHeight) / SQUARE_PX;
    const room = paper - DIFFERENCE_ROWS * (this.all.length - signals.length);
    const needs = signals.map((lane) => Math.min(lane.neededRows(), Math.floor(paper)));
    const total = (least) => needs.reduce((sum, rows) => sum + Math.max(rows, least), 0);
    let least = signals.length > 3 ? 6 : 8;
    while (total(least + 1) <= room) least++;
    for (const lane of this.all) lane.rows = DIFFERENCE_ROWS;
    for (const [i, lane] of signals.entries()) lane.rows = Math.max(needs[i], least);
    this.all.at(-1).rows += Math.max(room - total(least) - 0.05, 0);
    for (const lane of this.all) lane.element.style.height = `${lane.rows * SQUARE_PX}px`;
  }

  scrollTo(number) {
    const paper = $("paper").getBoundingClientRect();
    const lane = this.signals[number].element.getBoundingClientRect();
    const top = paper.top + $("ruler").clientHeight;
    if (lane.top < top || lane.bottom > paper.bottom) $("paper").scrollBy(0, lane.top - top);
  }

  draw(left, scale, to) {
    const paper = $("paper").getBoundingClientRect();
    const boxes = this.all.map((lane) => lane.element.getBoundingClientRect());
    for (const [i, lane] of this.all.entries()) {
      if (boxes[i].bottom < paper.top - 200 || boxes[i].top > paper.bottom + 200) {
        lane.plot.resize(0, 0);
        continue;
      }
      Object.assign(lane.plot, { left, scale }).resize(boxes[i].width, boxes[i].height);
      lane.draw(this.recording.data, left, to);
    }
    const below = this.all.filter((lane, i) => !lane.above && boxes[i].top + boxes[i].height / 2 > paper.bottom);
    $("more").hidden = !below.length;
    setText($("more"), `▼ ${count(below.length, "more channel")}`);
  }
}
