"""The recording that a stream was made from: lined up with it, and refused if it is another."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from telecs.api.reader import StreamReader
from telecs.description import Channel
from telecs.errors import TelecsError, prefix_errors
from telecs.quality.metrics import Floats
from telecs.quality.originals import Originals
from telecs.receiver.sequencer import Sequencer
from telecs.receiver.timeline import Gap
from telecs.records import Recording, open_record
from telecs.records.physionet import PHYSIONET
from telecs.records.strings import plain
from telecs.stream import Measured, sensing_matrix
from telecs.stream.codings import stream_coding
from telecs.stream.payload import sent_error

# Windows of each channel that are compared with the stream's measurements, and that may be searched for them.
_CHECKS, _TRIES = 4, 256
# A window's RMS error is sent to within 2.2 %.
_SENT_ERROR_MARGIN = 1.05


class Reference:
    """The channels and samples of a recording from which the windows of `stream` were made.

    Parameters
    ----------
    options : mapping
        Those of `open_record` for a table or an array. The rate, and an array's gain, default to the stream's.

    Attributes
    ----------
    files : tuple of Path
    recording : Recording
        Those channels, from the second `start_s` of the stream on.
    """

    def __init__(self, source: str, stream: StreamReader, options: Mapping[str, Any]) -> None:
        self._label, self._stream = source, stream
        wanted = stream.header.description.channels
        whole, options = _open(source, wanted, {**options, "keep_sparse": True})
        numbers = [self._find(place, channel, whole.description.channels) for place, channel in enumerate(wanted)]
        if len(set(numbers)) < len(numbers):
            raise self._refusal("it has too few channels")
        for place, (channel, number) in enumerate(zip(wanted, numbers, strict=True)):
            needed = channel.first_sample + stream.spans[place][0] + (stream.expected[place] if stream.expected else 1)
            if needed > (length := whole.lengths[number]) and (not stream.expected or stream.expected[place]):
                raise self._refusal(f"it ends at {length / channel.fs:g} s, before {needed / channel.fs:g} s")
        start = min((c.first_sample + first) / c.fs for c, (first, _) in zip(wanted, stream.spans, strict=True))
        if start or numbers != list(range(len(whole.lengths))):
            whole = open_record(source, channels=numbers, start=start, **options)
        self.recording, self.files = whole, whole.files
        self._firsts = [
            a.first_sample - b.first_sample for a, b in zip(whole.description.channels, wanted, strict=True)
        ]
        fs, first = max(zip((channel.fs for channel in wanted), self._firsts, strict=True))
        self.start_s = first / fs

        self._sample = self.originals()
        self._sequencer = Sequencer(start=stream.start, end=stream.end, hold=stream.hold)
        self._checks_left, self._tries = [_CHECKS] * len(wanted), _TRIES * len(wanted)

    def originals(self) -> Originals:
        """Return its samples, numbered as the stream numbers its own."""
        return Originals(self._label, self.recording.description.channels, self.recording.chunks(), self._firsts)

    def read(self, ranges: Sequence[tuple[int, int]]) -> list[Floats]:
        """Return each channel's physical values in a range of the stream's samples, with NaN past its end."""
        shifted = [(start - first, stop - first) for (start, stop), first in zip(ranges, self._firsts, strict=True)]
        found = zip(self.recording.description.channels, self.recording.read(shifted), shifted, strict=True)
        return [np.append(c.physical(x), np.full(stop - start - x.size, np.nan)) for c, x, (start, stop) in found]

    def check(self, blocks: Iterable[bytes]) -> None:
        """Do as `inspect` with all of the stream's bytes, of which it reads only as many as it needs."""
        for data in itertools.chain(blocks, [None]):
            self.inspect(data)
            if not self._searching():
                return

    def inspect(self, data: bytes | None) -> None:
        """Take the stream's bytes, or None at their end, and refuse samples that do not give its first measurements.

        Names, rates and lengths cannot tell two records of one database apart.
        """
        if not self._searching():
            return
        for item in self._items(data):
            if isinstance(item, Measured):
                self._tries -= 1
                self._checks_left[item.channel_number] -= self._compare(item)
            else:
                self._sample.skip_to(item.channel_number, item.stop)
            if not self._searching():
                self._sample = Originals(self._label, ())
                return

    def _items(self, data: bytes | None) -> Iterator[Measured | Gap]:
        with prefix_errors(self._stream.label):
            yield from self._sequencer.push(data)

    def _searching(self) -> bool:
        return self._tries > 0 and max(self._checks_left) > 0

    def _compare(self, item: Measured) -> bool:
        """Refuse a window that the samples contradict, and return whether it had anything to say."""
        number, channel, n = item.channel_number, item.channel, item.sensing.window
        start = item.number * n
        first, stop = self._stream.spans[number]
        first, stop = max(first, start), min(stop, start + item.length)
        if self._checks_left[number] <= 0:
            self._sample.skip_to(number, stop)
            return False
        x = np.full(n, np.nan)
        x[first - start : stop - start] = self._sample.take(number, first, stop - first)
        x = x * channel.gain + channel.baseline - item.offset
        if item.invalid is not None:
            x[np.flatnonzero(item.invalid)] = np.nan
        known = np.isfinite(x)
        # A copy in another format may be rounded to its own steps.
        slack = max(1.0, abs(channel.gain / self.recording.description.channels[number].gain))
        if item.q is None:
            agrees, telling = bool((np.abs(x[known]) <= slack).all()), False
        elif not stream_coding(item.sensing).has_model:
            rebuilt = item.q[known]
            agrees = _is_within_stated_error(item, np.abs(x[known] - rebuilt), slack)
            telling = bool(np.diff(rebuilt).any())
        else:
            phi = sensing_matrix(item.sensing, self._stream.settings.matrix)
            rows = ~phi[:, ~known].any(axis=1)
            phi = phi[rows][:, known].astype(np.float64)
            miss = np.abs(phi @ x[known] - item.q[rows] * float(item.step))
            agrees, telling = bool((miss <= item.step + slack * np.abs(phi).sum(axis=1) / 2).all()), bool(rows.any())
        if not agrees:
            name = channel.name or f"channel {number}"
            raise self._refusal(f"its samples of {name} at {(channel.first_sample + first) / channel.fs:g} s differ")
        return telling

    def _find(self, place: int, wanted: Channel, present: Sequence[Channel]) -> int:
        number = place if wanted.source is None else wanted.source
        named = [i for i, channel in enumerate(present) if wanted.name and _same(channel.name, wanted.name, 16)]
        if number not in named and len(named) == 1:
            number = named[0]
        name = wanted.name or f"channel {number}"
        if number >= len(present) or (wanted.name and present[number].name and number not in named):
            raise self._refusal(f"it has no {name}")
        found = present[number]
        if not math.isclose(found.fs, wanted.fs, rel_tol=1e-6):
            raise self._refusal(f"its {name} is at {found.fs:g} Hz, not {wanted.fs:g}")
        if {found.units, wanted.units}.isdisjoint({"", "NU"}) and not _same(found.units, wanted.units, 8):
            raise self._refusal(f"its {name} is in {found.units}, not {wanted.units}")
        return number

    def _refusal(self, why: str) -> TelecsError:
        return TelecsError(f"{self._label}: it does not match the stream: {why}")


