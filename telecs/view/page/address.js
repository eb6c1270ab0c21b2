// What the address says: #recordings, #recordings/SENSOR, #recording/KEY or #sensor/KEY, and then the place, as in
// ?record=KEY&t=75.2&square=0.2&gain=10. A sensor without a time is followed live.

import { clamp } from "./numbers.js";
import { GAINS, SQUARES } from "./paper.js";

const asKey = (text) => (/^[0-9a-f]{16}$/.test(text) ? text : null);

export function readAddress() {
  const [path, query] = location.hash.slice(1).split("?");
  const [kind, key] = path.split("/");
  const values = new URLSearchParams(query);
  const number = (name, low, high) => {
    const value = Number.parseFloat(values.get(name));
    return Number.isNaN(value) ? null : clamp(value, low, high);
  };
  const place = {
    record: asKey(values.get("record")),
    time: number("t", 0, 1e15),
    square: number("square", SQUARES[0], 1e12),
    gain: GAINS.find((gain) => gain === number("gain", 0, Infinity)),
  };
  return { kind, key: asKey(key), place };
}

export function writeAddress({ about, key, sensorKey, live, left, square, gain }) {
  if (!about) return;
  const path = sensorKey ? `#sensor/${sensorKey}` : `#recording/${key}`;
  const time = Number((left + about.excerpt).toFixed(3));
  const place = { ...(sensorKey && { record: key }), ...(!live && { t: time }), square, gain };
  const hash = `${path}?${new URLSearchParams(place)}`;
  if (hash !== location.hash) history.replaceState(null, "", hash);
}
