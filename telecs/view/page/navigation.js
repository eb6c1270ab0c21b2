// Shows the ward, the list or one recording, as the address says.

import { readAddress, writeAddress } from "./address.js";
import { showBounds } from "./bound.js";
import { $ } from "./browser.js";
import { showTitle } from "./heading.js";
import { list } from "./list.js";
import { recording } from "./recording.js";
import { server } from "./server.js";
import { ward } from "./ward.js";

let followed = null; // the address's hash, as this module last knew it

export function navigate() {
  if (server.live === null) return;
  const { kind, key, place } = readAddress();
  const from = { key: recording.key, sensorKey: recording.sensorKey };
  const isOne = key && (kind === "recording" || kind === "sensor");
  const shown = isOne ? "recording" : server.live && kind !== "recordings" ? "ward" : "list";
  followed = location.hash;
  for (const id of ["ward", "list", "recording"]) $(id).hidden = id !== shown;
  $("to-ward").hidden = !server.live;
  $("to-ward").ariaCurrent = shown === "ward";
  $("to-list").ariaCurrent = shown === "list";
  $("filter").hidden = isOne;
  $("keys").hidden = !isOne;
  showBounds([]);
  ward.refresh();
  recording.close();
  list.close();
  if (shown === "ward") ward.focus(from.sensorKey);
  else if (shown === "list") list.open(key, from.key);
  else if (kind === "recording") recording.open(key, null, place);
  else openSensor(key, place);
  showTitle(recording);
}

// The receiver forgets a sensor that has ended or is dismissed, and then the list knows its records.
async function openSensor(key, place) {
  const present = ward.sensors.get(key)?.status.recording;
  const record = place.time === null ? (present ?? place.record) : (place.record ?? present);
  recording.open(record, key, place);
  if (record) return;
  const { opening } = recording;
  try {
    const last = await list.lastOf(key);
    if (opening !== recording.opening) return;
    if (last) recording.open(last, key, place);
    else recording.notify("There is no record of this sensor yet");
  } catch (error) {
    recording.notify(`Its records cannot be had: ${error.message}`);
  }
}

// Keeps the open recording's place in the address, unless the user has just changed that.
export function keepPlace() {
  if (location.hash !== followed) return;
  writeAddress(recording);
  followed = location.hash;
}
