// The page of telecs: a ward of tiles, a list of recordings, and one recording on ECG paper.
// Times are seconds from the start of a stream. Canvases are drawn in device pixels. Names are only ever set as text.
"use strict";

const $ = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.max(low, Math.min(value, high));
const now = () => performance.now() / 1000;
const px = (cssPixels) => cssPixels * devicePixelRatio;

// ---- Text

function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

const count = (number, noun, plural = `${noun}s`) => `${number} ${number === 1 ? noun : plural}`;
const short = (value, digits = 3) => String(Number(value.toPrecision(digits))).replace("-", "−");
const joined = (...parts) => parts.filter(Boolean).join(" · ");

function clock(seconds, decimals = 0) {
  const rounded = Number(Math.max(seconds, 0).toFixed(decimals));
  const minutes = Math.floor(rounded / 60);
  const head = minutes < 60 ? minutes : `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}`;
  return `${head}:${(rounded % 60).toFixed(decimals).padStart(decimals ? decimals + 3 : 2, "0")}`;
}

function duration(seconds) {
  if (seconds < 1) return `${Math.round(1000 * seconds)} ms`;
  if (seconds < 100) return `${short(seconds, 2)} s`;
  return seconds < 6000 ? `${Math.round(seconds / 60)} min` : `${short(seconds / 3600)} h`;
}

// The smallest of 1, 2 or 5 times a power of ten that is at least `least`.
function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return [1, 2, 5, 10].find((digit) => digit * power >= least * (1 - 1e-9)) * power;
}

// ---- Drawing. A series is {start, step, low, high}, with NaN where there is no value. Samples have low === high.

function unpack(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Float64Array(bytes.buffer);
}

// The places of a series' points between two times, and of one more on each side.
function places({ start, step, low }, from, to) {
  return [Math.max(Math.floor((from - start) / step) - 1, 0), Math.min(Math.ceil((to - start) / step) + 2, low.length)];
}

function range(series, from, to) {
  let [least, most, sum, number] = [Infinity, -Infinity, 0, 0];
  for (let [i, stop] = places(series, from, to); i < stop; i++) {
    if (Number.isNaN(series.low[i])) continue;
    least = Math.min(least, series.low[i]);
    most = Math.max(most, series.high[i]);
    sum += (series.low[i] + series.high[i]) / 2;
    number++;
  }
  return number ? { least, most, mean: sum / number } : null;
}

// A canvas, with a time at its left edge and a number of pixels a second.
class Plot {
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
    const patterns = (Plot.patterns ??= new Map());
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

// ---- The server

const OFFLINE_S = 3;
const RECONNECT_S = 15;
const TOO_MANY_VIEWERS = 1013;

const server = {
  token: new URLSearchParams(location.search).get("token") ?? "",
  ticket: "",
  socket: null,
  live: null, // unknown until the first frame
  rates: false,
  heard: now(),
  tried: now(),
  online: true,
  refusal: "",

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
    const socket = (this.socket = new WebSocket(address));
    const ask = () => socket.send(watchedKeys().join(" "));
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
      for (const sensor of ward.sensors.values()) sensor.forget();
    }
    this.setOnline(true);
    if (frame.sensors) ward.update(frame.sensors);
    for (const [key, trace] of Object.entries(frame.traces ?? {})) ward.sensors.get(key)?.receive(trace);
    if (isFirst) navigate();
    if (frame.sensors) recording.follow();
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
    ward.refresh();
    recording.follow();
  },
};

// ---- The ward

