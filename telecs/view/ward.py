"""A running receiver's sensors, for any number of pages. Nothing is queued for any of them."""

import importlib
import threading
import time
from collections.abc import Sequence
from typing import Any

from telecs.errors import error_line
from telecs.live import LiveWindow, SensorStatus, Subscription
from telecs.live.log import SensorWarnings
from telecs.live.receiver import add_listener, monitor_of
from telecs.live.status import DatedWindow
from telecs.quality.heart_rate import heart_rate
from telecs.quality.metrics import Floats
from telecs.records.strings import printable
from telecs.view.recordings.catalogue import key_of, record_key
from telecs.view.tiles import Tile, state_without_tile

# The statuses are made anew this often, or less often if that would take more than this share of the time.
_STATUS_EVERY_S, _STATUS_SHARE = 0.5, 0.02
_SPARE_TILES = 256


def load_detector() -> None:
    """Import what the heart rate needs. Doing so later would hold up the receiver."""
    importlib.import_module("scipy.signal")


class Ward:
    """The decoding thread adds windows, and the server's thread asks for the rest.

    A fault in a tile or a heart rate is logged. It stops neither the recording nor the other tiles.

    Attributes
    ----------
    windows : int
        Those that have been decoded since it began to listen.
    """

    def __init__(self, subscription: Subscription) -> None:
        self.subscription, self.windows = subscription, 0
        load_detector()
        self._monitor, self._warn = monitor_of(subscription), SensorWarnings()
        self._tiles: dict[str, Tile] = {}
        self._room, self._lock = _SPARE_TILES, threading.Lock()
        self._names: dict[str, str] = {}
        self._rates: dict[str, tuple[int, float | None]] = {}
        self._sensors: list[dict[str, Any]] = []
        self._sensors_due = 0.0
        add_listener(subscription, self._add)

    def _add(self, windows: Sequence[DatedWindow]) -> None:
        now = time.monotonic()
        with self._lock:
            for window, delay_s, is_present in windows:
                self.windows += 1
                try:
                    if is_present:
                        self._show(window, delay_s, now)
                except Exception as error:
                    self._tiles.pop(window.sensor, None)
                    self._warn(window.sensor, f"a window is recorded but not shown ({error_line(error)})")

    def _show(self, window: LiveWindow, delay_s: float, now: float) -> None:
        tile = self._tiles.get(window.sensor)
        if tile is None or tile.record != window.record:
            tile = self._tiles[window.sensor] = Tile(window, now)
        tile.add(window, self.windows, now, delay_s)
        if len(self._tiles) > self._room:
            self._forget_absent()

    def _forget_absent(self) -> None:
        """Drop the tiles of the sensors that the receiver has forgotten."""
        names = (status.sensor for status in self.subscription.status())
        self._tiles = {name: self._tiles[name] for name in names if name in self._tiles}
        self._room = len(self._tiles) * 5 // 4 + _SPARE_TILES

    def sensors(self) -> list[dict[str, Any]]:
        """Return each sensor's figures. It is the same list until they are made anew."""
        if (now := time.monotonic()) >= self._sensors_due:
            began = time.thread_time()
            statuses = self.subscription.status()
            self._sensors = [self._sensor(status, now) for status in statuses]
            self._names = {sensor["key"]: s.sensor for sensor, s in zip(self._sensors, statuses, strict=True)}
            self._rates = {key: rate for key, rate in self._rates.items() if key in self._names}
            self._sensors_due = now + max(_STATUS_EVERY_S, (time.thread_time() - began) / _STATUS_SHARE)
        return self._sensors

    def state(self, status: SensorStatus, now: float) -> str:
        tile = self._tiles.get(status.sensor)
        return tile.state(status, now) if tile else state_without_tile(status)

    def broker(self) -> dict[str, Any] | None:
        """Return the broker or the port, and for how long it has been lost; or None while all is well."""
        source = self._monitor.source
        if (lost_at := source.lost_at) is None:
            return None
        return {"name": printable(source.name), "down": round(time.time() - lost_at, 1)}

    def dismiss(self, key: str) -> bool:
        """Have the receiver leave out a sensor until it sends again. Return False unless it is silent or has ended."""
        self.sensors()
        if key not in self._names or not self._monitor.dismiss(self._names[key]):
            return False
        self._sensors_due = 0.0
        return True

    def trace(self, key: str, after: int) -> tuple[int, dict[str, Any]] | None:
        """Return the serial of a sensor's last window and its trace, or None if it has none after that serial."""
        with self._lock:
            name = self._names.get(key, "")
            tile = self._tiles.get(name)
            if tile is None or tile.serial <= after:
                return None
            now = time.monotonic()
            serial, trace, is_overdue = tile.serial, tile.trace(after, now), tile.is_overdue(now)
            is_known = self._rates.get(key, (0, None))[0] == serial
            ecg = None if is_known else tile.latest_ecg()
        if not is_known:
            self._rates[key] = serial, ecg and self._heart_rate(name, *ecg)
        return serial, trace | {"rate": None if is_overdue else self._rates[key][1]}

    def _heart_rate(self, sensor: str, signal: Floats, fs: float) -> float | None:
        try:
            return heart_rate(signal, fs)
        except Exception as error:
            self._warn(sensor, f"its heart rate is not shown ({error_line(error)})")
            return None

    def _sensor(self, status: SensorStatus, now: float) -> dict[str, Any]:
        event = self._monitor.fresh_event(status.sensor)
        return {
            "key": key_of(status.sensor),
            "name": printable(status.sensor),
            "recording": status.record and record_key(status.record),
            "state": self.state(status, now),
            "quiet": round(time.time() - status.heard, 1),
            "bits": round(status.bits_per_second),
            "lag": round(status.lag_s + status.delay_s, 3),
            "lost": status.lost,
            "bound": status.bound,
            "event": event and {"text": printable(event.text), "age": round(time.time() - event.happened, 1)},
        }
