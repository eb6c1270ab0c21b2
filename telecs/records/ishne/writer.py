"""ISHNE files out."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from telecs.description import Description, volts_in
from telecs.errors import TelecsError, TelecsWarning
from telecs.records.added_error import EXACT_STEPS
from telecs.records.ishne.header import LARGEST, LEAD_FAULT, MAX_LEADS, Header, lead_code
from telecs.records.ishne.scaling import Scaling, fit
from telecs.records.ishne.variable_block import format_block
from telecs.records.recording import with_excerpt_comment
from telecs.records.start import start_zone
from telecs.records.strings import count
from telecs.records.writer import RecordWriter

_MAX_SAMPLES = 2**31 - 1
_RATE_TOLERANCE = 0.01


class IshneWriter(RecordWriter):
    """Writes up to twelve leads of one rate, with the lead-fault value for an invalid sample."""

    holds_any_rate = False

    def _prepare(self) -> None:
        channels, fs = self._description.channels, self._frame.fs
        if len(channels) > MAX_LEADS:
            cause = f"at most {MAX_LEADS} leads, not {len(channels)}"
        elif set(self._frame.counts) != {1}:
            cause = f"one rate, not {' and '.join(f'{rate:g}' for rate in sorted({c.fs for c in channels}))} Hz"
        elif round(fs) > LARGEST or abs(round(fs) / fs - 1) > _RATE_TOLERANCE:
            cause = f"a whole rate of up to {LARGEST} Hz, and {fs:g} Hz is not near one"
        else:
            return
        raise TelecsError(f"{self._label}: ISHNE holds {cause}; write an .edf file or a WFDB record")

    def _save(self, *drafts: Path) -> None:
        frames = self._frame.needed(self._buffer.lengths)
        if frames > _MAX_SAMPLES:
            raise TelecsError(f"{self._label}: ISHNE holds at most {_MAX_SAMPLES:,} samples a lead, not {frames:,}")
        scalings = list(map(fit, self._description.channels, self._buffer.ranges, self._max_errors))
        stored = _as_stored(self._description, scalings)
        header = Header.nearest(stored, (scaling.step for scaling in scalings))
        faults = 0
        with drafts[0].open("wb") as file:
            file.write(header.to_bytes(frames, format_block(stored, header)))
            for leads in self._buffer.rows(self._frame.counts, frames):
                rows = np.hstack([scaling.store(lead) for scaling, lead in zip(scalings, leads, strict=True)])
                faults += int(np.count_nonzero(rows == LEAD_FAULT))
                file.write(rows.data)
        self._warn_of_broken_bounds([scaling.added for scaling in scalings])
        losses = [*self._sample_losses(scalings), *_lead_losses(scalings)]
        losses += [*self._time_losses(header, frames), *self._other_losses(faults)]
        for loss in losses:
            warnings.warn(f"{self._label}: {loss}", TelecsWarning, 2)

    def _sample_losses(self, scalings: Sequence[Scaling]) -> Iterator[str]:
        """Name the channel that loses most, of those without a bound. The others have a warning of their own."""
        unbounded = [number for number, bound in enumerate(self._max_errors) if bound is None]
        changed = [number for number in unbounded if scalings[number].added.steps > EXACT_STEPS]
        if not changed:
            return
        worst = max(changed, key=lambda number: scalings[number].added.steps)
        name, (steps, cause) = scalings[worst].channel.name or worst, scalings[worst].added
        more = f"; {count(len(changed) - 1, 'more channel')} cannot be exact either" if changed[1:] else ""
        yield f"channel {name!r} {cause}, so it is off by up to {steps:.3g} of its steps{more}"

    def _time_losses(self, header: Header, frames: int) -> Iterator[str]:
        fs, time = self._frame.fs, self._description.start_time
        if fs != header.fs:
            late = frames / header.fs - frames / fs
            effect = (
                f"read {fs:.10g} Hz as {header.fs}, and put the end {abs(late):.3g} s {'late' if late > 0 else 'early'}"
            )
            yield f"ISHNE holds a whole rate, so other programs than telecs {effect}"
        if time is None:
            return
        zone = start_zone(self._description)
        losses = {
            "its fraction of a second": time.microsecond,
            f"its zone ({zone})": zone,
            "the mark that it is an estimate": self._description.start_is_estimate,
        }
        if lost := [loss for loss, applies in losses.items() if applies]:
            yield f"other programs than telecs see the start as {header.time}, without {' or '.join(lost)}"

    def _other_losses(self, faults: int) -> Iterator[str]:
        if faults:
            value = f"ISHNE's lead-fault value, {LEAD_FAULT}, which other programs may draw as signal"
            yield f"{value}, stands for {count(faults, 'invalid sample')}"
        for path, annotator in self._beside.items():
            if annotator.events:
                yield f"ISHNE holds no events, so they are in {path.name}, a WFDB annotation file"


def _lead_losses(scalings: Sequence[Scaling]) -> Iterator[str]:
    leads: dict[tuple[str, str], list[str]] = {}
    for number, scaling in enumerate(scalings):
        channel = scaling.channel
        name = repr(channel.name or number)
        if not scaling.has_step:
            limit = f"at most ±{LARGEST**2 / 1e9:.2f} V" if volts_in(channel.units) else "only volts"
            leads.setdefault((limit, "no scale"), []).append(name)
        if channel.name and not lead_code(channel.name):
            leads.setdefault(("only standard lead names", "no name"), []).append(name)
    for (limit, effect), names in leads.items():
        yield f"ISHNE holds {limit}, so other programs than telecs see {effect} for channel {', '.join(names)}"


def _as_stored(description: Description, scalings: Sequence[Scaling]) -> Description:
    channels = tuple(scaling.channel for scaling in scalings)
    time = description.start_time and description.start_time.replace(tzinfo=start_zone(description))
    return replace(with_excerpt_comment(description), channels=channels, start_time=time)
