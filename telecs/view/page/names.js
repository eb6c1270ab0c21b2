// Sorting, finding and shortening names.

import { $ } from "./browser.js";

// In the widths of a Latin letter: one line of a tile's title, and two.
const LINE = 24;
const TWO_LINES = 38;

export const compareNames = new Intl.Collator(undefined, { numeric: true }).compare;

const folded = (text) => text.normalize("NFKC").toLowerCase();
export const sought = () => $("filter").value.trim();
export const matchesFilter = (...names) => names.some((name) => folded(name).includes(folded(sought())));

const width = (text) => text.length + (text.match(/[\u2e80-\ud7ff\uf900-\uffef]/g)?.length ?? 0);

// Shortens a topic from its front, but keeps its end and each place at which another topic begins to differ.
// It leaves out whole levels, or if that will not do, words or else letters.
export function shortName(name, names) {
  const kept = [...new Set(names.map((other) => sharedLength(name, other))), name.length - 1];
  const isKept = (start, stop) => kept.some((place) => start <= place && place < stop);
  const tries = [
    shortened(name.split(/(?<=\/)/), LINE, "…/", isKept),
    shortened(name.split(/(?<=[-/_. ])/), TWO_LINES, "…", isKept),
    shortened([...name], TWO_LINES, "…", isKept),
  ];
  return tries.find((text) => width(text) <= TWO_LINES) ?? tries.at(-1);
}

function sharedLength(a, b) {
  let length = 0;
  while (length < a.length && a[length] === b[length]) length++;
  return length;
}

// Puts `mark` for the first parts that are not kept, until the rest fits.
function shortened(parts, room, mark, isKept) {
  let [text, start, excess] = ["", 0, width(parts.join("")) - room];
  for (const part of parts) {
    if (excess <= 0 || isKept(start, start + part.length)) text += part;
    else {
      const added = text.endsWith(mark) ? "" : mark;
      text += added;
      excess -= width(part) - added.length;
    }
    start += part.length;
  }
  return text;
}
