// Bounding and rounding.

export const clamp = (value, low, high) => Math.max(low, Math.min(value, high));

// The smallest of 1, 2 or 5 times a power of ten that is at least `least`.
export function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return [1, 2, 5, 10].find((digit) => digit * power >= least * (1 - 1e-9)) * power;
}
