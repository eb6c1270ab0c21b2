"""ICA of the leads, and the choice of the fetal component from those leads alone."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal
from sklearn.decomposition import FastICA
from sklearn.exceptions import ConvergenceWarning

import telecs

HIGH_PASS_HZ = 1.0
MATERNAL_BPM = (40, 150)
FETAL_BPM = (100, 200)
_FASTER = 1.1  # the least ratio of the fetal rate to the mother's
_QRS_S = 0.05


class Beat(NamedTuple):
    """`periodicity` is the autocorrelation of a signal's power at one period: near 1 for a clean, steady beat."""

    periodicity: float
    bpm: float


class Separation(NamedTuple):
    """`components` is components × samples, each of unit variance. `fetal` is the one chosen, and `beat` is its."""

    components: np.ndarray
    fetal: np.ndarray
    beat: Beat
    maternal_bpm: float


def filtered(signals: telecs.Signals) -> np.ndarray:
    """Return leads × samples, with invalid samples interpolated, and without baseline wander."""
    leads = np.zeros((len(signals.lengths), signals.lengths[0]))
    for lead, values in zip(leads, signals.physical, strict=True):
        valid = np.flatnonzero(np.isfinite(values))
        if valid.size:
            lead[:] = np.interp(np.arange(len(lead)), valid, values[valid] - values[valid[0]])
    fs = signals.description.channels[0].fs
    high_pass = signal.butter(2, HIGH_PASS_HZ, "highpass", fs=fs, output="sos")
    # The default padding turns a beat on the first or last sample into a step.
    leads = signal.sosfiltfilt(high_pass, leads, padtype="even", padlen=round(fs))
    return leads - leads.mean(axis=1, keepdims=True)


def _beat(values: np.ndarray, fs: float, slowest: float, fastest: float) -> Beat:
    """Return the rate, between these two, at which the signal's power repeats best."""
    power = ndimage.uniform_filter1d(values**2, round(_QRS_S * fs))
    power -= power.mean()
    autocorrelation = signal.correlate(power, power)[len(power) - 1 :] / (power @ power)
    lags = np.arange(round(60 * fs / fastest), round(60 * fs / slowest) + 1)
    lag = lags[np.argmax(autocorrelation[lags])]
    return Beat(autocorrelation[lag], 60 * fs / lag)


def separate(signals: telecs.Signals, seed: int = 0) -> Separation:
    """Run FastICA from this seed, and choose the component that repeats best at a fetal rate above the mother's.

    The mother's rate is that of the first principal component.
    """
    leads, fs = filtered(signals), signals.description.channels[0].fs
    rank = int(np.linalg.matrix_rank(leads))  # a flat or repeated lead adds no component
    if rank < 2:
        raise telecs.TelecsError("ICA needs two or more leads that vary and differ")
    principal = np.linalg.svd(leads, full_matrices=False)[2][:rank] * np.sqrt(leads.shape[1])  # white
    mother = _beat(principal[0], fs, *MATERNAL_BPM)
    # The default tolerance can stop at a saddle point. Components that are only noise may never settle.
    ica = FastICA(whiten=False, random_state=seed, tol=1e-6, max_iter=500)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        components = ica.fit_transform(principal.T).T
    slowest = max(FETAL_BPM[0], _FASTER * mother.bpm)
    beats = [_beat(component, fs, slowest, FETAL_BPM[1]) for component in components]
    chosen = beats.index(max(beats))
    upright = components[chosen] * np.copysign(1, np.sum(components[chosen] ** 3))
    return Separation(components, upright, beats[chosen], mother.bpm)
