// The tiles of all sensors: their order, their counts, and which of them are on the screen.

import { showBounds } from "./bound.js";
import { $, setText } from "./browser.js";
import { compareNames, matchesFilter, shortName, sought } from "./names.js";
import { Sensor } from "./sensor.js";
import { server } from "./server.js";
import { STATES } from "./states.js";
import { count } from "./text.js";

const MANY_TILES = 12;

export const ward = {
  sensors: new Map(),
  visible: new Set(),
  alarms: 0,

  // Only the tiles on the screen have pixels and get windows, so that a large ward costs no more than a small one.
  onScreen: new IntersectionObserver((entries) => {
    for (const { target, isIntersecting } of entries) {
      ward.visible[isIntersecting ? "add" : "delete"](target.sensor);
      target.sensor.sweep.resize(isIntersecting);
      if (isIntersecting) ward.show(target.sensor);
    }
  }),

  update(statuses) {
    const before = this.sensors;
    const isSame = statuses.length === before.size && statuses.every(({ key }) => before.has(key));
    this.sensors = new Map(statuses.map(({ key }) => [key, before.get(key) ?? new Sensor(key)]));
    for (const status of statuses) {
      const sensor = Object.assign(this.sensors.get(status.key), { status });
      if (!isSame) sensor.title = null;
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

  // Tiles stand in the order of their names, whatever their states. While the pointer is on one, newcomers go last.
  arrange() {
    const sorted = [...this.sensors.values()].sort((a, b) => compareNames(a.status.name, b.status.name));
    const isPointedAt = matchMedia("(hover: hover)").matches && $("tiles").matches(":hover");
    const focused = document.activeElement;
    let next = $("tiles").firstElementChild;
    for (const { element, status } of sorted) {
      if (element.hidden === matchesFilter(status.name)) element.hidden = !element.hidden;
      if (element === next) next = next.nextElementSibling;
      else if (!isPointedAt) $("tiles").insertBefore(element, next);
      else if (!element.isConnected) $("tiles").append(element);
    }
    if (focused !== document.activeElement) focused?.focus({ preventScroll: true });
    if (!isPointedAt) $("tiles").classList.toggle("many", sorted.length > MANY_TILES);
    $("no-sensors").hidden = sorted.some(({ element }) => !element.hidden);
    setText($("no-sensors"), sorted.length ? `No sensor matches “${sought()}”.` : "No sensor is sending.");
  },

  show(sensor) {
    const names = () => [...this.sensors.values()].map(({ status }) => status.name);
    if (this.visible.has(sensor)) sensor.title ??= shortName(sensor.status.name, names());
    sensor.refresh();
  },

  refresh() {
    const counts = new Map(Object.keys(STATES).map((state) => [state, 0]));
    for (const sensor of this.sensors.values()) {
      counts.set(sensor.state, counts.get(sensor.state) + 1);
      if (this.visible.has(sensor) || sensor.element.dataset.state !== sensor.state) this.show(sensor);
    }
    this.alarms = 0;
    for (const button of $("counts").querySelectorAll("button")) {
      const [number, { level, words }] = [counts.get(button.value), STATES[button.value]];
      button.hidden = !number;
      setText(button, `${number} ${words}`);
      if (level === "alarm") this.alarms += number;
    }
    $("counts").hidden = !(server.live && server.online);
    setText($("sensor-count"), count(this.sensors.size, "sensor"));
    if (!$("ward").hidden) showBounds([...this.sensors.values()].map((sensor) => sensor.status.bound));
  },

  // Goes to the next tile in a state, since it may be far down the page.
  goTo(state) {
    $("filter").value = "";
    this.arrange();
    const found = [...$("tiles").children].map((tile) => tile.sensor).filter((sensor) => sensor.state === state);
    this.focus(found[(found.indexOf(this.focused) + 1) % found.length]?.key);
  },

  focus(key) {
    this.focused = this.sensors.get(key);
    this.focused?.element.scrollIntoView({ block: "nearest" });
    this.focused?.part(".name").focus();
  },
};
