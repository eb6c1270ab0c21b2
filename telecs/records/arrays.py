"""Arrays in memory and in .npy files."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from telecs.description import INVALID, Channel, Description, Digital
from telecs.errors import TelecsError
from telecs.npy import map_npy
from telecs.records.calibration import LARGEST, Values, calibrate, digitise, finite_blocks
from telecs.records.recording import Recording, Source, Span, check_gain, check_rate

MAX_COLUMNS = 1024


def _each(given: Any, count: int, what: str, label: str) -> list[Any]:
    if np.ndim(given) == 0:
        return [given] * count
    if len(given) != count:
        raise TelecsError(f"{label}: {what} has {len(given)} entries for {count} channels")
    return list(given)


def check_shape(values: np.ndarray, label: str) -> None:
    """Refuse an array that is not one channel, or samples by channels."""
    if values.dtype.kind not in "iuf" or values.ndim not in (1, 2):
        raise TelecsError(
            f"{label}: samples must be real numbers in one or two dimensions, "
            f"not {values.dtype} of shape {values.shape}"
        )
    if not values.size:
        raise TelecsError(f"{label}: it holds no samples")
    count = values.size // len(values)
    if count > MAX_COLUMNS or count > max(len(values), 32):
        raise TelecsError(f"{label}: its shape is {values.shape}, but rows must be samples; transpose it")


def array_source(values: np.ndarray, fs: float, label: str, **settings: Any) -> Source:
    """Describe an array; see `from_array`."""
    check_shape(values, label)
    return columns_source(list(values.reshape(len(values), -1).T), fs, label, **settings)


def columns_source(
    columns: Sequence[Values],
    fs: float,
    label: str,
    *,
    names: str | Sequence[str] | None = None,
    units: str | Sequence[str] | None = None,
    gain: float | Sequence[float] | None = None,
    baseline: float | Sequence[float] | None = None,
    resolution: int | Sequence[int] | None = None,
) -> Source:
    """Describe channels of one length and one type; see `from_array`."""
    length, count = len(columns[0]), len(columns)
    digital = columns[0].dtype.kind != "f"
    if baseline is not None and not digital:
        raise TelecsError(f"{label}: floats are physical values, so they take no baseline")
    settings = {"names": names, "units": units, "gain": gain, "baseline": baseline, "resolution": resolution}
    each = [_each(given, count, what, label) for what, given in settings.items()]
    channels, roundings = [], []
    for column, name, unit, scale, zero, bits in zip(columns, *each, strict=True):
        channel = Channel(fs=check_rate(fs, label), name=name or "", units=unit or "")
        if digital:
            if any(np.abs(block).max() > LARGEST for block in finite_blocks(column)):
                raise TelecsError(f"{label}: its integers do not fit in 32 bits; give them as floats")
            channel, rounding = calibrate(column, channel, 1.0, label)
            scale = check_gain(1.0 if scale is None else scale, label)
            channel = replace(channel, gain=scale, baseline=float(zero or 0))
        else:
            channel, rounding = calibrate(column, channel, scale, label)
        if bits is not None and not 1 <= bits <= 32:
            raise TelecsError(f"{label}: a resolution must be from 1 to 32 bits")
        channels.append(replace(channel, resolution=int(bits or channel.resolution)))
        roundings.append(rounding)

    def read(spans: Sequence[Span]) -> list[Digital]:
        if digital:
            return [np.array(columns[c][first:stop], dtype=np.int32) for c, first, stop in spans]
        return [digitise(columns[c][first:stop], channels[c]) for c, first, stop in spans]

    return Source(
        label=label,
        name=label,
        description=Description(channels=tuple(channels)),
        lengths=(length,) * count,
        files=(),
        read=read,
        roundings=tuple(roundings),
    )


def from_array(
    values: ArrayLike,
    fs: float,
    *,
    names: str | Sequence[str] | None = None,
    units: str | Sequence[str] | None = None,
    gain: float | Sequence[float] | None = None,
    baseline: float | Sequence[float] | None = None,
    resolution: int | Sequence[int] | None = None,
    channels: Sequence[int | str] | None = None,
    start: float | None = None,
    end: float | None = None,
) -> Recording:
    """Return samples in memory as a recording.

    Parameters
    ----------
    values : array_like, shape (samples,) or (samples, channels)
        Integers are digital values. Floats are physical values, with NaN for invalid. They are not copied.
    fs : float
        Samples a second.
    names, units, gain, baseline, resolution : optional
        One for all channels, or one each. Integers have a gain of 1 and a baseline of 0 by default. Floats
        get a gain that keeps them exactly, or else to a millionth of their range. The resolution is by default
        the bits that the range of the values needs, and at most 16 for values with fractions.
    channels, start, end : optional
        As for `open_record`.

    Examples
    --------
    >>> from_array([0.0, 0.005, -0.015], 360, units="mV").description.channels[0].gain
    200.0
    """
    if isinstance(values, np.ma.MaskedArray):
        values = values.filled(np.nan) if values.dtype.kind == "f" else np.ma.filled(values.astype(int), INVALID)
    source = array_source(
        np.asarray(values),
        fs,
        "array",
        names=names,
        units=units,
        gain=gain,
        baseline=baseline,
        resolution=resolution,
    )
    return Recording(source, channels, start, end)


def open_npy(path: Path, fs: float | None, units: str | None, gain: float | None) -> Source:
    values = map_npy(path)
    if fs is None:
        raise TelecsError(f"{path}: an array has no sampling rate; give it with --fs")
    return array_source(values, fs, str(path), units=units, gain=gain)
