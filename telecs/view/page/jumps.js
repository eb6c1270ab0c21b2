// Going to the next or the previous suspect stretch or event. A direction is "after" or "before".

import { usualSquare } from "./paper.js";
import { lanes, recording } from "./recording.js";
import { clock } from "./text.js";

const MOST_NAMES = 4;

export async function goToSuspect(direction) {
  const answer = await ask("suspect", direction);
  if (!answer) return;
  const { stretch, channels, number, count, assessed } = answer;
  const sofar = assessed ? "" : " in what is decoded so far";
  if (!stretch) return recording.notify(`No ${nearer(direction)} suspect stretch${sofar}`);
  show({ kind: "suspect", start: stretch[0], end: stretch[1] });
  lanes.scrollTo(channels[0]);
  const names = channels.slice(0, MOST_NAMES).map((channel) => recording.about.channels[channel].name);
  const more = channels.length > MOST_NAMES ? ` and ${channels.length - MOST_NAMES} more` : "";
  recording.notify(`Suspect stretch ${number} of ${count}${sofar}, in ${names.join(", ")}${more}, ${at(stretch[0])}`);
}

export async function goToEvent(direction) {
  const answer = await ask("event", direction);
  if (!answer) return;
  const { event, number, count } = answer;
  if (!event) return recording.notify(`No ${nearer(direction)} event or note`);
  show({ kind: "event", start: event.time, end: event.time });
  const noun = event.kind === "event" ? "Event" : "Note";
  recording.notify(`${noun} ${at(event.time)}, ${number} of ${count}${event.text && `: ${event.text}`}`);
}

const nearer = (direction) => (direction === "after" ? "later" : "earlier");
const at = (seconds) => `at ${clock(recording.about.excerpt + seconds, 1)}`;

// The search goes on from the last one found, or else from the screen. At the recording's end, all of it lies before.
function ask(kind, direction) {
  const { found, left, end, last } = recording;
  const edge = direction === "after" ? left - 1e-6 : end >= last - 1e-6 ? last + 1 : left;
  return recording.get(kind, { [direction]: found?.kind === kind ? found.start : edge });
}

// Where single beats cannot be seen, it zooms in.
function show(found) {
  const usual = usualSquare(recording.about.channels);
  const isFarOut = recording.square > 5 * usual || recording.square >= recording.wholeSquare;
  if (isFarOut && recording.square > usual) recording.zoom(usual);
  const { seconds } = recording;
  recording.moveTo(Math.min((found.start + found.end - seconds) / 2, found.start - seconds / 10));
  recording.found = found;
}
