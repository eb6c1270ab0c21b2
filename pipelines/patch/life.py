"""What happens to a patch, and the truth about it. A shorter life has the same happenings, closer together."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.signal import resample_poly

from telecs import demo_record, read

FS, GAIN, WINDOW, BOUND_MV = 250, 1000, 2048, 0.05
OPTIONS = f"--channels ECG --fs {FS} --bits 16 --gain {GAIN} --window {WINDOW} --max-error {BOUND_MV}mV"
LEAD_OFF = -(2**15)
# Europe changes to summer time nine days later.
START = dt.datetime(2026, 3, 20, 9, 17, 23, 456000, dt.UTC)

_DAYS = 14
# As shares of the life: when each boot ends, and for how long the patch is then off. It is off for at least 4 s.
_BOOTS = ((0.18, 0.0), (0.47, 0.02), (0.8, 1e-4), (1.0, 0.0))
OUT_OF_RANGE = ((0.1, 0.11), (0.3, 0.33), (0.78, 0.82))
_TEXTS = ("button", "palpitations", "Schwindel, 胸痛", "=1+1", '<b>"faint"</b>')
_PHONE_DELAY_S = 0.02
_BLOCK = 2**20

Spans = list[tuple[int, int]]


@dataclass(frozen=True)
class Boot:
    """One stream. `start_s` is the true time of its first sample, from the start of the life."""

    start_s: float
    period_s: float
    length: int
    lead_offs: Spans
    noisy: Spans
    events: list[tuple[int, str]]
    clock_settings: list[tuple[int, float]]
    is_finished: bool

    def seconds(self, sample: float) -> float:
        return self.start_s + sample * self.period_s

    def samples(self, first: int, stop: int) -> NDArray[np.int32]:
        """Return the bundled ECG over and over, with stretches of noise and hum that reach the rails, and lead-offs."""
        places = np.arange(first, stop) + round(self.start_s * FS)
        x = _ecg()[places % _ecg().size]
        for a, b in _within(self.noisy, first, stop):
            x[a:b] += _noise()[places[a:b] % _noise().size]
        x = x.clip(LEAD_OFF + 1, 2**15 - 1)
        for a, b in _within(self.lead_offs, first, stop):
            x[a:b] = LEAD_OFF
        return x

    def script(self, stream_id: int) -> Iterator[bytes]:
        """Yield the commands of firmware/examples/patch.c."""
        commands = [(sample, f"mark {text}") for sample, text in self.events]
        for sample, seconds in self.clock_settings:
            told = START + dt.timedelta(seconds=seconds)
            commands.append((sample, f"time {int(told.timestamp())} {told.microsecond}"))
        yield f"start {stream_id}\n".encode()
        done = 0
        for sample, command in [*sorted(commands), (self.length, "finish" * self.is_finished)]:
            for first in range(done, sample, _BLOCK):
                x = self.samples(first, min(first + _BLOCK, sample))
                yield f"samples {x.size}\n".encode() + x.astype("<i2").tobytes()
            done = sample
            yield f"{command}\n".encode() * bool(command)


def plan(seconds: float, ppm: float, seed: int) -> list[Boot]:
    """Return the four boots of a patch whose crystal is `ppm` fast. Its time is set once a day, and never at a boot."""
    random, day_s, period_s = np.random.default_rng(seed), seconds / _DAYS, 1 / (FS * (1 + ppm / 1e6))
    told = (np.arange(_DAYS) + 0.4) * day_s
    presses = np.sort(random.uniform(0, seconds, 5 * _DAYS))
    lead_offs, noisy = (
        [(at, at + random.uniform(0, longest) * day_s) for at in random.uniform(0, seconds, 3 * _DAYS)]
        for longest in (0.01, 0.02)
    )
    boots, start_s = [], 0.0
    for end, off in _BOOTS:
        length = int((end * seconds - start_s) / period_s)

        def sample(at: float, start_s: float = start_s) -> int:
            return round((at - start_s) / period_s)

        spans = [[(sample(a), sample(b)) for a, b in each] for each in (lead_offs, noisy)]
        events = [(sample(at), f"{_TEXTS[k % len(_TEXTS)]} {k}") for k, at in enumerate(presses)]
        settings = [(sample(at), at + random.uniform(-1, 1) * _PHONE_DELAY_S) for at in told]
        boots.append(
            Boot(
                *(start_s, period_s, length, spans[0], spans[1]),
                [event for event in events if 0 <= event[0] < length],
                [setting for setting in settings if 0 <= setting[0] < length],
                is_finished=end == 1,
            )
        )
        start_s = end * seconds + max(off * seconds, 4.0)
    return boots


def _within(spans: Spans, first: int, stop: int) -> Spans:
    return [(max(a - first, 0), b - first) for a, b in spans if a < stop and b > first]


@cache
def _ecg() -> NDArray[np.int32]:
    demo = read(demo_record())
    return np.rint(GAIN * resample_poly(demo.physical[0], FS, round(demo.description.channels[0].fs))).astype(np.int32)


@cache
def _noise() -> NDArray[np.int32]:
    """Return 0.2 mV of muscle noise, 0.5 mV of hum, and now and then a second at the rail."""
    random, time = np.random.default_rng(0), np.arange(100_003) / FS
    millivolts = random.normal(0, 0.2, time.size) + 0.5 * np.sin(2 * np.pi * 50 * time) + 40 * (time % 37 < 1)
    return np.rint(GAIN * millivolts).astype(np.int32)
