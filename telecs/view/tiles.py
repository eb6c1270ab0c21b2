"""One sensor's latest seconds, as its tile shows them."""

import math
import time
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from telecs.description import Digital
from telecs.live import LiveWindow, SensorStatus
from telecs.live.status import state_of
from telecs.quality.beats import LOWEST_FS
from telecs.quality.flat import NO_SAMPLE, Ranges
from telecs.quality.metrics import Floats
from telecs.view.channels import describe, is_ecg, packed
from telecs.view.recordings.catalogue import record_key

_SWEEP_S, _FEWEST_SAMPLES_A_SWEEP = 6.0, 240
_SWEEPS_KEPT, _MOST_SAMPLES = 2, 2**15
_FLAT_S = 2.0
_RATE_S, _FEWEST_RATE_S = 10.0, 4.0
# A window is overdue this long after its time. A loss or a suspect window is reported for long enough to be seen.
_OVERDUE_S, _LOSS_SHOWN_S, _SUSPECT_SHOWN_S = 2.0, 20.0, 10.0
# Windows may come several at a time. A longer pause than this is an outage, and the page does not wait for the next.
_LONGEST_PAUSE_S, _PAUSE_KEPT_S = 10.0, 30.0


def state_without_tile(status: SensorStatus) -> str:
    """Return the state of a sensor of which no window has come yet, as after a restart."""
    state = state_of(status)
    is_overdue = time.time() > status.heard + _OVERDUE_S
    return "overdue" if state in ("live", "suspect") and is_overdue else state


class _Kept(NamedTuple):
    serial: int
    first: int
    digital: Digital
    suspect: bool

    @property
    def stop(self) -> int:
        return self.first + self.digital.size


class Tile:
    """One channel of one record: its first ECG lead, or else its first channel. Times are `time.monotonic`'s."""

    def __init__(self, window: LiveWindow, now: float) -> None:
        self.record = window.record
        self._stops: dict[int, int] = {}
        self._lost_at = self._suspect_at = -math.inf
        self._choose(window, now)

    def _choose(self, window: LiveWindow, now: float) -> None:
        self._number, self._channel, self._is_ecg = window.channel_number, window.channel, is_ecg(window.channel)
        self._max_error = window.max_error
        self._sweep_s = max(_SWEEP_S, _FEWEST_SAMPLES_A_SWEEP / self._channel.fs)
        self._kept: deque[_Kept] = deque()
        self._samples = self._stop = self._window = self.serial = 0
        self._ended_at, self._invalid, self._flat_s = now, False, 0.0
        self._pauses: deque[tuple[float, float]] = deque()  # when, and how long: the longest first

    def add(self, window: LiveWindow, serial: int, now: float, delay_s: float = 0.0) -> None:
        """Take any channel's window. Each has a higher `serial` than those before, and was `delay_s` old on arrival."""
        number, first, stop = window.channel_number, window.first_sample, window.first_sample + window.digital.size
        if number not in self._stops and (not is_ecg(window.channel), number) < (not self._is_ecg, self._number):
            self._choose(window, now)
        if window.lost or first > self._stops.get(number, first):
            self._lost_at = max(self._lost_at, now - delay_s)
        if window.suspect:
            self._suspect_at = max(self._suspect_at, now - delay_s)
        self._stops[number] = max(self._stops.get(number, 0), stop)
        if number != self._number:
            return
        if stop > self._stop:
            ended_at = now - window.lag_s - delay_s
            self._note_pause(ended_at - self._ended_at - (stop - self._stop) / self._channel.fs, now)
            self._stop, self._ended_at = stop, ended_at
            self._window = max(self._window, window.digital.size)
            self._note_signal(window)
        oldest = self._stop - (self._burst_s + _SWEEPS_KEPT * self._sweep_s) * self._channel.fs
        if stop > oldest:
            # A copy, since the samples are a view of their whole batch.
            self._kept.append(_Kept(serial, first, window.digital.copy(), window.suspect))
            self._samples, self.serial = self._samples + window.digital.size, serial
        while self._kept and (self._kept[0].stop <= oldest or self._samples > _MOST_SAMPLES):
            self._samples -= self._kept.popleft().digital.size

    def _note_signal(self, window: LiveWindow) -> None:
        """Note whether the newest window holds a signal. Any channel but an ECG may well stand still."""
        ranges = Ranges([self._channel])
        ranges.add([window.digital])
        (verdict,) = ranges.flat()
        self._invalid = verdict == NO_SAMPLE and not window.lost
        is_flat = verdict and not window.lost and self._is_ecg and self._channel.fs >= LOWEST_FS
        self._flat_s = self._flat_s + window.digital.size / self._channel.fs if is_flat else 0.0

    def _note_pause(self, seconds: float, now: float) -> None:
        """Note by how much a window came later than was to be expected from the one before."""
        while self._pauses and self._pauses[0][0] < now - _PAUSE_KEPT_S:
            self._pauses.popleft()
        if 0 < seconds <= _LONGEST_PAUSE_S:
            while self._pauses and self._pauses[-1][1] <= seconds:
                self._pauses.pop()
            self._pauses.append((now, seconds))

    @property
    def _burst_s(self) -> float:
        """The time from one arrival to the next."""
        return self._window / self._channel.fs + (self._pauses[0][1] if self._pauses else 0.0)

    def is_overdue(self, now: float) -> bool:
        """Return whether the newest window is too old to stand for the present."""
        return now > self._ended_at + self._burst_s + _OVERDUE_S

    def state(self, status: SensorStatus, now: float) -> str:
        """Return the receiver's state of the sensor, or else one that only its latest windows show."""
        state = state_of(status)
        if state == "behind" and not status.waiting and time.time() > status.heard + self._burst_s + _OVERDUE_S:
            return "overdue"  # it has stopped handing over its stored packets
        if state not in ("live", "suspect"):
            return state
        if self.is_overdue(now):
            return "behind" if now - self._ended_at < status.lag_s + _OVERDUE_S else "overdue"
        if self._invalid:
            return "invalid"
        if self._flat_s >= _FLAT_S:
            return "flat"
        if now < self._lost_at + _LOSS_SHOWN_S:
            return "losing"
        return "suspect" if now < self._suspect_at + _SUSPECT_SHOWN_S else state

    def trace(self, after: int, now: float) -> dict[str, Any]:
        """Return the windows after a serial, and what the page needs in order to play them at an even pace."""
        fs = self._channel.fs
        windows = [
            {"start": w.first / fs, "suspect": w.suspect, "values": packed(self._channel.physical(w.digital))}
            for w in self._kept
            if w.serial > after
        ]
        return {
            "recording": record_key(self.record),
            "number": self._number,
            "channel": describe(self._channel, self._max_error),
            "sweep": self._sweep_s,
            "burst": self._burst_s,
            "end": self._stop / fs,
            "age": now - self._ended_at,
            "windows": windows,
        }

    def latest_ecg(self) -> tuple[Floats, float] | None:
        """Return the last ten seconds in mV, with NaN for suspect windows, and `fs`; or None for no usable ECG."""
        fs = self._channel.fs
        if not (self._is_ecg and LOWEST_FS <= fs <= _MOST_SAMPLES / _FEWEST_RATE_S):
            return None
        signal = np.full(round(_RATE_S * fs), np.nan)
        origin = self._stop - signal.size
        for w in self._kept:
            if w.stop > origin and not w.suspect:
                first = max(w.first, origin)
                signal[first - origin : w.stop - origin] = self._channel.physical(w.digital[first - w.first :])
        return signal * (describe(self._channel)["millivolts"] or 1), fs
