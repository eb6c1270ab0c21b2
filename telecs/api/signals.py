"""Recordings that are held whole in memory."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Union

import numpy as np
from numpy.typing import ArrayLike, NDArray

from telecs.annotations import Annotator
from telecs.description import Description, Digital
from telecs.errors import TelecsError
from telecs.quality import metrics
from telecs.records import Recording, create_record, from_array, open_record
from telecs.records.objects import from_pandas, from_raw, is_raw
from telecs.records.recording import Annotators, Source, Span, in_step
from telecs.records.tables.dataframes import is_labelled
from telecs.records.wfdb.objects import from_record, is_record, to_annotation, to_record

if TYPE_CHECKING:
    import wfdb

    from telecs.receiver.decoder import Status, Window

_RECORD_NAME = "telecs"


@dataclass(frozen=True, eq=False)
class Signals:
    """A recording's samples and their description. Each channel has an array of its own, since rates may differ.

    Attributes
    ----------
    description : Description
    digital : tuple of int32 arrays
        ADC values, with `INVALID` where there is none.
    windows : tuple of Window
        From `decode`: every window, with its bits, its error estimate and whether it was lost.
    status : Status or None
        From `decode`: what was lost or skipped.
    """

    description: Description
    digital: tuple[Digital, ...]
    windows: "tuple[Window, ...]" = field(default=(), repr=False)
    status: "Status | None" = None
    _annotators: tuple[Annotator, ...] = field(default=(), repr=False, kw_only=True)
    _roundings: tuple[float, ...] = field(default=(), repr=False, kw_only=True)
    _exact: bool = field(default=False, repr=False, kw_only=True)
    _max_errors: tuple[float | None, ...] = field(default=(), repr=False, kw_only=True)

    @property
    def physical(self) -> tuple[NDArray[np.float64], ...]:
        """Each channel's values in its units, with NaN where there is none."""
        return tuple(c.physical(samples) for c, samples in zip(self.description.channels, self.digital, strict=True))

    @property
    def lengths(self) -> tuple[int, ...]:
        """The samples in each channel."""
        return tuple(map(len, self.digital))

    @property
    def prd_estimates(self) -> tuple[NDArray[np.float64], ...]:
        """For each channel, the receiver's estimate of each window's PRD, with NaN where none holds."""
        estimates: list[list[float | None]] = [[] for _ in self.digital]
        for window in self.windows:
            estimates[window.channel_number].append(window.prd_estimate)
        return tuple(np.array(values, np.float64) for values in estimates)

    @property
    def annotations(self) -> "dict[str, wfdb.Annotation]":
        """The annotations that `read` was asked for or the stream carried, by annotator, as from ``wfdb.rdann``."""
        return {a.name: to_annotation(a, self.description, _RECORD_NAME) for a in self._annotators}

    def to_wfdb(self) -> "wfdb.Record":
        """Return a ``wfdb.Record`` with the physical values in ``p_signal``, or in ``e_p_signal`` if the rates differ.

        Examples
        --------
        >>> import telecs
        >>> record = telecs.read(telecs.demo_record(), end=10).to_wfdb()
        >>> record.sig_name, record.fs, record.p_signal.shape
        (['MLII'], 360, (3600, 1))
        """
        return to_record(self.description, self.digital, _RECORD_NAME)


Input = Union[str, PathLike[str], Signals, ArrayLike, "wfdb.Record", "wfdb.MultiRecord"]


def demo_record() -> Path:
    """Return the path of the bundled record: five minutes of lead MLII from MIT-BIH record 208.

    Examples
    --------
    >>> import telecs
    >>> telecs.demo_record().name
    '208_excerpt.hea'
    """
    return bundled_file("data", "208_excerpt.hea")


def bundled_file(folder: str, name: str) -> Path:
    """Return a file that a wheel has inside the package, and a clone beside it."""
    package = Path(__file__).resolve().parents[1]
    for parent in package, package.parent:
        if (path := parent / folder / name).is_file():
            return path
    raise TelecsError(f"{package}: {folder}/{name} is missing from this installation")


