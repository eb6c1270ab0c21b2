"""Small datasets, cut from the demo record."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import wfdb
from scipy.signal import find_peaks

import telecs
from tests.made_up_signals import eeg

TIMES = ["seconds", "encode_seconds", "decode_seconds"]


@cache
def demo():
    return telecs.read(telecs.demo_record())


def excerpt(start=0, seconds=20):
    return telecs.read(demo(), start=start, end=start + seconds)


def save(path, start=0, seconds=20, *, annotated=False, **changes):
    """Write a WFDB record. Its annotations are merely the signal's tall peaks."""
    part = excerpt(start, seconds)
    channel = replace(part.description.channels[0], **changes)
    telecs.write(path, telecs.Signals(telecs.Description(channels=(channel,)), part.digital), force=True)
    if annotated:
        peaks = find_peaks(part.digital[0], prominence=150, distance=100)[0]
        wfdb.wrann(path.name, "atr", peaks, ["N"] * peaks.size, write_dir=str(path.parent))
    return path


def save_values(path, values, *, gain=1000, **channel):
    description = telecs.Description(channels=(telecs.Channel(gain=gain, **channel),))
    telecs.write(path, telecs.Signals(description, [np.rint(gain * values).astype(np.int32)]))
    return path


def save_eeg(path):
    return save_values(path, eeg(256, 20), fs=256, name="EEG", units="uV", gain=10)


def assert_same_numbers(first, second):
    """Compare two result folders in all but their times."""
    for name in ("summary.csv", "baselines.csv", "windows.csv.gz"):
        a, b = (pd.read_csv(folder / name).drop(columns=TIMES, errors="ignore") for folder in (first, second))
        assert len(a)
        pd.testing.assert_frame_equal(a, b, check_exact=True)


def plain_prd(original, rebuilt):
    return 100 * np.sqrt(np.nansum((original - rebuilt) ** 2) / np.nansum(original**2))


def ridge(phi, y, noise, weight=1):
    """A solver of a user's own."""
    return phi.T @ np.linalg.solve(phi @ phi.T + weight * noise * np.eye(len(y)), y)
