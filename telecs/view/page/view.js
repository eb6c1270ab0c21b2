// The page of telecs: a ward of tiles, a list of recordings, and one recording on ECG paper.
// This module joins the others and starts them. Times are seconds from the start of a stream.

import { $, now } from "./browser.js";
import { connectControls } from "./controls.js";
import { list } from "./list.js";
import { keepPlace, navigate } from "./navigation.js";
import { overview, recording } from "./recording.js";
import { server } from "./server.js";
import { STATES } from "./states.js";
import { ward } from "./ward.js";

// Browsers limit how often a page may change its address.
const ADDRESS_EVERY_MS = 400;

function watchedKeys() {
  const sensors = document.hidden ? [] : recording.sensor ? [recording.sensor] : [...ward.visible];
  return sensors.slice(0, 128).map((sensor) => sensor.key);
}

function onConnect() {
  for (const sensor of ward.sensors.values()) sensor.sweep.forget();
}

function onFrame(frame, isFirst) {
  if (isFirst) keepPlace();
  if (frame.sensors || isFirst) ward.update(frame.sensors ?? []);
  for (const [key, trace] of Object.entries(frame.traces ?? {})) {
    ward.sensors.get(key)?.sweep.receive(trace);
    ward.sensors.get(key)?.refresh();
  }
  if (isFirst) navigate();
  recording.follow();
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
  for (const sensor of ward.visible) sensor.sweep.resize(true);
}

function countButton(state) {
  const button = Object.assign(document.createElement("button"), { value: state, title: "Go to the next such tile" });
  button.dataset.level = STATES[state].level;
  button.onclick = () => {
    if ($("ward").hidden) {
      history.pushState(null, "", "#");
      navigate();
    }
    ward.goTo(state);
  };
  return button;
}

let drawnAt = now();
function animate(milliseconds) {
  requestAnimationFrame(animate);
  const elapsed = Math.max(milliseconds / 1000 - drawnAt, 0);
  drawnAt = milliseconds / 1000;
  for (const sensor of server.online ? ward.visible : []) {
    sensor.advance(elapsed);
    sensor.sweep.draw();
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
$("counts").append(...Object.keys(STATES).map(countButton));
$("filter").oninput = onFilter;
$("open-again").onclick = () => {
  keepPlace();
  navigate();
};
new ResizeObserver(onPaperResize).observe($("paper"));
new ResizeObserver(onTilesResize).observe($("tiles"));
addEventListener("hashchange", navigate);
setInterval(keepPlace, ADDRESS_EVERY_MS);
server.start({ watchedKeys, onConnect, onFrame, onOnlineChange });
requestAnimationFrame(animate);
