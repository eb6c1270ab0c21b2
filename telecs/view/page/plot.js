// Drawing on a canvas, in device pixels.

import { px } from "./browser.js";
import { clamp } from "./numbers.js";
import { places } from "./series.js";

const patterns = new Map();

// A canvas, with a time at its left edge and a number of pixels a second.
export class Plot {
  constructor(canvas, background) {
    Object.assign(this, { canvas, background, left: 0, scale: 1, width: 0, height: 0 });
    this.context = canvas.getContext("2d");
  }

  resize(width = this.canvas.clientWidth, height = this.canvas.clientHeight) {
    [width, height] = [Math.round(px(width)), Math.round(px(height))];
    if (width === this.width && height === this.height) return;
    this.width = this.canvas.width = width;
    this.height = this.canvas.height = height;
  }

  x(seconds) {
    return (seconds - this.left) * this.scale;
  }

  fill(style, x = 0, y = 0, width = this.width, height = this.height) {
    this.context.fillStyle = style;
    this.context.fillRect(x, y, width, height);
  }

  text(text, colour, x, y) {
    Object.assign(this.context, { font: `${px(11)}px Inter, system-ui, sans-serif`, fillStyle: colour });
    this.context.fillText(text, x, y);
  }

  triangle(colour, x, y, height) {
    const { context } = this;
    context.fillStyle = colour;
    context.beginPath();
    context.moveTo(x - px(4.5), y);
    context.lineTo(x + px(4.5), y);
    context.lineTo(x, y + height);
    context.fill();
  }

  // Draws a series between two times, as a line or as the band of its extremes. No line crosses a NaN.
  series(series, from, to, y, colour, width) {
    const { context } = this;
    const { start, step, low, high } = series;
    const isBand = low !== high;
    const x = (i) => this.x(start + (i + isBand / 2) * step);
    const bounded = (value) => clamp(y(value), -1e5, 1e5);
    Object.assign(context, { strokeStyle: colour, fillStyle: colour, lineJoin: "round", lineCap: "round" });
    context.lineWidth = px(isBand ? width * 0.6 : width);
    context.beginPath();
    for (let [i, stop] = places(series, from, to); i < stop; i++) {
      if (Number.isNaN(low[i])) continue;
      const first = i;
      context.moveTo(x(i) - 0.01, bounded(high[i]));
      for (; i < stop && !Number.isNaN(low[i]); i++) context.lineTo(x(i), bounded(high[i]));
      for (let k = i - 1; isBand && k >= first; k--) context.lineTo(x(k), bounded(low[k]));
    }
    if (isBand) context.fill();
    context.stroke();
  }

  // Calls `draw` with the left edge and the width of each stretch on the canvas. A short one is widened to be seen.
  stretches(stretches, draw) {
    for (const [start, end] of stretches) {
      const [left, right] = [Math.max(Math.round(this.x(start)), -1), Math.min(Math.round(this.x(end)), this.width)];
      if (right >= left) draw(left, Math.max(right - left, Math.round(px(2))));
    }
  }

  label(text, colour, x, width) {
    if (width > px(6.5 * text.length + 8)) this.text(text, colour, x + px(5), this.height - px(7));
  }

  suspect(stretches, shade, colour) {
    this.stretches(stretches, (x, width) => {
      this.fill(shade, x, 0, width);
      this.triangle(colour, x + width / 2, 0, px(7));
      this.label("suspect", colour, x, width);
    });
  }

  // A gap that is narrower than a point of the trace shows as a bar behind it.
  gaps(stretches, stripes, colour, text = "no data") {
    this.stretches(stretches, (x, width) => {
      this.fill(this.background, x, 0, width);
      this.fill(width > px(4) ? this.stripes(stripes) : stripes, x, 0, width);
      this.label(text, colour, x, width);
    });
  }

  stripes(colour) {
    if (!patterns.has(colour)) {
      const size = Math.round(px(9));
      const context = new OffscreenCanvas(size, size).getContext("2d");
      context.fillStyle = colour;
      for (let i = 0; i < size; i++) context.fillRect(i, size - 1 - i, Math.ceil(px(1)), 1);
      patterns.set(colour, this.context.createPattern(context.canvas, "repeat"));
    }
    return patterns.get(colour);
  }
}
