"""The gain that makes floats integers, and how far it rounds them."""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from telecs.description import INVALID, Channel, Digital
from telecs.errors import TelecsError, TelecsWarning
from telecs.records.disk_array import BLOCK, DiskArray, FileColumn
from telecs.records.recording import CHUNK, check_gain

Values = np.ndarray | DiskArray | FileColumn

LARGEST = 2**31 - 1
_MOST_STEPS, _USUAL_STEPS = 2 * LARGEST - 2, 2**24
# 7 × 0.005 and 7 / 200 differ in the last bits of a double. This share of the largest value is no rounding.
_LAST_BITS = 4 * float(np.finfo(np.float64).eps)
_TRIED_FIRST = 256


def finite_blocks(values: Values, size: int = BLOCK) -> Iterator[np.ndarray]:
    """Yield the valid values as doubles, from `size` samples at a time."""
    for first in range(0, len(values), size):
        block = values[first : first + size].astype(np.float64)
        keep = block != INVALID if values.dtype.kind == "i" else np.isfinite(block)
        if keep.any():
            yield block[keep]


def calibrate(values: Values, channel: Channel, gain: float | None, label: str) -> tuple[Channel, float]:
    """Return `channel` with a gain, baseline and resolution for physical `values`, and their largest rounding."""
    extremes = [(block.min(), block.max()) for block in finite_blocks(values)] or [(0.0, 0.0)]
    low, high = float(np.min(extremes)), float(np.max(extremes))
    reach, span = max(-low, high), high - low
    if reach > 1e24 or 0 < reach < 1e-15:
        raise TelecsError(f"{label}: values of size {reach:g} cannot be samples")
    is_given = gain is not None
    if gain is None:
        gain = _decimal_gain(values, reach, span, _USUAL_STEPS) or _fine_gain(values, max(span, reach * 1e-8), label)
    elif (span * abs(check_gain(gain, label)) >= _MOST_STEPS and values.dtype.kind == "f") or reach * abs(gain) > 2**52:
        raise TelecsError(f"{label}: at a gain of {gain:g} the values do not fit in 32 bits; lower --gain")
    bits = max(1, round(span * abs(gain)).bit_length())
    # Decimals beyond a converter's usual 16 bits say how a number was printed, and must not flatter CR.
    resolution = min(bits, 32 if gain == 1 else 16)
    rounding = largest_rounding(values, gain) if values.dtype.kind == "f" else 0.0
    # Single floats that miss their decimals only by their own precision have found their converter's steps.
    is_on_steps = values.dtype.itemsize < 8 and rounding * gain < 0.01
    if rounding and not (is_given or is_on_steps) and (exact := _exact_gain(values, low, high)):
        gain, rounding = exact, largest_rounding(values, exact)
    middle = round((low + high) / 2 * gain)
    baseline = -middle if reach * abs(gain) >= LARGEST else 0
    return replace(channel, gain=gain, baseline=baseline, resolution=resolution, adc_zero=middle + baseline), rounding


def digitise(values: np.ndarray, channel: Channel) -> Digital:
    """Return physical values as the channel's digital ones; what is not finite is invalid."""
    scaled = np.rint(values.astype(np.float64) * channel.gain + channel.baseline)
    return np.where(np.isfinite(scaled), scaled, INVALID).astype(np.int32)


class _Rounding(float):
    """Single floats may all return to their own type, and still differ from the doubles that a decoder gives."""

    in_doubles = 0.0


def largest_rounding(values: Values, gain: float) -> float:
    """Return the most that a float moves on its way to an integer and back to its own type; 0 if they all return."""
    largest = as_doubles = reach = 0.0
    for block in finite_blocks(values):
        returned = np.rint(block * gain) / gain
        largest = max(largest, float(np.abs(returned.astype(values.dtype) - block).max()))
        as_doubles = max(as_doubles, float(np.abs(returned - block).max()))
        reach = max(reach, float(np.abs(block).max()))
    rounding = _Rounding(largest if largest > _LAST_BITS * reach else 0.0)
    rounding.in_doubles = as_doubles if as_doubles > _LAST_BITS * reach else 0.0
    return rounding


def in_doubles(rounding: float) -> float:
    """Return what `largest_rounding` would be if the floats came back as doubles."""
    return rounding.in_doubles if isinstance(rounding, _Rounding) else rounding


