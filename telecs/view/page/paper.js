// The scales of ECG paper.

import { roundStep } from "./numbers.js";
import { short } from "./text.js";

export const SQUARE_PX = (5 * 96) / 25.4; // 5 mm, as CSS counts them
// Seconds in a large square, and millimetres for a millivolt.
export const SQUARES = [
  0.01, 0.025, 0.05, 0.1, 0.2, 0.4, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 18000,
];
export const GAINS = [1.25, 2.5, 5, 10, 20, 40, 80];
const USUAL_SQUARE = 0.2;
export const USUAL_GAIN = 10;
export const PAPER = "#fffaf7";
export const EVENT = "#7a2bbf";

// A slow signal gets a few samples in a square.
export function usualSquare(channels) {
  const fastest = Math.max(...channels.map((channel) => channel.fs));
  return SQUARES.find((square) => square >= USUAL_SQUARE && square * fastest >= 4) ?? SQUARES.at(-1);
}

export function speed(square) {
  const [seconds, unit] = square < 10 ? [1, "s"] : square < 600 ? [60, "min"] : [3600, "h"];
  return `${short((5 * seconds) / square)} mm/${unit}`;
}

// The seconds between the ruler's labels, which are at least four squares apart.
export function labelStep(square) {
  const steps = [30, 60, 120, 300, 600, 1200, 1800, 3600, 7200, 14400, 21600, 43200];
  if (4 * square <= 20) return roundStep(4 * square);
  return steps.find((step) => step >= 4 * square) ?? 86400 * roundStep((4 * square) / 86400);
}