def _is_within_stated_error(item: Measured, errors: Floats, slack: float) -> bool:
    """Whether some of a window's errors, in ADC units, agree with its bound or with the RMS error that it carries."""
    errors = np.maximum(errors - slack, 0)
    if bound := item.sensing.bound:
        return bool((errors <= bound.digital).all())
    return bool(errors @ errors <= item.length * (_SENT_ERROR_MARGIN * sent_error(item)) ** 2)


def _same(a: str, b: str, letters: int) -> bool:
    """Return whether two texts agree as far as an EDF header would keep them."""
    return plain(a)[:letters].strip() == plain(b)[:letters].strip()


def _open(source: str, wanted: Sequence[Channel], options: dict[str, Any]) -> tuple[Recording, dict[str, Any]]:
    suffix = Path(source).suffix.lower()
    if suffix == ".npy" and len({channel.gain for channel in wanted}) == 1:
        options.setdefault("gain", wanted[0].gain)
    at_its_rate: dict[str, Any] = options | {"fs": max(channel.fs for channel in wanted)}
    try:
        recording = open_record(source, **options)
    except TelecsError:
        if "fs" not in options and not source.startswith(PHYSIONET):
            with suppress(TelecsError):
                return open_record(source, **at_its_rate), at_its_rate
        raise
    # The stream's rate may have overruled the one that the file states.
    if "fs" not in options and recording.reading and wanted[0].fs not in {c.fs for c in recording.description.channels}:
        with suppress(TelecsError):
            return open_record(source, **at_its_rate), at_its_rate
    return recording, options
