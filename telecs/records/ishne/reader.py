"""ISHNE files in. Programs fill the header in different ways, so it is checked against the file's size."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from telecs.description import INVALID, Digital
from telecs.errors import TelecsError, TelecsWarning
from telecs.records.ishne.header import CRC_START, FIELDS, LEAD_FAULT, MAX_LEADS, Header, crc, read_date
from telecs.records.ishne.variable_block import read_block
from telecs.records.recording import CHUNK, Source, Span, check_rate
from telecs.records.source_comments import patient_comments
from telecs.records.strings import decode


class _File:
    """A file's fields, and its `frames` of one sample a lead, which begin at byte `offset`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._size = path.stat().st_size
        if self._size < FIELDS.itemsize:
            raise TelecsError(f"{path}: it ends inside its ISHNE header")
        self.fields = np.frombuffer(self._bytes(0, FIELDS.itemsize), FIELDS)[0]
        self._leads = int(self.fields["leads"])
        if not 1 <= self._leads <= MAX_LEADS:
            raise TelecsError(f"{path}: its header announces {self._leads} leads, where ISHNE has 1 to {MAX_LEADS}")
        check_rate(int(self.fields["fs"]), str(path))
        self._announced = int(self.fields["samples"])
        self._block_end = FIELDS.itemsize + int(self.fields["variable_size"])
        self._offsets = self._block_end, int(self.fields["samples_offset"])
        self.offset = self._choose_offset()
        self.frames = (self._size - self.offset) // (2 * self._leads)
        if not self.frames:
            raise TelecsError(f"{path}: it holds no samples")

    def _bytes(self, first: int, stop: int) -> bytes:
        with self.path.open("rb") as file:
            file.seek(first)
            raw = file.read(stop - first)
        if len(raw) < stop - first:
            raise TelecsError(f"{self.path}: it became shorter while it was being read")
        return raw

    def _fits(self, offset: int) -> bool:
        """Whether the announced samples fill the file from here. Some programs count one lead's, and some all."""
        return self._size - offset in (2 * self._announced * self._leads, 2 * self._announced)

    def _choose_offset(self) -> int:
        """The header says twice where the samples begin."""
        possible = [offset for offset in self._offsets if FIELDS.itemsize <= offset <= self._size]
        if not possible:
            raise TelecsError(f"{self.path}: it ends before byte {max(self._offsets)}, where its samples should begin")
        return max(possible, key=lambda offset: (self._fits(offset), offset))

    def variable_block(self) -> bytes:
        """Return the block, or its beginning if it is too long to be a text."""
        stop = min(self._block_end, self.offset, CHUNK)
        return self._bytes(FIELDS.itemsize, max(stop, FIELDS.itemsize))

    def faults(self) -> Iterator[str]:
        """Yield what is wrong with the file's structure, though it can be read."""
        blocks = (self._bytes(a, min(a + CHUNK, self.offset)) for a in range(CRC_START, self.offset, CHUNK))
        stated = self.fields["crc"]
        # Programs store it in either byte order, or leave it 0.
        if stated and crc(blocks) not in (stated, stated.byteswap()):
            yield "its header fails its CRC, so the rate, leads and steps may be wrong"
        if len(set(self._offsets)) > 1:
            both = " and at ".join(map(str, self._offsets))
            yield f"its header has the samples begin at byte {both}; they are read from {self.offset}"
        if not self._fits(self.offset) or (self._size - self.offset) % (2 * self._leads):
            found = f"it has {self.frames} samples a lead where its header announces {self._announced}"
            yield f"{found}, and is read as far as it goes"

    def read(self, spans: Sequence[Span]) -> list[Digital]:
        out = [np.empty(stop - first, np.int32) for _, first, stop in spans]
        batch = CHUNK // self._leads
        for first, stop in {(span.first, span.stop) for span in spans}:
            wanted = [(span.channel, x) for span, x in zip(spans, out, strict=True) if span[1:] == (first, stop)]
            for a in range(first, stop, batch):
                b = min(a + batch, stop)
                raw = self._bytes(self.offset + 2 * self._leads * a, self.offset + 2 * self._leads * b)
                rows = np.frombuffer(raw, "<i2").reshape(-1, self._leads)
                for lead, samples in wanted:
                    samples[a - first : b - first] = rows[:, lead]
        for samples in out:
            samples[samples == LEAD_FAULT] = INVALID
        return out


def _patient(fields: np.void) -> tuple[str, ...]:
    first, last, number = (decode(fields[field].partition(b"\0")[0]) for field in ("first_name", "last_name", "id"))
    return patient_comments(first, last, number, read_date(fields["birth_date"]))


def _malformed_start(fields: np.void, header: Header) -> Iterator[str]:
    for field, value in (("date", header.date), ("time", header.time)):
        # Zeros and negative numbers say that it is not known.
        if value is None and fields[field].max() > 0:
            yield f"the start {field} is malformed, and is left out"


def open_ishne(path: Path) -> Source:
    """Open a file that begins as ISHNE does."""
    file = _File(path)
    header = Header.from_fields(file.fields)
    description = read_block(file.variable_block(), header, str(path))
    faults = [*file.faults(), *_malformed_start(file.fields, header)]
    if unscaled := [str(number) for number, channel in enumerate(description.channels) if not channel.units]:
        faults.append(f"it states no step for channel {', '.join(unscaled)}, so the samples there have no units")
    for fault in faults:
        warnings.warn(f"{path}: {fault}", TelecsWarning, 2)
    return Source(
        label=str(path),
        name=path.stem,
        description=replace(description, comments=(*_patient(file.fields), *description.comments)),
        lengths=(file.frames,) * len(header.codes),
        files=(path,),
        read=file.read,
    )
