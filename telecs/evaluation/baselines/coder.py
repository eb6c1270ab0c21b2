"""One channel to a baseline's bytes of a given size, and back.

The bytes are a .tcs header, a packet with the step and the probabilities, a packet for each window, and the end
packet. Each window decodes alone. They are made to be counted and decoded here, and are never stored.
"""

import math
import struct
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from telecs.description import INVALID, Digital
from telecs.evaluation.baselines import entropy
from telecs.evaluation.baselines.transforms import Decimation, Floats, Transform, Wavelet
from telecs.evaluation.operations import Operations
from telecs.planning.root import find_root
from telecs.stream import Header, Kind
from telecs.stream.header import read_body
from telecs.stream.packets import CRC_BYTES, MAGIC, as_packet, frame, read_varint, varint

_FACTORS = (1, 2, 3, 4, 5, 6, 8, 11, 16, 23, 32)
_PARAMETERS = struct.Struct("<BBf")  # the decimation factor or 0 for the wavelet, the order of differences, the step
_TRIAL_WINDOWS = 48
_BATCH_WINDOWS = 256
# In octaves. The finest step gives back every integer sample.
_FINEST, _COARSEST = -2.0, 36.0
# What closing the range coder and filling its last byte add to a window, on average.
_CLOSING_BITS = 4


class Coded(NamedTuple):
    data: bytes
    operations: Operations


