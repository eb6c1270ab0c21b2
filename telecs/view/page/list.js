// The list of recordings.

import { $ } from "./browser.js";
import { compareNames, matchesFilter } from "./names.js";
import { server } from "./server.js";
import { short } from "./text.js";

export const list = {
  entries: [],

  async open() {
    const hash = location.hash;
    this.entries = await server.get("recordings").catch(() => []);
    if (hash !== location.hash) return;
    if (!hash && this.entries.length === 1) return location.replace(`#recording/${this.entries[0].key}`);
    this.entries.sort((a, b) => compareNames(a.name, b.name));
    this.show();
  },

  show() {
    $("rows").replaceChildren();
    for (const { key, name, bytes, written } of this.entries.filter((entry) => matchesFilter(entry.name))) {
      const row = $("rows").insertRow();
      const link = Object.assign(document.createElement("a"), { href: `#recording/${key}`, textContent: name });
      const time = new Date(1000 * written).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
      row.insertCell().append(link);
      row.insertCell().textContent = bytes < 1e6 ? `${short(bytes / 1e3)} kB` : `${short(bytes / 1e6)} MB`;
      row.insertCell().textContent = time;
    }
    $("no-rows").hidden = $("rows").rows.length > 0;
  },
};
