"""WFDB records out, whole."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from telecs.description import Channel
from telecs.records.added_error import AddedError
from telecs.records.output import is_one_of
from telecs.records.recording import with_excerpt_comment
from telecs.records.start import later
from telecs.records.wfdb.header import Checks, comment_lines, format_header, header_bytes, record_line, signal_lines
from telecs.records.wfdb.samples import narrowest_format, pack
from telecs.records.wfdb.scaling import Scaling
from telecs.records.wfdb.segments import own_files, segment_files, segment_lines
from telecs.records.writer import RecordWriter


class WfdbWriter(RecordWriter):
    """Writes the narrowest of formats 16, 24 and 32 that holds every sample beside the code for invalid.

    A record with gaps has a segment for each run of frames between them.
    """

    holds_gaps = True

    def _choose_files(self) -> tuple[Sequence[Path], Sequence[Path]]:
        data, header = self._targets
        self._frames = self._frame.needed(self._buffer.lengths)
        self._runs = self._buffer.runs(self._frame.counts) or [range(1)]
        old = [path for path in own_files(data, header) if not is_one_of(path, self._protect)]
        has_gaps = self._runs != [range(self._frames)]
        self._parts = segment_files(data, len(self._runs), set(old)) if has_gaps else [data]
        return (*self._parts, header), sorted(set(old) - set(self._parts))

    def _save(self, *drafts: Path) -> None:
        buffer = self._buffer
        scaling = Scaling(with_excerpt_comment(self._description), buffer.ranges, self._label)
        self._warn_of_broken_bounds(list(map(_added_error, scaling.description.channels, scaling.divisors)))
        extremes = (scaling.store(c, np.array(pair, np.int32)) for c, pair in enumerate(buffer.ranges) if pair)
        reach = max((int(np.abs(pair).max()) for pair in extremes), default=0)
        fmt = narrowest_format(reach)
        if len(self._parts) > 1:
            self._save_segments(drafts, scaling, fmt)
            return
        data, header = drafts
        checks = self._save_samples(data, self._runs[0], scaling, fmt)
        header.write_bytes(format_header(scaling, self._frame, self._targets[0], fmt, buffer.lengths, checks))

    def _save_samples(self, draft: Path, run: range, scaling: Scaling, fmt: int) -> Checks:
        counts = self._frame.counts
        checks = Checks(len(counts))
        with draft.open("wb") as file:
            for rows in self._buffer.rows(counts, len(run), [run.start * count for count in counts]):
                channels = [np.maximum(scaling.store(c, samples), -(2 ** (fmt - 1))) for c, samples in enumerate(rows)]
                checks.add(channels)
                file.write(pack(np.hstack(channels), fmt).data)
        return checks

    def _save_segments(self, drafts: Sequence[Path], scaling: Scaling, fmt: int) -> None:
        frame, description = self._frame, scaling.description
        names, layout = [path.stem for path in self._parts[:-1:2]], self._parts[-1].stem
        for name, run, data, header in zip(names, self._runs, drafts[::2], drafts[1::2], strict=False):
            checks = self._save_samples(data, run, scaling, fmt)
            own = later(replace(description, comments=()), run.start / frame.fs)
            lengths = [len(run) * count for count in frame.counts]
            signals, notes = signal_lines(scaling, frame, f"{name}.dat", fmt, lengths, checks, distinct=True)
            record = record_line(name, own, frame, len(run))
            header.write_bytes(header_bytes(record, *signals, *comment_lines(own), *notes))
        no_checks = Checks(len(frame.counts))
        signals, notes = signal_lines(scaling, frame, "~", 0, self._buffer.lengths, no_checks, distinct=True)
        drafts[-2].write_bytes(header_bytes(record_line(layout, description, frame, 0), *signals, *notes))
        segments = segment_lines(layout, names, self._runs, self._frames)
        record = record_line(f"{self._targets[0].stem}/{len(segments)}", description, frame, self._frames)
        drafts[-1].write_bytes(header_bytes(record, *segments, *comment_lines(description)))


def _added_error(stored: Channel, divisor: int) -> AddedError:
    baseline_error = divisor * abs(stored.baseline - round(stored.baseline))
    if divisor > 1:
        return AddedError(divisor // 2 + baseline_error, "has larger steps")
    return AddedError(baseline_error, "has a fractional baseline, which other programs than telecs see rounded")
