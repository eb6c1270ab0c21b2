// Sorting and filtering by name, alike in the ward and in the list of recordings.

import { $ } from "./browser.js";

export const compareNames = new Intl.Collator(undefined, { numeric: true }).compare;
export const matchesFilter = (name) => name.toLowerCase().includes($("filter").value.trim().toLowerCase());
