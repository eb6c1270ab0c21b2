// The words above the paper: what is shown, whether it is the present, and which part of it is on the screen.

import { $, setText } from "./browser.js";
import { dateAndTime, timeAt } from "./clock.js";
import { server } from "./server.js";
import { STATES, showState } from "./states.js";
import { clock, count, joined, short } from "./text.js";
import { ward } from "./ward.js";

export function showHeading(recording) {
  const { sensor, about, live, canBeLive } = recording;
  const isPaused = canBeLive && !live;
  const isLive = canBeLive && live;
  const state = sensor?.state ?? (recording.sensorKey && about?.ended && "ended");
  // Over an old trace, the present state shows only if something is wrong.
  $("state").hidden = !state || (isPaused && STATES[state].level !== "alarm");
  if (state) showState($("heading"), $("state"), state, sensor?.status, isPaused ? "now " : "");
  setText($("name"), recording.name);
  $("name").title = recording.name;
  setText($("facts"), about ? joined(...facts(recording)) : "");
  setText($("present"), isLive ? joined(sensor.rate && `${sensor.rate} beats/min`, sensor.event, sensor.figures) : "");
  $("records").hidden = !about?.sensor;
  setText($("records"), recording.sensorKey ? "Earlier records" : "Other records");
  $("records").href = `#recordings/${about?.sensor}`;
  setText($("play"), isLive || recording.playing ? "Pause" : canBeLive ? "Go live" : "Play");
  setText($("not-live"), about ? whyNotLive(recording) : "");
  $("outdated").hidden = !recording.isOutdated;
  setText($("outdated-cause"), recording.isOutdated ? `What you see is old: ${recording.fault}.` : "");
  if (!about) setText($("position"), "");
  showTitle(recording);
}

// The tab's title.
export function showTitle(recording) {
  const lost = !server.online ? "not connected" : server.broker && "sensors unreachable";
  const trouble = lost || (ward.alarms && `${ward.alarms} without signal`);
  const subject = $("list").hidden ? recording.name : "Recordings";
  const title = joined(trouble && `✕ ${trouble}`, subject, "telecs");
  if (document.title !== title) document.title = title;
}

function facts({ about, name }) {
  const rates = [...new Set(about.channels.map(({ fs }) => short(fs, 6)))].join(", ");
  return [
    about.topic !== name && about.topic,
    `${count(about.channels.length, "channel")} at ${rates} Hz`,
    !about.clock && about.began && `began ${about.began}`,
    about.clock?.estimate && "times are estimates",
    about.excerpt && `an excerpt from ${clock(about.excerpt, about.excerpt % 1 ? 3 : 0)} of the original`,
  ];
}

function whyNotLive({ sensor, sensorKey, about, live, canBeLive }) {
  if (canBeLive && !live) return "Paused: this is not live";
  const isStill = canBeLive ? STATES[sensor.state].isStill : sensorKey && !sensor && !about.ended;
  return live && isStill ? "Not live: these are the last samples that came" : "";
}

// `to` is where the drawn trace ends. An excerpt counts the time of its original.
export function showPosition({ about, left, last, square }, to) {
  const times = [Math.min(left, last), Math.max(Math.min(to, last), Math.min(left, last))];
  const [first, stop] = times.map((time) => clock(about.excerpt + time, square < 1 ? 1 : 0));
  const whole = (about.excerpt ? `${clock(about.excerpt)} – ` : "") + clock(about.excerpt + last);
  const day = about.clock && dateAndTime(about.clock, timeAt(about.clock, times[0]));
  setText($("position"), joined(day, `${first} – ${stop} of ${whole}`));
}
