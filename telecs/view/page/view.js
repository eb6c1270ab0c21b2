// The page of telecs: a ward of tiles, a list of recordings, and one recording on ECG paper.
// This module joins the others and starts them. Times are seconds from the start of a stream.

import { $, now } from "./browser.js";
import { connectControls } from "./controls.js";
import { list } from "./list.js";
import { navigate } from "./navigation.js";
import { overview, recording } from "./recording.js";
import { server } from "./server.js";
import { ward } from "./ward.js";

function watchedKeys() {
  const sensors = document.hidden ? [] : recording.sensor ? [recording.sensor] : [...ward.visible];
  return sensors.slice(0, 128).map((sensor) => sensor.key);
}

function onConnect() {
  for (const sensor of ward.sensors.values()) sensor.forget();
}

function onFrame(frame, isFirst) {
  if (frame.sensors) ward.update(frame.sensors);
  for (const [key, trace] of Object.entries(frame.traces ?? {})) ward.sensors.get(key)?.receive(trace);
  if (isFirst) navigate();
  if (frame.sensors) recording.follow();
}

function onOnlineChange() {
  ward.refresh();
  recording.follow();
}

function onFilter() {
  ward.arrange();
  list.show();
}

function onPaperResize() {
  recording.layout();
  overview.paint();
}

function onTilesResize() {
  for (const sensor of ward.visible) ward.size(sensor);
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

// The browser's console, the tests and the benchmark read the page's state here.
Object.assign(window, { overview, recording, server, ward });

connectControls();
$("filter").oninput = onFilter;
new ResizeObserver(onPaperResize).observe($("paper"));
new ResizeObserver(onTilesResize).observe($("tiles"));
addEventListener("hashchange", navigate);
server.start({ watchedKeys, onConnect, onFrame, onOnlineChange });
requestAnimationFrame(animate);