def read(
    source: Input,
    *,
    fs: float | None = None,
    channels: Sequence[int | str] | None = None,
    start: float | None = None,
    end: float | None = None,
    annotations: str | Sequence[str] | None = None,
    **options: Any,
) -> Signals:
    """Read a recording whole, or describe an array.

    Parameters
    ----------
    source : path, array_like, Signals, or an object of pandas, MNE or wfdb
        Any record that ``telecs compress`` takes; or one channel, or samples × channels, where integers are
        digital values and floats are physical ones, with NaN for invalid. A DataFrame or a Series is read as a
        table. An MNE Raw, a wfdb record and the pair from ``wfdb.rdsamp`` keep their names, units and rate.
    fs : float, optional
        The rate of an array or a table.
    channels : sequence of int or str, optional
        Numbers from 0, or names.
    start, end : float, optional
        Seconds.
    annotations : str or sequence of str, optional
        The annotators to read too, such as "atr", or "all". An EDF+ file's events come with any.
    **options
        For a table or a .mat file, the options of ``telecs compress``, such as `units` or `time_column`. For an array,
        `names`, `units`, `gain`, `baseline` and `resolution`: one for all channels, or one each.

    Examples
    --------
    >>> import telecs
    >>> ecg = telecs.read(telecs.demo_record(), end=10)
    >>> ecg.description.channels[0].name, ecg.lengths
    ('MLII', (3600,))
    >>> telecs.read([80.0, 80.5, 82.0], fs=125, names="ABP", units="mmHg").physical
    (array([80. , 80.5, 82. ]),)
    """
    recording = open_any(source, fs=fs, channels=channels, start=start, end=end, **options)
    digital = tuple(np.concatenate(pieces) for pieces in zip(*recording.chunks(), strict=True))
    annotators = tuple(recording.annotations(annotations))
    return Signals(recording.description, digital, _annotators=annotators, _roundings=recording.roundings)


def write(path: str | PathLike[str], signals: Signals, *, force: bool = False) -> tuple[Path, ...]:
    """Write a record and its annotations, whole or not at all, and return the files.

    Parameters
    ----------
    path : path
        The extension picks the format: .edf, .bdf, .ecg (ISHNE), .csv or .tsv, and WFDB for none. Any other gives WFDB
        too, with a warning.
    force : bool
        Whether existing files may be replaced. Annotation files are never lost: those of a record that is replaced
        get ``.old`` after their names, with a warning.
    """
    whole = [Span(number, 0, length) for number, length in enumerate(signals.lengths)]
    path = path if isinstance(path, str) else Path(path)
    description, annotators = signals.description, signals._annotators
    # Signals that were given other channels by `dataclasses.replace` still carry the old ones' bounds.
    max_errors = signals._max_errors if len(signals._max_errors) == len(description.channels) else ()
    with create_record(
        path, description, force=force, annotators=annotators, exact=signals._exact, max_errors=max_errors
    ) as writer:
        for spans in in_step(whole, [channel.fs for channel in description.channels]):
            for number, first, stop in spans:
                writer.write(number, signals.digital[number][first:stop])
    return writer.files


def compression_ratio(signals: Signals, data: bytes) -> float:
    """Return the samples of `signals` times their ADC's bits, over every bit of the stream `data`.

    Examples
    --------
    >>> import telecs
    >>> ecg = telecs.read(telecs.demo_record())
    >>> round(telecs.compression_ratio(ecg, telecs.encode(ecg, cr=8)))
    8
    """
    return metrics.compression_ratio(signals.description.channels, signals.lengths, len(data))


def open_any(source: Input, *, fs: float | None, channels: Sequence[int | str] | None, **options: Any) -> Recording:
    """Open whatever `read` takes, for reading in chunks."""
    channels = [channels] if isinstance(channels, str | int) else channels
    if isinstance(source, str | PathLike):
        return open_record(source if isinstance(source, str) else Path(source), fs=fs, channels=channels, **options)
    if is_record(source):
        description, digital, roundings = from_record(source)
        source = Signals(description, digital, _roundings=roundings)
    if isinstance(source, Signals):
        if fs is not None and any(channel.fs != fs for channel in source.description.channels):
            raise TelecsError(f"signals: they state their own rates, which are not all the {fs:g} Hz of fs")
        # Signals that were given other channels by `dataclasses.replace` still carry the old ones' roundings.
        roundings = source._roundings if len(source._roundings) == len(source.digital) else ()
        whole = source.description, source.lengths, source.digital
        return part_of("signals", *whole, channels, source._annotators, roundings=roundings, **options)
    if is_labelled(source):
        return from_pandas(source, fs, channels, **options)
    if is_raw(source):
        return from_raw(source, fs, channels, **options)
    if fs is None:
        raise TelecsError("array: the sampling rate is never guessed; give fs")
    return from_array(source, fs, channels=channels, **options)


def part_of(
    label: str,
    description: Description,
    lengths: Sequence[int],
    digital: Sequence[Digital] = (),
    channels: Sequence[int | str] | None = None,
    annotators: Sequence[Annotator] = (),
    *,
    roundings: tuple[float, ...] = (),
    start: float | None = None,
    end: float | None = None,
) -> Recording:
    """Choose from samples in memory. Each channel still says where it lay in the recording that it first came from."""
    source = Source(
        label=label,
        name=label,
        description=description,
        lengths=tuple(lengths),
        files=(),
        read=lambda spans: [digital[number][first:stop] for number, first, stop in spans],
        annotators=Annotators.of(annotators),
        roundings=roundings,
    )
    part = Recording(source, channels, start, end)
    traced = []
    for new in part.description.channels:
        old = description.channels[new.source or 0]
        origin = new.source if old.source is None else old.source
        traced.append(replace(new, source=origin, first_sample=old.first_sample + new.first_sample))
    part.description = replace(part.description, channels=tuple(traced))
    return part
