// What the buttons, the keys and the pointer do to the open recording.

import { $ } from "./browser.js";
import { goToEvent, goToSuspect } from "./jumps.js";
import { GAINS, SQUARE_PX, USUAL_GAIN, usualSquare } from "./paper.js";
import { overview, recording } from "./recording.js";

const ACTIONS = {
  play: () => recording.togglePlay(),
  "zoom-in": () => recording.zoomBy(-1),
  "zoom-out": () => recording.zoomBy(1),
  whole: () => recording.zoom(recording.wholeSquare),
  next: () => goToSuspect("after"),
  previous: () => goToSuspect("before"),
  "next-event": () => goToEvent("after"),
  "previous-event": () => goToEvent("before"),
  more: () => $("paper").scrollBy(0, 0.7 * $("paper").clientHeight),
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
  e: (event) => goToEvent(event.shiftKey ? "before" : "after"),
  0: () => {
    recording.zoom(usualSquare(recording.about.channels));
    recording.setGain(USUAL_GAIN);
  },
  "[": () => recording.setGain(GAINS[GAINS.indexOf(recording.gain) - 1]),
  "]": () => recording.setGain(GAINS[GAINS.indexOf(recording.gain) + 1]),
  arrowleft: (event) => pan(event.shiftKey ? -1 : -0.2),
  arrowright: (event) => pan(event.shiftKey ? 1 : 0.2),
  arrowup: () => $("paper").scrollBy(0, -4 * SQUARE_PX),
  arrowdown: () => $("paper").scrollBy(0, 4 * SQUARE_PX),
  home: () => recording.moveTo(-Infinity),
  end: () => recording.moveTo(Infinity),
};

// A button or a menu keeps its own keys only for someone who came to it with Tab.
let hasTabbed = false;

function onKey(event) {
  const key = event.key.toLowerCase();
  hasTabbed ||= key === "tab";
  if (key === "escape" && !$("recording").hidden) location.hash = recording.sensorKey ? "" : "recordings";
  const isShortcut = (event.ctrlKey || event.metaKey || event.altKey) && !"[]".includes(key); // these can need AltGr
  const controls = key === " " ? "button, select" : /^(arrow|home|end)/.test(key) ? "select" : null;
  const isControls = controls && event.target.matches(controls);
  if (!recording.about || isShortcut || (isControls && hasTabbed) || !Object.hasOwn(KEYS, key)) return;
  if (event.target.matches("button, select") && !hasTabbed) event.target.blur();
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

export function connectControls() {
  for (const [id, action] of Object.entries(ACTIONS)) $(id).onclick = () => recording.about && action();
  $("gain").append(...GAINS.map((gain) => new Option(`${gain} mm/mV`, gain)));
  $("speed").onchange = ({ target }) => recording.about && recording.zoom(Number(target.value));
  $("gain").onchange = ({ target }) => recording.setGain(Number(target.value));
  $("overview-channel").onchange = () => overview.paint();
  $("overview").onpointermove = (event) => overview.goTo(event);
  $("overview").onpointerdown = (event) => {
    event.target.setPointerCapture(event.pointerId);
    overview.goTo(event);
  };
  $("paper").onpointerdown = onDrag;
  $("paper").onscroll = () => (recording.changed = true);
  $("paper").addEventListener("wheel", onWheel, { passive: false });
  addEventListener("keydown", onKey);
  addEventListener("pointerdown", () => (hasTabbed = false));
}
