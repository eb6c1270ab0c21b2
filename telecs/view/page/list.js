// The list of recordings: all of them, or one sensor's.

import { $, setText } from "./browser.js";
import { dateAndTime } from "./clock.js";
import { compareNames, matchesFilter, sought } from "./names.js";
import { server } from "./server.js";
import { clock, short } from "./text.js";

const AGAIN_MS = 1000;

export const list = {
  entries: null,
  fault: "",
  sensorKey: null,
  rows: new Map(),
  opening: null,

  close() {
    this.opening = null;
  },

  // `focused` is the key of the recording that the user comes from.
  async open(sensorKey, focused) {
    const opening = {};
    Object.assign(this, { opening, sensorKey, entries: null, fault: "" });
    this.show();
    for (let toFocus = focused; ; toFocus = null) {
      const answer = await server.get("recordings").catch((error) => error);
      if (opening !== this.opening) return;
      this.fault = answer instanceof Error ? answer.message : "";
      this.entries = this.fault ? null : answer.sort(byName);
      if (!location.hash && this.entries?.length === 1) return location.replace(`#recording/${answer[0].key}`);
      this.show();
      this.rows.get(toFocus)?.querySelector("a").focus();
      if (this.entries && !this.entries.some((entry) => entry.pending)) return;
      await pause();
    }
  },

  // Returns the key of a sensor's last record, or undefined. Any file that is not yet read could be that one.
  async lastOf(sensorKey) {
    let entries = await server.get("recordings");
    while (entries.some(isUnread)) {
      await pause();
      entries = await server.get("recordings");
    }
    return entries.sort(byName).findLast((entry) => entry.sensor === sensorKey)?.key;
  },

  // Rows are changed in place, so that a click or the focus is not lost.
  show() {
    const listed = (this.entries ?? []).filter((entry) => !this.sensorKey || entry.sensor === this.sensorKey);
    const found = listed.filter((entry) => matchesFilter(entry.name, entry.topic));
    this.rows = new Map(found.map((entry) => [entry.key, filled(this.rows.get(entry.key), entry)]));
    const rows = [...this.rows.values()];
    const shown = $("rows").rows;
    if (rows.length !== shown.length || rows.some((row, i) => row !== shown[i])) $("rows").replaceChildren(...rows);
    $("one-sensor").hidden = !(this.sensorKey && listed.length);
    setText($("one-topic"), listed[0]?.topic ?? "");
    $("no-rows").hidden = rows.length > 0;
    setText($("no-rows"), this.whyEmpty(listed));
  },

  whyEmpty(listed) {
    if (this.fault) return `The list cannot be had: ${this.fault}.`;
    if (!this.entries || this.entries.some((entry) => entry.pending)) return "Reading…";
    if (listed.length) return `No recording matches “${sought()}”.`;
    return this.sensorKey ? "This sensor has no recording." : "There is no recording.";
  },
};

const pause = () => new Promise((resolve) => setTimeout(resolve, AGAIN_MS));
const isUnread = ({ pending, sensor, seconds }) => pending && !sensor && seconds === null;
const byName = (a, b) => compareNames(a.topic || a.name, b.topic || b.name) || compareNames(a.name, b.name);

function filled(known, { key, name, topic, faults, start, seconds, pending, bytes, written }) {
  const row = known ?? $("row").content.firstElementChild.cloneNode(true);
  const texts = {
    b: topic || name,
    ".file": topic && name,
    ".faults": faults.length ? `▲ ${faults.join("; ")}` : "",
    ".start": start ? dateAndTime(start, start.time) : "",
    ".length": seconds === null ? (pending ? "…" : "") : clock(seconds),
    ".size": bytes < 1e6 ? `${short(bytes / 1e3)} kB` : `${short(bytes / 1e6)} MB`,
    ".written": dateAndTime({ utc: true, dated: true }, written),
  };
  row.querySelector("a").href = `#recording/${key}`;
  for (const [selector, text] of Object.entries(texts)) setText(row.querySelector(selector), text);
  return row;
}
