// Shows the ward, the list or one recording, as the address says.

import { showBounds } from "./bound.js";
import { $ } from "./browser.js";
import { list } from "./list.js";
import { recording } from "./recording.js";
import { server } from "./server.js";
import { ward } from "./ward.js";

export function navigate() {
  if (server.live === null) return;
  const [kind, key] = location.hash.slice(1).split("/");
  const isOne = /^[0-9a-f]{16}$/.test(key) && (kind === "recording" || (kind === "sensor" && server.live));
  const shown = isOne ? "recording" : server.live && kind !== "recordings" ? "ward" : "list";
  for (const id of ["ward", "list", "recording"]) $(id).hidden = id !== shown;
  $("to-ward").hidden = !server.live;
  $("to-ward").ariaCurrent = shown === "ward";
  $("to-list").ariaCurrent = shown === "list";
  $("filter").hidden = isOne;
  $("keys").hidden = !isOne;
  showBounds([]);
  ward.refresh();
  if (!isOne) recording.close();
  else if (kind === "recording") recording.open(key);
  else if (recording.sensorKey === key) recording.open(recording.key, key);
  else recording.open(ward.sensors.get(key)?.status.recording ?? null, key);
  if (shown === "list") list.open();
}
