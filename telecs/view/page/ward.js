// The tiles of all sensors: their order, their counts, and which of them are on the screen.

import { showBounds } from "./bound.js";
import { $, setText } from "./browser.js";
import { compareNames, matchesFilter } from "./names.js";
import { Sensor, STATES } from "./sensor.js";
import { server } from "./server.js";
import { count, joined } from "./text.js";

export const ward = {
  sensors: new Map(),
  visible: new Set(),

  // Only the tiles on the screen have pixels and get windows, so that a large ward costs no more than a small one.
  onScreen: new IntersectionObserver((entries) => {
    for (const { target, isIntersecting } of entries) {
      ward.visible[isIntersecting ? "add" : "delete"](target.sensor);
      ward.size(target.sensor);
      if (isIntersecting) target.sensor.refresh();
    }
  }),

  size(sensor) {
    if (this.visible.has(sensor)) sensor.plot.resize();
    else sensor.plot.resize(0, 0);
    sensor.painted = null;
  },

  update(statuses) {
    const before = this.sensors;
    this.sensors = new Map(statuses.map(({ key }) => [key, before.get(key) ?? new Sensor(key)]));
    for (const status of statuses) {
      const sensor = Object.assign(this.sensors.get(status.key), { status });
      if (!before.delete(status.key)) this.onScreen.observe(sensor.element);
    }
    for (const gone of before.values()) {
      this.onScreen.unobserve(gone.element);
      this.visible.delete(gone);
      gone.element.remove();
    }
    this.arrange();
    this.refresh();
  },

  arrange() {
    const rank = (sensor) => STATES[sensor.status.state][0];
    const sorted = [...this.sensors.values()];
    sorted.sort((a, b) => rank(a) - rank(b) || compareNames(a.status.name, b.status.name));
    const focused = document.activeElement;
    let next = $("tiles").firstElementChild;
    for (const { element, status } of sorted) {
      if (element.hidden === matchesFilter(status.name)) element.hidden = !element.hidden;
      if (element === next) next = next.nextElementSibling;
      else $("tiles").insertBefore(element, next);
    }
    if (focused !== document.activeElement) focused?.focus({ preventScroll: true });
    $("tiles").classList.toggle("many", sorted.length > 12);
    $("no-sensors").hidden = sorted.length > 0;
  },

  refresh() {
    const states = new Map(Object.keys(STATES).map((state) => [state, 0]));
    for (const sensor of this.sensors.values()) {
      states.set(sensor.state, states.get(sensor.state) + 1);
      if (this.visible.has(sensor) || sensor.element.dataset.state !== sensor.state) sensor.refresh();
    }
    const parts = [...states].map(([state, number]) => number && `${number} ${state}`);
    const alarms = states.get("silent") + states.get("overdue") + states.get("invalid");
    setText($("counts"), server.live && server.online ? joined(count(this.sensors.size, "sensor"), ...parts) : "");
    const trouble = server.online ? alarms && `✕ ${alarms} without signal` : "✕ not connected";
    if (!$("ward").hidden) showBounds([...this.sensors.values()].map((sensor) => sensor.status.bound));
    document.title = joined(trouble, "telecs");
  },
};
