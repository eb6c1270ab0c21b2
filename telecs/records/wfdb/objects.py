"""The Record and Annotation objects of wfdb, in and out. It is imported only by those who ask for one."""

import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from telecs.annotations import Annotator
from telecs.description import INVALID, Channel, Description, Digital
from telecs.errors import TelecsError
from telecs.records.annotation_files import annotation_bytes
from telecs.records.calibration import calibrate, digitise, largest_rounding
from telecs.records.recording import check_gain, check_rate
from telecs.records.wfdb.header import with_start_comment, without_start_comment
from telecs.records.wfdb.samples import WIDTHS, narrowest_format
from telecs.records.writer import Frame

_LABEL = "wfdb record"


def is_record(value: object) -> bool:
    """Whether a value is one of wfdb's records, or the samples and fields that ``rdsamp`` returns."""
    if isinstance(value, tuple):
        return len(value) == 2 and isinstance(value[1], dict) and "fs" in value[1]
    wfdb = sys.modules.get("wfdb")
    # RecordData came with wfdb 6.
    return wfdb is not None and isinstance(value, (wfdb.Record, wfdb.MultiRecord, getattr(wfdb, "RecordData", ())))


def _as_record(value: Any) -> Any:
    if isinstance(value, tuple):
        import wfdb

        samples, fields = value
        stated = {name: fields.get(name) for name in ("fs", "sig_name", "units", "base_time", "base_date", "comments")}
        return wfdb.Record(p_signal=samples, **stated)
    if hasattr(value, "to_legacy_record"):
        return value.to_legacy_record()
    return _joined(value) if hasattr(value, "segments") else value


def from_record(record: Any) -> tuple[Description, tuple[Digital, ...], tuple[float, ...]]:
    """Return the description, samples and roundings of what `is_record`. A MultiRecord needs its segments."""
    record = _as_record(record)
    field = _signal_field(record)
    if field is None:
        raise TelecsError(f"{_LABEL}: it holds no samples; read it with wfdb.rdrecord, not rdheader")
    expanded, values = field.startswith("e_"), getattr(record, field)
    columns = [np.asarray(column) for column in (values if expanded else np.reshape(values, (len(values), -1)).T)]

    def field_of(name: str, number: int) -> Any:
        given = getattr(record, name)
        return given[number] if given is not None and number < len(given) else None

    channels, digital, roundings = [], [], []
    for number, column in enumerate(columns):
        width = WIDTHS.get(int(field_of("fmt", number) or 0), 16)
        channel = Channel(
            fs=check_rate((record.fs or 0) * ((expanded and field_of("samps_per_frame", number)) or 1), _LABEL),
            name=field_of("sig_name", number) or "",
            units=field_of("units", number) or "",
            gain=check_gain(field_of("adc_gain", number) or 1.0, _LABEL),
            baseline=float(field_of("baseline", number) or 0),
            resolution=min(int(field_of("adc_res", number) or width), 32),
            adc_zero=int(field_of("adc_zero", number) or 0),
        )
        if "d_" in field:
            rounding = 0.0
            # Format 8 holds differences, and has no code for an invalid sample.
            coded = field_of("fmt", number) not in (None, "8")
            samples = np.where(coded & (column == -(2 ** (width - 1))), np.int32(INVALID), column).astype(np.int32)
        elif field_of("adc_gain", number) and _on_steps(column, channel):
            samples, rounding = digitise(column, channel), largest_rounding(column, channel.gain)
        else:
            channel, rounding = calibrate(column, channel, None, _LABEL)
            samples = digitise(column, channel)
        channels.append(channel)
        digital.append(samples)
        roundings.append(rounding)
    # Newer versions of wfdb keep the space after the #.
    comments = tuple(comment.strip() for comment in record.comments or ())
    description = Description(
        channels=tuple(channels), start_time=record.base_time, start_date=record.base_date, comments=comments
    )
    return without_start_comment(description), tuple(digital), tuple(roundings)


def _signal_field(record: Any) -> str | None:
    return next(
        (f for f in ("e_p_signal", "p_signal", "e_d_signal", "d_signal") if getattr(record, f) is not None), None
    )


def _joined(record: Any) -> Any:
    fields = [_signal_field(segment) for segment in record.segments or () if segment is not None]
    field = next(filter(None, fields), None)
    if field is None:
        raise TelecsError(f"{_LABEL}: its segments hold no samples; read it with wfdb.rdrecord, not rdheader")
    try:
        return record.multi_to_single(physical="p_" in field, expanded=field.startswith("e_"))
    except Exception as error:  # wfdb raises the bare class
        raise TelecsError(f"{_LABEL}: wfdb cannot join its segments, so give its path: {error}") from error


def _on_steps(values: np.ndarray, channel: Channel) -> bool:
    """Whether physical values are still the converter's. Those that were filtered need finer steps."""
    digital = values[np.isfinite(values)].astype(np.float64) * channel.gain + channel.baseline
    return bool((np.abs(digital - np.rint(digital)) < 0.01).all() and (np.abs(digital) < 2**31).all())


def to_record(description: Description, digital: Sequence[Digital], name: str) -> Any:
    """Return a Record of physical values, as ``rdrecord`` would with ``smooth_frames=False`` if the rates differ."""
    import wfdb

    frame, channels = Frame(description, _LABEL), description.channels
    frames = frame.needed([len(samples) for samples in digital])
    signals = [
        np.pad(channel.physical(samples), (0, frames * count - len(samples)), constant_values=np.nan)
        for channel, samples, count in zip(channels, digital, frame.counts, strict=True)
    ]
    reach = max(int(np.abs(samples[samples != INVALID]).max(initial=0)) for samples in digital)
    one_rate = set(frame.counts) == {1}
    return wfdb.Record(
        record_name=name,
        n_sig=len(channels),
        fs=int(frame.fs) if float(frame.fs).is_integer() else frame.fs,
        sig_len=frames,
        p_signal=np.column_stack(signals) if one_rate else None,
        e_p_signal=None if one_rate else signals,
        samps_per_frame=list(frame.counts),
        sig_name=[channel.name or f"channel {number}" for number, channel in enumerate(channels)],
        units=[channel.units or "NU" for channel in channels],
        fmt=[str(narrowest_format(reach))] * len(channels),
        adc_gain=[channel.gain for channel in channels],
        baseline=[round(channel.baseline) for channel in channels],
        adc_res=[channel.resolution for channel in channels],
        adc_zero=[channel.adc_zero for channel in channels],
        base_time=description.start_time and description.start_time.replace(tzinfo=None),
        base_date=description.start_date,
        comments=list(with_start_comment(description)),
    )


def to_annotation(annotator: Annotator, description: Description, name: str) -> Any:
    """Return what ``rdann`` would for the annotator's file."""
    import wfdb

    with tempfile.TemporaryDirectory() as folder:
        fs = Frame(description, _LABEL).event_fs(annotator)
        data = annotation_bytes(annotator, fs, "wfdb annotation", recode=True)
        Path(folder, f"{name}.{annotator.name}").write_bytes(data)
        return wfdb.rdann(str(Path(folder, name)), annotator.name)
