// Short names for what the browser offers. Names from a stream are only ever set as text.

export const $ = (id) => document.getElementById(id);
export const now = () => performance.now() / 1000;
export const px = (cssPixels) => cssPixels * devicePixelRatio;

export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}