def encode(name: str, header: Header, samples: Digital, size: int) -> Coded:
    """Code the one channel of `header` by "wavelet" or "decimation", in about `size` bytes, with a single step."""
    n, head = header.sensings[0].window, header.to_bytes()
    seed = as_packet(head, 1).crc
    windows, marks = _cut(samples, n, header.origins[0])
    end = frame(Kind.END, 0, varint(samples.size), seed)

    def stream(parameters: bytes, payloads: list[bytes]) -> bytes:
        coded = iter(payloads)
        packets = [
            frame(_kind(mark), number, mark + (b"" if mark == _ALL_INVALID else next(coded)), seed)
            for number, mark in enumerate(marks)
        ]
        return b"".join([head, frame(Kind.OTHER, 0, parameters, seed), *packets, end])

    count = max(len(windows), 1)
    # Blank payloads of the mean size have the framing of the real ones.
    blank = bytes(max(size // count - 9, 0))
    fixed = len(stream(bytes(_PARAMETERS.size + entropy.CONTEXTS), [blank] * count)) - len(blank) * len(windows)
    bits = max(8 * (size - fixed) / count - _CLOSING_BITS, 1)

    trial = windows[:: -(-count // _TRIAL_WINDOWS)]
    choices = [(0, 0)] if name == "wavelet" else [(f, order) for f in _FACTORS if 4 * f <= n for order in (1, 2)]
    choice, log_step = _choose(choices, trial, bits)
    transform = _transform(n, *choice)
    values = transform.analyse(windows)
    log_step, q, table = _settle(transform, values, bits, log_step, 0.002)
    payloads = [payload for batch in _batches(q) for payload in entropy.write(batch, transform.layout, table)]
    return Coded(stream(_PARAMETERS.pack(*choice, _step(log_step)) + table.tobytes(), payloads), transform.operations)


def decode(data: bytes) -> Digital:
    """Return the samples, from the bytes alone."""
    size, at = read_varint(data, len(MAGIC) + 1)
    header = read_body(data[at : at + size])
    (_, parameters), *packets, (_, end) = _packets(data, at + size + CRC_BYTES)
    n, (*choice, step) = header.sensings[0].window, _PARAMETERS.unpack_from(parameters)
    transform, table = _transform(n, *choice), np.frombuffer(parameters[_PARAMETERS.size :], np.uint8)
    out = np.empty((len(packets), n), np.int32)
    for first in range(0, len(packets), _BATCH_WINDOWS):
        batch = [_unmark(kind, payload) for kind, payload in packets[first : first + _BATCH_WINDOWS]]
        x = transform.rebuild(entropy.read([payload for _, payload in batch], transform.layout, table), step)
        out[first : first + len(batch)] = np.rint(x + header.origins[0]).clip(INVALID + 1, -1 - INVALID)
        for row, (edges, _) in enumerate(batch, first):
            for start, stop in zip(edges[::2], [*edges[1::2], n], strict=False):
                out[row, start:stop] = INVALID
    return out.reshape(-1)[: read_varint(end, 0)[0]]


@lru_cache(maxsize=128)
def _transform(n: int, factor: int, order: int) -> Transform:
    return Decimation(n, factor, order) if factor else Wavelet(n)


def _step(log_step: float) -> float:
    return float(np.float32(2**log_step))


def _batches(rows: entropy.Integers) -> Iterator[entropy.Integers]:
    return (rows[first : first + _BATCH_WINDOWS] for first in range(0, len(rows), _BATCH_WINDOWS))


def _choose(choices: list[tuple[int, int]], windows: Floats, bits: float) -> tuple[tuple[int, int], float]:
    """Return the transform's parameters that give the least error on these windows, and their log step."""
    best, log_step = (math.inf, 0, choices[0], 0.0), 3.0
    for place, choice in enumerate(choices):
        transform = _transform(windows.shape[1], *choice)
        log_step, q, _ = _settle(transform, transform.analyse(windows), bits, log_step, 0.005)
        error = float(np.square(transform.rebuild(q, _step(log_step)) - windows).sum())
        best = min(best, (error, place, choice, log_step))
        # The error has one valley along the factors.
        if place >= best[1] + 4:
            break
    return best[2:]


def _settle(
    transform: Transform, values: Floats, bits: float, log_step: float, tolerance: float
) -> tuple[float, entropy.Integers, entropy.Bytes]:
    """Return the log step at which a window takes `bits` on average, with the integers and their probabilities."""
    q, table = np.empty(values.shape, np.int64), np.empty(entropy.CONTEXTS, np.uint8)

    def excess(log_step: float) -> float:
        for first in range(0, len(q), _BATCH_WINDOWS):
            rows = slice(first, first + _BATCH_WINDOWS)
            q[rows] = transform.quantise(values[rows], _step(log_step))
        table[:], taken = entropy.fit(q, transform.layout)
        return math.log2(max(taken / max(len(q), 1), 0.5) / bits)

    return find_root(excess, log_step, tolerance / math.log(2), (_FINEST, _COARSEST)), q, table


# A window with invalid samples goes in a packet of another kind, which first lists where validity changes.
_ALL_INVALID = varint(1) + varint(0)


def _kind(mark: bytes) -> Kind:
    return Kind.OTHER if mark else Kind.WINDOW


def _cut(samples: Digital, n: int, origin: int) -> tuple[Floats, list[bytes]]:
    """Return the windows that have a valid sample, with their gaps bridged, and every window's mark."""
    windows = np.pad(samples, (0, -samples.size % n), "edge").reshape(-1, n)
    x, marks = windows.astype(np.float64) - origin, [b""] * len(windows)
    for row in np.flatnonzero(windows.min(axis=1) == INVALID):
        valid = windows[row] != INVALID
        edges = np.flatnonzero(np.diff(valid, prepend=True)).tolist()
        marks[row] = b"".join(map(varint, [len(edges), *edges]))
        if valid.any():
            x[row] = np.interp(np.arange(n), np.flatnonzero(valid), x[row, valid])
    return (x[[mark != _ALL_INVALID for mark in marks]] if _ALL_INVALID in marks else x), marks


def _unmark(kind: int, payload: bytes) -> tuple[list[int], bytes]:
    edges: list[int] = []
    count, at = (0, 0) if kind == Kind.WINDOW else read_varint(payload, 0)
    for _ in range(count):
        edge, at = read_varint(payload, at)
        edges.append(edge)
    return edges, payload[at:]


def _packets(data: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    while at < len(data):
        kind = data[at + 1]
        size, at = read_varint(data, read_varint(data, at + 2)[1])
        yield kind, data[at : at + size]
        at += size + CRC_BYTES
