"""The leads to study: a recording, or a made-up mixture."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

import telecs
from pipelines.fetal.separation import separate
from pipelines.records import find_records

_LEAST_S, _LEAST_HZ = 4, 100
_LEAST_PERIODICITY = 0.4
# The P, Q, R, S and T waves of an adult: seconds from R, width in seconds, and height.
_WAVES = np.array([[-0.16, 0.025, 0.12], [-0.03, 0.008, -0.15], [0, 0.011, 1], [0.03, 0.009, -0.25], [0.24, 0.05, 0.3]])


def read(path: str | Path, fs: float | None = None, channels: Sequence[int | str] | None = None) -> telecs.Signals:
    """Read a recording, or the only one in a folder, and check that ICA finds a fetal beat in it."""
    sources = list(find_records([str(path)]).values()) if Path(path).is_dir() else [str(path)]
    if len(sources) > 1:
        raise telecs.TelecsError(f"{path}: it holds {len(sources)} recordings; name one")
    signals = telecs.read(sources[0], fs=fs, channels=channels)
    try:
        _check(signals)
    except telecs.TelecsError as error:
        raise telecs.TelecsError(f"{path}: {error}") from None
    return signals


def _check(signals: telecs.Signals) -> None:
    fs, *others = {channel.fs for channel in signals.description.channels}
    if others:
        raise telecs.TelecsError("its channels differ in rate; choose the ECG leads with --channels")
    if fs < _LEAST_HZ or signals.lengths[0] < _LEAST_S * fs:
        raise telecs.TelecsError(f"it must last {_LEAST_S} s or more, at {_LEAST_HZ} Hz or more")
    if not separate(signals).beat.periodicity >= _LEAST_PERIODICITY:
        raise telecs.TelecsError("ICA finds no fetal beat in it, even before compression")


def _heart(rng: np.random.Generator, times: np.ndarray, bpm: float, duration: float) -> np.ndarray:
    """Return beats at nearly this rate, whose waves take `duration` times as long as an adult's."""
    intervals = 60 / bpm * rng.normal(1, 0.01, int(times[-1] * bpm / 60) + 3)
    since_beats = times[:, None] - (np.cumsum(intervals) - 0.4)
    centres, widths, heights = _WAVES.T
    waves = heights * np.exp(-0.5 * ((since_beats[..., None] / duration - centres) / widths) ** 2)
    return waves.sum(axis=(1, 2))


def made_up(fs: float = 250, maternal_bpm: float = 78, fetal_bpm: float = 140) -> tuple[telecs.Signals, np.ndarray]:
    """Return 6 s of four 12-bit leads that mix a mother, a fetus, baseline wander and noise; and the fetal ECG."""
    rng = np.random.default_rng(0)
    times = np.arange(round(6 * fs)) / fs
    mother = _heart(rng, times, maternal_bpm, 1)
    fetus = _heart(rng, times, fetal_bpm, 0.55)
    sources = [mother, np.gradient(mother) * fs / 100, fetus, np.sin(2 * np.pi * 0.25 * times)]
    weights = [[1, 0.3, 0.12, 0.1], [0.6, -0.5, -0.1, 0.05], [-0.8, 0.2, 0.15, -0.1], [1.2, 0.6, 0, 0.08]]  # mV
    leads = np.array(weights) @ sources + rng.normal(0, 0.004, (len(weights), len(times)))
    return telecs.read(np.rint(1000 * leads.T).astype(int), fs=fs, units="mV", gain=1000, resolution=12), fetus