// Each state's rank in the ward, its level, and its sign and words.
const STATES = {
  silent: [0, "alarm", (s) => `✕ silent for ${duration(Math.round(s.quiet))}`],
  overdue: [1, "alarm", (s) => `✕ no data for ${duration(Math.ceil(s.quiet))}`],
  invalid: [2, "alarm", () => "✕ no valid samples"],
  behind: [3, "warning", (s) => `▲ ${duration(s.lag)} behind`],
  losing: [4, "warning", () => "▲ losing packets"],
  suspect: [5, "warning", () => "▼ suspect"],
  live: [6, "good", () => "● live"],
  ended: [7, "none", () => "■ ended"],
  unknown: [8, "none", () => "? not connected"],
};
const COVERED = ["silent", "ended", "unknown"];
const WITH_RATE = ["losing", "suspect", "live"];
const PLAYOUT_MARGIN_S = 0.6;
const MOST_SAMPLES = 2 ** 17;

class Sensor {
  constructor(key) {
    this.key = key;
    this.element = $("tile").content.firstElementChild.cloneNode(true);
    this.element.href = `#sensor/${key}`;
    this.element.sensor = this;
    this.plot = new Plot(this.part("canvas"), "#070c11");
    this.plot.resize(0, 0);
    this.forget();
  }

  part(selector) {
    return this.element.querySelector(selector);
  }

  forget() {
    Object.assign(this, { trace: null, windows: new Map(), series: null, cursor: null, bounds: null, painted: null });
  }

  get state() {
    return server.online ? this.status.state : "unknown";
  }

  get figures() {
    const { bits, lag, lost } = this.status;
    const isSending = server.online && !["silent", "overdue", "ended"].includes(this.state);
    return joined(isSending && `${bits} bit/s`, isSending && `lag ${duration(lag)}`, lost && `${lost} lost`);
  }

  get rate() {
    return this.trace?.rate && WITH_RATE.includes(this.state) ? String(Math.round(this.trace.rate)) : "";
  }

  showState(holder, badge) {
    const [, level, words] = STATES[this.state];
    if (holder.dataset.state !== this.state) Object.assign(holder.dataset, { state: this.state, level });
    setText(badge, words(this.status));
  }

  refresh() {
    this.showState(this.element, this.part(".state"));
    setText(this.part(".name"), (this.element.title = this.status.name));
    setText(this.part(".cover"), COVERED.includes(this.state) ? this.part(".state").textContent.slice(2) : "");
    setText(this.part(".figures"), joined(this.trace?.channel.name, this.figures));
    setText(this.part(".rate b"), this.rate || "–");
    this.part(".rate").hidden = !server.rates;
  }

