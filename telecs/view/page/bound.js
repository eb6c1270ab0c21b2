// What the page says of the error of the samples that it shows. A bound is a text such as "0.05 mV", or "exact".

import { $, setText } from "./browser.js";

export const boundText = (bound, before = "max error ") => (bound === "exact" ? bound : bound && before + bound);

// `bounds` has one for each sensor or recording on the page, and null for each that has none.
export function showBounds(bounds, qualifier = "") {
  const [bound, ...others] = new Set(bounds);
  let [before, words] = ["", `samples within ${bound} of the original`];
  if (!bounds.length || !bounds.every(Boolean)) [before, words, qualifier] = ["a ", "lossy reconstruction", ""];
  else if (others.length) words = "samples within each sensor's max error";
  else if (bound === "exact") [before, words] = ["the ", "exact samples"];
  setText($("shown-before"), before);
  setText($("shown"), words);
  setText($("shown-after"), qualifier);
}