def warn_of_rounding(channels: Sequence[Channel], roundings: Sequence[float], label: str) -> None:
    """Tell whoever asked for a lossless stream that its integers are not quite the floats that were given."""
    rounded = [number for number, rounding in enumerate(roundings) if rounding]
    if not rounded:
        return
    worst = max(rounded, key=roundings.__getitem__)
    amount = f"{roundings[worst]:.3g} {channels[worst].units}".rstrip()
    name = channels[worst].name or f"channel {worst}"
    others = f", the most of {len(rounded)} channels" * (len(rounded) > 1)
    cause = f"its floats are rounded to whole steps, by up to {amount} in {name}{others}"
    warnings.warn(f"{label}: the stream is not exact: {cause}", TelecsWarning, 3)


def _decimal_gain(values: Values, reach: float, span: float, most_steps: int) -> float | None:
    """Return the least gain, a power of ten over a whole number, that makes every value an integer."""
    eps = float(np.finfo(values.dtype.name if values.dtype.kind == "f" else np.float64).eps)
    for decimals in range(16):
        scale, step = 10.0**decimals, 0
        if reach * scale > 2**50:
            return None
        for block in finite_blocks(values):
            scaled = block * scale
            whole = np.rint(scaled)
            if (np.abs(scaled - whole) > max(eps, 1e-14) * np.abs(scaled) + 1e-12 * reach * scale).any():
                break
            step = math.gcd(step, int(np.gcd.reduce(whole.astype(np.int64))))
        else:
            if not decimals:
                return 1.0 if span < _MOST_STEPS else None
            return scale / step if span * scale / step < most_steps else None
    return None


def _fine_gain(values: Values, span: float, label: str) -> float:
    """Return a power of ten that gives 20 to 23 bits, or more if outliers would flatten the signal."""
    some = np.unique(next(finite_blocks(values, CHUNK)))
    typical = float(np.median(np.abs(some - np.median(some)))) or span
    for steps, enough in ((2**23, 1000), (2**31, 100)):
        gain = 10.0 ** math.floor(math.log10(steps / span))
        if typical * gain >= enough:
            return gain
    raise TelecsError(f"{label}: a few values lie too far from the rest for 32 bits; empty those cells")


def _exact_gain(values: Values, low: float, high: float) -> float | None:
    """Return a gain that rounds no value: a converter's own, or one for many decimals, or a power of two."""
    reach, span = max(-low, high), high - low
    levels = np.unique(next(finite_blocks(values, CHUNK)))
    few = levels[:: -(-levels.size // _TRIED_FIRST)].astype(values.dtype)
    candidates = [
        *_converter_gains(levels, values.dtype),
        _decimal_gain(values, reach, span, _MOST_STEPS),
        _binary_gain(values),
    ]
    for gain in filter(None, candidates):
        # Past the usual steps, the baseline too must fit in 32 bits, or a WFDB record could not hold the samples.
        fits = span * gain < _USUAL_STEPS or (span * gain < _MOST_STEPS and abs(low + high) / 2 * gain < LARGEST)
        if fits and reach * gain <= 2**52 and not largest_rounding(few, gain) and not largest_rounding(values, gain):
            return gain
    return None


def _converter_gains(levels: np.ndarray, dtype: np.dtype) -> list[float]:
    """Return the gain at which the two nearest of some sorted values are a step apart, to more and more digits."""
    reach = float(np.abs(levels).max())
    gaps = np.diff(levels) if levels.size > 1 else np.array([reach])
    # Steps that small are the floats' own.
    if gaps.min() <= 4 * float(np.finfo(dtype).eps) * reach:
        return []
    rough = np.rint(gaps / gaps.min()).sum() / gaps.sum()
    gain = round(reach * rough) / reach
    return [float(f"{gain:.{digits}g}") for digits in range(1, 18)]


def _binary_gain(values: Values) -> float:
    """Return the least power of two that makes every value an integer. One of them must not be zero."""
    least = math.inf
    for block in finite_blocks(values):
        fractions, exponents = np.frexp(block[block != 0])
        digits = np.ldexp(fractions, 53).astype(np.int64)
        last_bits = np.ldexp(digits & -digits, exponents - 53)
        least = min(least, float(last_bits.min(initial=math.inf)))
    return 1 / least
