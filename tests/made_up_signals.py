"""Signals whose intervals, levels, band powers and pulses are known."""

import numpy as np

BEAT_S = 0.9
R_MV, P_MV, T_MV = 1.2, 0.15, 0.3
TONES_HZ = {"delta": 2, "theta": 6, "alpha": 10, "beta": 20, "gamma": 38}


def beat_times(seconds):
    return np.arange(0.5, seconds - 0.7, BEAT_S)


def half_sine(t, start, end):
    return np.sin(np.pi * (t - start) / (end - start)) * ((start < t) & (t < end))


def ecg(fs, seconds=30, *, times=None, pr=160, qrs=90, qt=400, t_width=180, st=0, r=R_MV, p=P_MV, t=T_MV):
    """In mV. Each wave begins and ends with a corner, at times in ms from the onset of QRS."""
    signal = np.zeros(round(seconds * fs))
    for peak_s in beat_times(seconds) if times is None else times:
        ms = 1000 * (np.arange(signal.size) / fs - peak_s) + 0.45 * qrs
        signal += p * half_sine(ms, -pr, 100 - pr) + t * half_sine(ms, qt - t_width, qt)
        signal += np.interp(ms, qrs * np.array([0, 0.15, 0.45, 0.8, 1]), [0, -0.15, r, -0.3, 0])
        signal += np.interp(ms, [qrs - 10, qrs, qt - t_width, qt - t_width / 2], [0, st, st, 0])
    return signal


def eeg(fs, seconds=30, **amplitudes):
    """In µV: a tone in each band, of 20 µV unless it is given."""
    t = np.arange(round(seconds * fs)) / fs
    return sum(amplitudes.get(band, 20) * np.sin(2 * np.pi * hz * t) for band, hz in TONES_HZ.items())


def pressure(fs, seconds=30, *, lowest=80, highest=120, delay_s=0):
    """In mmHg: a quick rise and a slow fall."""
    phase = (np.arange(round(seconds * fs)) / fs - delay_s) % 0.8 / 0.8
    return lowest + (highest - lowest) * (1 - np.cos(np.interp(phase, [0, 0.2, 1], [0, np.pi, 2 * np.pi]))) / 2
