// The time of day. A stream's clock is {points, utc, dated, estimate}, and each point is [seconds in the stream, time].
// Times are seconds since 1970. One in UTC is shown in the browser's zone, and one without a zone as it stands.

const DATE = { year: "numeric", month: "short", day: "numeric" };
const MINUTES = { hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
const SECONDS = { ...MINUTES, second: "2-digit" };

// Time is linear between the points, and runs at the stream's own pace outside them.
export function timeAt({ points }, seconds) {
  const next = points.findIndex(([place]) => place > seconds);
  const [place, time] = points.at(next === 0 ? 0 : next < 0 ? -1 : next - 1);
  const pace = next > 0 ? (points[next][1] - time) / (points[next][0] - place) : 1;
  return time + pace * (seconds - place);
}

// Making a format is slow, and the ruler needs one in each frame.
const formats = new Map();

function formatted({ utc, estimate }, time, parts) {
  const options = utc ? parts : { ...parts, timeZone: "UTC" };
  const key = JSON.stringify(options);
  if (!formats.has(key)) formats.set(key, new Intl.DateTimeFormat([], options));
  const date = new Date(Math.round(1000 * time));
  return Number.isNaN(date.getTime()) ? "" : (estimate ? "≈ " : "") + formats.get(key).format(date);
}

export function dateAndTime(clock, time) {
  return formatted(clock, time, { ...(clock.dated && DATE), ...SECONDS, ...(clock.utc && { timeZoneName: "short" }) });
}

// For labels that are `step` seconds apart.
export function timeOfDay(clock, time, step) {
  if (step >= 3600) return formatted(clock, time, { ...(clock.dated && { weekday: "short" }), ...MINUTES });
  const digits = step < 0.1 ? 2 : step < 5 ? 1 : 0;
  return formatted(clock, time, { ...SECONDS, ...(digits && { fractionalSecondDigits: digits }) });
}
