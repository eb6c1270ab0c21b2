"""WFDB records out, whole."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from telecs.description import Channel, Description
from telecs.records.added_error import AddedError
from telecs.records.recording import EXCERPT, excerpt_phrase, excerpt_start
from telecs.records.wfdb.header import Checks, format_header
from telecs.records.wfdb.samples import narrowest_format, pack
from telecs.records.wfdb.scaling import Scaling
from telecs.records.writer import RecordWriter


class WfdbWriter(RecordWriter):
    """Writes the narrowest of formats 16, 24 and 32 that holds every sample beside the code for invalid."""

    holds_gaps = True

    def _save(self, *drafts: Path) -> None:
        data, header = drafts
        buffer, frame = self._buffer, self._frame
        scaling = Scaling(_with_excerpt_comment(self._description), buffer.ranges, self._label)
        self._warn_of_broken_bounds(list(map(_added_error, scaling.description.channels, scaling.divisors)))
        extremes = (scaling.store(c, np.array(pair, np.int32)) for c, pair in enumerate(buffer.ranges) if pair)
        reach = max((int(np.abs(pair).max()) for pair in extremes), default=0)
        fmt = narrowest_format(reach)
        checks = Checks(len(frame.counts))
        with data.open("wb") as file:
            for rows in buffer.rows(frame.counts, frame.needed(buffer.lengths)):
                channels = [np.maximum(scaling.store(c, samples), -(2 ** (fmt - 1))) for c, samples in enumerate(rows)]
                checks.add(channels)
                file.write(pack(np.hstack(channels), fmt).data)
        header.write_bytes(format_header(scaling, frame, self._targets[0], fmt, buffer.lengths, checks))


def _added_error(stored: Channel, divisor: int) -> AddedError:
    baseline_error = divisor * abs(stored.baseline - round(stored.baseline))
    if divisor > 1:
        return AddedError(divisor // 2 + baseline_error, "has larger steps")
    return AddedError(baseline_error, "has a fractional baseline, which other programs than telecs see rounded")


def _with_excerpt_comment(description: Description) -> Description:
    seconds, sample = excerpt_start(description.channels)
    if not sample:
        return description
    # An earlier one speaks of another original.
    comments = [comment for comment in description.comments if not comment.startswith(EXCERPT)]
    return replace(description, comments=(*comments, excerpt_phrase(seconds, sample)))