  receive({ windows, ...trace }) {
    if (trace.recording !== this.trace?.recording || trace.number !== this.trace.number) this.forget();
    this.trace = { ...trace, endedAt: now() - trace.age };
    for (const { start, suspect, values } of windows) {
      if (start < this.cursor) this.painted = null; // it came late
      this.windows.set(start, { start, suspect, values: unpack(values) });
    }
    this.join();
    this.refresh();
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
    for (const own of this.windows.values()) {
      const first = Math.round((own.start - start) * channel.fs);
      values.set(own.values.subarray(0, values.length - first), first);
      if (own.suspect) this.suspect.push([own.start, time(first + own.values.length)]);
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
  advance(elapsed) {
    if (!this.trace) return;
    const { end, endedAt, burst, sweep } = this.trace;
    const target = end + (now() - endedAt) - burst - PLAYOUT_MARGIN_S;
    const behind = target - (this.cursor + elapsed);
    if (this.cursor === null || behind > sweep || behind < -1) this.cursor = target;
    else this.cursor += elapsed * Math.max(1 + (behind * (1 + Math.abs(behind))) / 3, 0);
    if (this.status.state === "ended") this.cursor = Math.min(this.cursor, end);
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

const ward = {
  sensors: new Map(),
  visible: new Set(),
  order: new Intl.Collator(undefined, { numeric: true }).compare,

  // Only the tiles on the screen have pixels and get windows, so that a large ward costs no more than a small one.
  onScreen: new IntersectionObserver((entries) => {
    for (const { target, isIntersecting } of entries) {
      ward.visible[isIntersecting ? "add" : "delete"](target.sensor);
      ward.size(target.sensor);
      if (isIntersecting) target.sensor.refresh();
    }
  }),

  size(sensor) {
    if (this.visible.has(sensor)) sensor.plot.resize();
    else sensor.plot.resize(0, 0);
    sensor.painted = null;
  },

  update(statuses) {
    const before = this.sensors;
    this.sensors = new Map(statuses.map(({ key }) => [key, before.get(key) ?? new Sensor(key)]));
    for (const status of statuses) {
      const sensor = Object.assign(this.sensors.get(status.key), { status });
      if (!before.delete(status.key)) this.onScreen.observe(sensor.element);
    }
    for (const gone of before.values()) {
      this.onScreen.unobserve(gone.element);
      this.visible.delete(gone);
      gone.element.remove();
    }
    this.arrange();
    this.refresh();
  },

  arrange() {
    const rank = (sensor) => STATES[sensor.status.state][0];
    const sorted = [...this.sensors.values()];
    sorted.sort((a, b) => rank(a) - rank(b) || this.order(a.status.name, b.status.name));
    const focused = document.activeElement;
    let next = $("tiles").firstElementChild;
    for (const { element, status } of sorted) {
      if (element.hidden === matchesFilter(status.name)) element.hidden = !element.hidden;
      if (element === next) next = next.nextElementSibling;
      else $("tiles").insertBefore(element, next);
    }
    if (focused !== document.activeElement) focused?.focus({ preventScroll: true });
    $("tiles").classList.toggle("many", sorted.length > 12);
    $("no-sensors").hidden = sorted.length > 0;
  },

  refresh() {
    const states = new Map(Object.keys(STATES).map((state) => [state, 0]));
    for (const sensor of this.sensors.values()) {
      states.set(sensor.state, states.get(sensor.state) + 1);
      if (this.visible.has(sensor) || sensor.element.dataset.state !== sensor.state) sensor.refresh();
    }
    const parts = [...states].map(([state, number]) => number && `${number} ${state}`);
    const alarms = states.get("silent") + states.get("overdue") + states.get("invalid");
    setText($("counts"), server.live && server.online ? joined(count(this.sensors.size, "sensor"), ...parts) : "");
    const trouble = server.online ? alarms && `✕ ${alarms} without signal` : "✕ not connected";
    document.title = joined(trouble, "telecs");
  },
};

const matchesFilter = (name) => name.toLowerCase().includes($("filter").value.trim().toLowerCase());

function watchedKeys() {
  const sensors = document.hidden ? [] : recording.sensor ? [recording.sensor] : [...ward.visible];
  return sensors.slice(0, 128).map((sensor) => sensor.key);
}

// ---- The list of recordings

const list = {
  entries: [],

  async open() {
    const hash = location.hash;
    this.entries = await server.get("recordings").catch(() => []);
    if (hash !== location.hash) return;
    if (!hash && this.entries.length === 1) return location.replace(`#recording/${this.entries[0].key}`);
    this.entries.sort((a, b) => ward.order(a.name, b.name));
    this.show();
  },

  show() {
    $("rows").replaceChildren();
    for (const { key, name, bytes, written } of this.entries.filter((entry) => matchesFilter(entry.name))) {
      const row = $("rows").insertRow();
      const link = Object.assign(document.createElement("a"), { href: `#recording/${key}`, textContent: name });
      const time = new Date(1000 * written).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
      row.insertCell().append(link);
      row.insertCell().textContent = bytes < 1e6 ? `${short(bytes / 1e3)} kB` : `${short(bytes / 1e6)} MB`;
      row.insertCell().textContent = time;
    }
    $("no-rows").hidden = $("rows").rows.length > 0;
  },
};

// ---- One recording

const SQUARE_PX = (5 * 96) / 25.4; // 5 mm, as CSS counts them
// Seconds in a large square, and millimetres for a millivolt.
const SQUARES = [0.01, 0.025, 0.05, 0.1, 0.2, 0.4, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 18000];
const GAINS = [1.25, 2.5, 5, 10, 20, 40, 80];
const [USUAL_SQUARE, USUAL_GAIN] = [0.2, 10];
const PAPER = "#fffaf7";

function speed(square) {
  const [seconds, unit] = square < 10 ? [1, "s"] : square < 600 ? [60, "min"] : [3600, "h"];
  return `${short((5 * seconds) / square)} mm/${unit}`;
}

// The seconds between the ruler's labels, which are at least four squares apart.
function labelStep(square) {
  const steps = [30, 60, 120, 300, 600, 1200, 1800, 3600, 7200, 14400, 21600, 43200];
  if (4 * square <= 20) return roundStep(4 * square);
  return steps.find((step) => step >= 4 * square) ?? 86400 * roundStep((4 * square) / 86400);
}

// One strip of paper: a channel with its original, or the difference between them.
class Lane {
  constructor(channel, number, above) {
    Object.assign(this, { channel, number, above, level: null, ownUnit: null });
    this.element = $("lane").content.firstElementChild.cloneNode(true);
    this.plot = new Plot(this.element.firstElementChild, PAPER);
    const name = `${channel.name}${above ? ": original − rebuilt" : ""}`;
    this.element.querySelector("b").textContent = this.plot.canvas.ariaLabel = name;
  }

  // The channel's units in a large square.
  get unit() {
    if (this.above) return this.above.unit;
    return (5 / recording.gain) * (this.channel.millivolts ? 1 / this.channel.millivolts : 2 * (this.ownUnit ?? 1));
  }

  // Moves the paper up or down by whole squares when the trace would leave it. An ECG's scale never changes by itself.
  fit(found, rows) {
    if (!this.channel.millivolts) {
      const needed = roundStep((found.most - found.least || Math.abs(found.mean) || 1) / (rows - 1));
      if (!(this.ownUnit >= needed && this.ownUnit < 3 * needed)) this.ownUnit = needed;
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
    const found = series && range(series, from, recording.end);
    if (found && !this.above) this.fit(found, Math.round(rows));
    const middle = Math.round(rows / 2) * px(SQUARE_PX);
    const y = (value) => middle - ((value - this.level) / this.unit) * px(SQUARE_PX);
    const unread = data ? [[from, data.from], ...data.pending, [data.to, to]] : [[from, to]];
    this.grid();
    plot.gaps(unread.filter(([start, end]) => end - start > 1 / plot.scale), "#8d99a560", "#56626e", "reading…");
    if (series) {
      plot.context.save();
      plot.context.beginPath();
      plot.context.rect(0, 0, Math.min(plot.x(to), plot.width), plot.height);
      plot.context.clip();
      plot.suspect(channel.suspect, "#ffb30038", "#935f00");
      plot.gaps([...channel.gaps, ...recording.overdue], "#c2413a90", "#a3261e");
      if (channel.series.original && !this.above) plot.series(channel.series.original, from, to, y, "#7db9ee", 3);
      const ink = series.low === series.high ? "#14191e" : "#46525e";
      plot.series(series, from, to, y, this.above ? "#b4470b" : ink, 1.25);
      this.markClipped(series, from, to, y);
      plot.context.restore();
    }
    for (let row = 1; found && row < rows - 0.5; row++) {
      const squares = Math.round(this.level / this.unit) + Math.round(rows / 2) - row;
      if (squares % 2 === 0) plot.text(short(squares * this.unit, 8), "#7d6663", px(4), (row - 0.15) * px(SQUARE_PX));
    }
    const scale = `${duration(recording.square)} × ${short(this.unit)} ${this.channel.units}`;
    setText(this.element.querySelector("span"), `${scale} a square`);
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

  // A peak that leaves the lane gets an arrow.
  markClipped(series, from, to, y) {
    const { plot } = this;
    let last = -Infinity;
    for (let [i, stop] = places(series, from, to); i < stop; i++) {
      const [x, isAbove] = [plot.x(series.start + i * series.step), y(series.high[i]) < 0];
      if (x < last + px(14) || !(isAbove || y(series.low[i]) > plot.height)) continue;
      plot.triangle("#0b62b0", (last = x), isAbove ? px(8) : plot.height - px(8), px(isAbove ? -8 : 8));
    }
  }
}

function withSeries(answer) {
  for (const channel of answer.channels) {
    const series = ({ start, step }, [low, high = low]) => ({ start, step, low, high });
    for (const [name, parts] of Object.entries(channel.series)) {
      channel.series[name] = series(channel, parts.map(unpack));
    }
    const { start, step, values } = channel.error;
    channel.error = series({ start: start + step / 2, step }, [unpack(values)]);
  }
  return answer;
}

const recording = {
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
    for (const id of ["name", "facts", "position"]) setText($(id), "");
    this.notify(key ? "Opening…" : "Nothing has come from this sensor yet");
    this.follow();
    const about = key && (await this.get("description"));
    if (!about || this.about) return;
    about.channels.forEach((channel, number) => (channel.name ||= `channel ${number}`));
    const fastest = Math.max(...about.channels.map((channel) => channel.fs));
    const square = SQUARES.find((square) => square >= USUAL_SQUARE && square * fastest >= 4) ?? SQUARES.at(-1);
    Object.assign(this, { about, span: about.span, left: before.left ?? about.span[0], lanes: [] });
    about.channels.forEach((channel, number) => {
      this.lanes.push(new Lane(channel, number, null));
      if (about.reference) this.lanes.push(new Lane(channel, number, this.lanes.at(-1)));
    });
    $("lanes").replaceChildren(...this.lanes.map((lane) => lane.element));
    $("overview-channel").replaceChildren(...about.channels.map(({ name }) => new Option(name)));
    $("original-key").hidden = !about.reference;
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
    $("speed").replaceChildren(...squares.map((own) => new Option(speed(own), own, false, own === square)));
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
    this.lanes.forEach((lane, i) => {
      if (boxes[i].bottom < paper.top - 200 || boxes[i].top > paper.bottom + 200) return lane.plot.resize(0, 0);
      Object.assign(lane.plot, { left, scale }).resize(boxes[i].width, boxes[i].height);
      lane.draw(this.data, left, to);
    });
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

const overview = {
  plot: new Plot($("overview"), "#131c25"),
  picture: new Plot(document.createElement("canvas"), "#131c25"),

  reset() {
    Object.assign(this, { data: null, due: 0 });
    this.plot.resize(0, 0);
    recording.ruler.resize(0, 0);
    for (const id of ["totals", "error-key"]) setText($(id), "");
  },

  // It waits for the first trace, so that what is looked at is decoded first.
  async load() {
    const { about } = recording;
    if (now() < this.due || !recording.data || !server.online) return;
    this.due = Infinity;
    const answer = await recording.get("overview", { points: Math.max($("overview").clientWidth, 1) });
    if (about !== recording.about) return;
    this.due = now() + (answer?.pending.length ? 0.7 : 3);
    if (!answer) return;
    recording.stale ||= answer.lost_s !== this.data?.lost_s || answer.suspect !== this.data.suspect;
    recording.span = answer.span;
    this.data = withSeries(answer);
    this.paint();
  },

  paint() {
    const { picture, data } = this;
    if (!data || !recording.about) return;
    const [start, end] = data.span;
    const number = $("overview-channel").selectedIndex;
    const [{ series, error, gaps }, { units }] = [data.channels[number], recording.about.channels[number]];
    picture.resize($("overview").clientWidth, $("overview").clientHeight);
    Object.assign(picture, { left: start, scale: picture.width / (end - start || 1) });
    const [signal, errors] = [range(series.rebuilt, start, end), range(error, start, end)];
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
    const undone = data.pending.reduce((sum, [from, to]) => sum + to - from, 0) / (end - start);
    const suspect = count(data.suspect, "suspect stretch", "suspect stretches");
    const lost = data.lost_s ? `${duration(data.lost_s)} lost` : "nothing lost";
    const progress = undone > 0.02 && `${Math.floor(100 * (1 - undone))} % read`;
    setText($("totals"), joined(progress, `${suspect}, ${lost}${data.assessed ? "" : " so far"}`, ...data.faults));
    const estimate = errors && `estimated error, up to ${short(errors.most, 2)} ${units}`;
    setText($("error-key"), estimate || "no estimate of the error");
    recording.changed = true;
  },

  draw() {
    const { plot, picture } = this;
    if (!this.data || !picture.width) return;
    Object.assign(plot, { left: picture.left, scale: picture.scale }).resize();
    plot.context.drawImage(picture.canvas, 0, 0);
    const width = clamp(recording.seconds * plot.scale, px(4), plot.width);
    const x = clamp(plot.x(recording.left), 0, plot.width - width);
    plot.fill("#6cb8ff2c", x, 0, width);
    Object.assign(plot.context, { strokeStyle: "#6cb8ff", lineWidth: px(1.5) });
    plot.context.strokeRect(x, px(1), width, plot.height - px(2));
  },

  goTo(event) {
    if (!this.data || !event.buttons) return;
    recording.moveTo(this.picture.left + px(event.offsetX) / this.picture.scale - recording.seconds / 2);
  },
};

// ---- Input

const ACTIONS = {
  play: () => recording.play(!recording.playing),
  "zoom-in": () => recording.zoomBy(-1),
  "zoom-out": () => recording.zoomBy(1),
  whole: () => recording.zoom(recording.wholeSquare),
  next: () => recording.goToSuspect("after"),
  previous: () => recording.goToSuspect("before"),
};
const pan = (screens) => recording.moveTo(recording.left + screens * recording.seconds);
const KEYS = {
  " ": ACTIONS.play,
  "+": ACTIONS["zoom-in"],
  "=": ACTIONS["zoom-in"],
  "-": ACTIONS["zoom-out"],
  a: ACTIONS.whole,
  n: ACTIONS.next,
  p: ACTIONS.previous,
  0: () => (recording.zoom(USUAL_SQUARE), recording.setGain(USUAL_GAIN)),
  "[": () => recording.setGain(GAINS[GAINS.indexOf(recording.gain) - 1]),
  "]": () => recording.setGain(GAINS[GAINS.indexOf(recording.gain) + 1]),
  arrowleft: (event) => pan(event.shiftKey ? -1 : -0.2),
  arrowright: (event) => pan(event.shiftKey ? 1 : 0.2),
  arrowup: () => $("paper").scrollBy(0, -4 * SQUARE_PX),
  arrowdown: () => $("paper").scrollBy(0, 4 * SQUARE_PX),
  home: () => recording.moveTo(-Infinity),
  end: () => recording.moveTo(Infinity),
  escape: () => (location.hash = recording.sensor ? "" : "recordings"),
};

function onKey(event) {
  const key = event.key.toLowerCase();
  const isShortcut = (event.ctrlKey || event.metaKey || event.altKey) && !"[]".includes(key); // these can need AltGr
  const controls = key === " " ? "button, select" : /^(arrow|home|end)/.test(key) ? "select" : "input";
  if (!recording.about || isShortcut || event.target.matches(controls) || !Object.hasOwn(KEYS, key)) return;
  event.preventDefault();
  KEYS[key](event);
}

// The wheel zooms, unless the lanes need it for scrolling. With Ctrl, or in a pinch, it always does.
let wheeled = 0;
function onWheel(event) {
  const paper = $("paper");
  const [dx, dy] = [event.deltaX, event.deltaY].map((delta) => delta * (event.deltaMode ? 30 : 1));
  const isSideways = event.shiftKey || Math.abs(dx) > Math.abs(dy);
  if (!recording.about || (!isSideways && !event.ctrlKey && paper.scrollHeight > paper.clientHeight + 1)) return;
  event.preventDefault();
  if (isSideways) return recording.moveTo(recording.left + ((dx || dy) / SQUARE_PX) * recording.square);
  wheeled += dy * (event.ctrlKey ? 4 : 1);
  if (Math.abs(wheeled) < 50) return;
  recording.zoomBy(Math.sign(wheeled), (event.clientX - paper.getBoundingClientRect().left) / paper.clientWidth);
  wheeled = 0;
}

function onDrag(down) {
  if (!recording.about || down.button || down.offsetX >= $("paper").clientWidth) return;
  let start = null;
  $("paper").setPointerCapture(down.pointerId);
  $("paper").onlostpointercapture = () => ($("paper").onpointermove = null);
  $("paper").onpointermove = ({ clientX }) => {
    if (Math.abs(clientX - down.clientX) > 4) start ??= recording.left;
    if (start !== null) recording.moveTo(start - ((clientX - down.clientX) / SQUARE_PX) * recording.square);
  };
}

function navigate() {
  if (server.live === null) return;
  const [kind, key] = location.hash.slice(1).split("/");
  const isOne = /^[0-9a-f]{16}$/.test(key) && (kind === "recording" || (kind === "sensor" && server.live));
  const shown = isOne ? "recording" : server.live && kind !== "recordings" ? "ward" : "list";
  for (const id of ["ward", "list", "recording"]) $(id).hidden = id !== shown;
  $("to-ward").hidden = !server.live;
  $("to-ward").ariaCurrent = shown === "ward";
  $("to-list").ariaCurrent = shown === "list";
  $("keys").hidden = !($("filter").hidden = isOne);
  if (!isOne) recording.close();
  else if (kind === "recording") recording.open(key);
  else if (recording.sensorKey === key) recording.open(recording.key, key);
  else recording.open(ward.sensors.get(key)?.status.recording ?? null, key);
  if (shown === "list") list.open();
}

let drawnAt = now();
function animate(milliseconds) {
  requestAnimationFrame(animate);
  const elapsed = Math.max(milliseconds / 1000 - drawnAt, 0);
  drawnAt = milliseconds / 1000;
  for (const sensor of server.online ? ward.visible : []) {
    sensor.advance(elapsed);
    sensor.draw();
  }
  if (!recording.about) return;
  if (server.online) recording.sensor?.advance(elapsed);
  recording.advance(Math.min(elapsed, 1));
  recording.load();
  overview.load();
  if (recording.changed) recording.draw();
}

for (const [id, action] of Object.entries(ACTIONS)) $(id).onclick = () => recording.about && action();
// After a click, the keys go on working the paper and not the control.
document.querySelector(".tools").onclick = (event) => event.detail && event.target.closest("button")?.blur();
$("gain").append(...GAINS.map((gain) => new Option(`${gain} mm/mV`, gain)));
$("speed").onchange = ({ target }) => recording.about && recording.zoom(Number(target.value));
$("gain").onchange = ({ target }) => recording.setGain(Number(target.value));
$("overview-channel").onchange = () => overview.paint();
$("overview").onpointermove = (event) => overview.goTo(event);
$("overview").onpointerdown = (event) => (event.target.setPointerCapture(event.pointerId), overview.goTo(event));
$("paper").onpointerdown = onDrag;
$("paper").onscroll = () => (recording.changed = true);
$("paper").addEventListener("wheel", onWheel, { passive: false });
$("filter").oninput = () => (ward.arrange(), list.show());
new ResizeObserver(() => (recording.layout(), overview.paint())).observe($("paper"));
new ResizeObserver(() => ward.visible.forEach((sensor) => ward.size(sensor))).observe($("tiles"));
addEventListener("keydown", onKey);
addEventListener("hashchange", navigate);
setInterval(() => server.check(), 1000);
server.connect();
requestAnimationFrame(animate);
