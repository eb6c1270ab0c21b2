"""An EDF+ file of one signal against the truth. It is read here from the specification, and not by telecs."""

import datetime as dt
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pipelines.patch.life import GAIN, LEAD_OFF, START, WINDOW, Boot

_ANNOTATION = re.compile(rb"([+-][\d.]+)(?:\x15([\d.]+))?\x14([^\x14]*)\x14")
_INVALID, _END = "Invalid samples in signal 0", "End of signal 0"
_BLOCK_RECORDS = 4096


class Edf:
    """`onsets` are the data records', `notes` have an onset, a duration and a text, and `start_s` is from START."""

    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            header = file.read(768).decode("ascii")
        start = dt.datetime.strptime(header[168:184], "%d.%m.%y%H.%M.%S").replace(tzinfo=dt.UTC)
        self.kind, self.start_s = header[192:197], (start - START).total_seconds()
        least, most, low, high = (float(header[at : at + 8]) for at in (464, 480, 496, 512))
        self._scale = (most - least) / (high - low)
        self._zero = least - low * self._scale
        self.size, note_size = int(header[688:696]), int(header[696:704])
        self.period_s = float(header[244:252]) / self.size
        layout = np.dtype([("samples", "<i2", self.size), ("notes", f"S{2 * note_size}")])
        self._records = np.memmap(path, layout, "r", 768, int(header[236:244]))
        self.onsets = np.empty(len(self._records))
        self.notes: list[tuple[float, float, str]] = []
        for number, notes in enumerate(self._records["notes"]):
            (onset, _, _), *others = _ANNOTATION.findall(notes)
            self.onsets[number] = float(onset)
            self.notes += [(float(onset), float(duration or 0), text.decode()) for onset, duration, text in others]

    def millivolts(self, first: int, stop: int) -> np.ndarray:
        """Return the samples of some data records that follow each other in time, with NaN for those marked invalid."""
        values = self._records["samples"][first:stop].ravel() * self._scale + self._zero
        for onset, duration, text in self.notes:
            if text in (_INVALID, _END):
                a = round((onset - self.onsets[first]) / self.period_s)
                b = a + round(duration / self.period_s) if text == _INVALID else values.size
                values[max(a, 0) : max(b, 0)] = np.nan
        return values


def check(path: Path, boots: Sequence[Boot]) -> dict[str, Any]:
    """Compare every sample and every event. A reboot loses the window that was under way, and nothing else may be."""
    edf = Edf(path)
    follows = np.abs(np.diff(edf.onsets) - edf.size * edf.period_s) < edf.period_s / 2
    edges = [0, *(np.flatnonzero(~follows) + 1), len(edf.onsets)]
    start_errors, worst_mv, checked, wrongly_marked, unsent = [], 0.0, 0, 0, 0
    for boot, first, stop in zip(boots, edges[:-1], edges[1:], strict=True):
        start_errors.append(abs(edf.start_s + edf.onsets[first] - boot.start_s))
        sent = boot.length if boot.is_finished else _whole_windows(boot.length)
        unsent += boot.length - sent
        wrongly_marked += max(sent - (stop - first) * edf.size, 0)
        for record in range(first, stop, _BLOCK_RECORDS):
            found, at = edf.millivolts(record, min(record + _BLOCK_RECORDS, stop)), (record - first) * edf.size
            truth = boot.samples(at, at + found.size)
            is_valid = (truth != LEAD_OFF) & (np.arange(at, at + found.size) < sent)
            wrongly_marked += int((is_valid == np.isnan(found)).sum())
            worst_mv = max(worst_mv, float(np.nanmax(np.abs(found - truth / GAIN)[is_valid], initial=0)))
            checked += int(is_valid.sum())
    events = sorted((text, edf.start_s + onset) for onset, _, text in edf.notes if text not in (_INVALID, _END))
    true_events = sorted((text, boot.seconds(sample)) for boot in boots for sample, text in boot.events)
    event_errors = [abs(found - true) for (_, found), (_, true) in zip(events, true_events, strict=False)]
    return {
        "format": edf.kind,
        "stated_fs": 1 / edf.period_s,
        "samples_checked": checked,
        "worst_sample_mv": round(worst_mv, 9),
        "samples_wrongly_marked": int(wrongly_marked),
        "samples_lost_in_reboots": unsent,
        "events": len(true_events),
        "events_each_once": [text for text, _ in events] == [text for text, _ in true_events],
        "event_error_s": {"mean": float(np.mean(event_errors)), "worst": max(event_errors)},
        "start_error_s": {"mean": float(np.mean(start_errors)), "worst": float(max(start_errors))},
    }


def _whole_windows(length: int) -> int:
    """Return the samples that have gone out. telecs.h says that a packet does so with the next window's third."""
    return (length - 3) // WINDOW * WINDOW
