// A sensor's states, in the words that the header, the tiles and the paper share. The worst come first.

import { setText } from "./browser.js";
import { duration } from "./text.js";

const quiet = (status) => ` for ${duration(Math.ceil(status.quiet))}`;

// `detail` follows the words. `isStill` is for a sensor of which nothing comes, and `isCovered` hides its old trace.
export const STATES = {
  silent: { level: "alarm", sign: "✕", words: "silent", detail: quiet, isStill: true, isCovered: true },
  overdue: { level: "alarm", sign: "✕", words: "no data", detail: quiet, isStill: true },
  invalid: { level: "alarm", sign: "✕", words: "no valid samples" },
  flat: { level: "alarm", sign: "✕", words: "flat" },
  behind: { level: "warning", sign: "▲", words: "behind", detail: (status) => ` by ${duration(status.lag)}` },
  losing: { level: "warning", sign: "▲", words: "losing packets", hasRate: true },
  suspect: { level: "warning", sign: "▼", words: "suspect", hasRate: true },
  live: { level: "good", sign: "●", words: "live", hasRate: true },
  ended: { level: "none", sign: "■", words: "ended", isStill: true, isCovered: true },
  unreachable: { level: "none", sign: "?", words: "unreachable", isStill: true, isCovered: true },
  unknown: { level: "none", sign: "?", words: "not connected", isStill: true, isCovered: true },
};

export const stateWords = (state, status) => STATES[state].words + (STATES[state].detail?.(status) ?? "");

// The holder's attributes give the badge its colour.
export function showState(holder, badge, state, status, before = "") {
  const { level, sign } = STATES[state];
  if (holder.dataset.state !== state) Object.assign(holder.dataset, { state, level });
  setText(badge, `${before}${sign} ${stateWords(state, status)}`);
}
