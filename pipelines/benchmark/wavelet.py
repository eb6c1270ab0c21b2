"""The sensor's baseline, firmware/benchmark/wavelet.c: its step for a size, and its decoder."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pipelines.firmware import run

_INVERSE_NORMS = (302, 267, 203, 147, 104, 74, 52, 37)
_SLOW, _SLOW_K, _RUN_ACTIVITY, _SIZE_ACTIVITY = 8, 4, 512, 8
_ESCAPE, _CRC_BYTES, _MOST_STEP = 5, 4, 2**15 - 1


def encode(program: Path, samples: bytes, window: int, step: int) -> bytes:
    """The last window is filled with the last sample."""
    return run([program, window, step], samples + samples[-2:] * (-len(samples) // 2 % window)).stdout


def step_for_size(program: Path, samples: bytes, window: int, size: int) -> int:
    """Return the step whose stream is nearest to `size` bytes."""
    low, high = 1, _MOST_STEP
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if len(encode(program, samples, window, middle)) > size else (low, middle)
    return min(low, high, key=lambda step: abs(len(encode(program, samples, window, step)) - size))


def decode(data: bytes, window: int, step: int) -> NDArray[np.int64]:
    levels = (window // _SLOW).bit_length() - 1
    steps = [max((step * norm + 2048) >> 12, 1) for norm in _INVERSE_NORMS[:levels]]
    rows = np.array([_coefficients(payload, window) for payload in _payloads(data)])
    x = np.cumsum(rows[:, -_SLOW:], axis=1) * ((steps[-1] + 1) // 2)
    for level in reversed(range(levels)):
        details = rows[:, window - (window >> level) :][:, : x.shape[1]] * steps[level]
        even = x - ((np.c_[details[:, 0], details[:, :-1]] + details + 2) >> 2)
        odd = details + ((even + np.c_[even[:, 1:], even[:, -1]]) >> 1)
        x = np.stack([even, odd], axis=2).reshape(len(rows), -1)
    return x.ravel()


def _payloads(data: bytes) -> list[bytes]:
    found, at = [], 0
    while at < len(data):
        at += 2
        for _ in "address", "size":
            start = at
            at = next(i for i in range(at, len(data)) if data[i] < 128) + 1
        size = sum((byte & 127) << 7 * i for i, byte in enumerate(data[start:at]))
        found.append(data[at : at + size])
        at += size + _CRC_BYTES
    return found


def _coefficients(payload: bytes, window: int) -> list[int]:
    """Return the details from the finest level on, and then the differences of the slow coefficients."""
    bits, at = f"{int.from_bytes(payload):0{8 * len(payload)}b}", 0

    def rice(k: int) -> int:
        nonlocal at
        one = bits.index("1", at)
        zeros, at = one - at, one + 1 + max(one - at - _ESCAPE, 0) + k
        return int(bits[one:at], 2) + ((min(zeros, _ESCAPE) - 1) << k)

    details: list[int] = []
    run_activity, size_activity = _RUN_ACTIVITY, _SIZE_ACTIVITY
    while len(details) < window - _SLOW:
        zeros, size = rice((run_activity >> 4).bit_length()), rice((size_activity >> 4).bit_length())
        run_activity += 2 * zeros - run_activity // 4
        size_activity += 2 * size - size_activity // 4
        details += [0] * zeros + [-size - 1 if bits[at] == "1" else size + 1]
        at += 1
    slow = [rice(_SLOW_K if i else 2 * _SLOW_K) for i in range(_SLOW)]
    return details[: window - _SLOW] + [(u + 1) // 2 if u % 2 else -u // 2 for u in slow]
