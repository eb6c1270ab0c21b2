// What the page says of the error of the samples that it shows. A bound is a text such as "0.05 mV", or "exact".
// It is null for a lossy stream, and "unknown" until a stream that may be lossless has been read.

import { $, setText } from "./browser.js";

export function boundText(bound, before = "max error ") {
  return !bound || bound === "unknown" ? "" : bound === "exact" ? bound : before + bound;
}

// `bounds` has one for each sensor or recording on the page.
export function showBounds(bounds, qualifier = "") {
  const [bound, ...others] = new Set(bounds);
  let [before, words, after] = ["", `samples within ${bound} of the original`, qualifier];
  if (!bounds.some(Boolean)) [before, words, after] = ["a ", "lossy reconstruction", ""];
  else if (!bounds.every(Boolean)) [before, words, after] = ["a ", "lossy reconstruction", " where no bound is given"];
  else if (others.length) words = "samples within each sensor's max error";
  else if (bound === "exact") [before, words] = ["the ", "exact samples"];
  $("shows").hidden = !bounds.length || bounds.includes("unknown");
  setText($("shown-before"), before);
  setText($("shown"), words);
  setText($("shown-after"), after);
}
