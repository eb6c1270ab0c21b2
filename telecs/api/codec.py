"""From a recording to bytes and back, in one call each."""

import io
import warnings
from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from telecs.api.encoding import encoded
from telecs.api.reader import StreamReader, by_channel
from telecs.api.signals import Input, Signals, open_any
from telecs.api.target.fit import fit
from telecs.api.target.limits import Target
from telecs.errors import TelecsWarning, file_errors
from telecs.planning.bounds import check_bounds
from telecs.receiver.settings import DecoderSettings
from telecs.records.calibration import warn_of_rounding
from telecs.sensor import EncoderSettings
from telecs.stream.codings import Matrix


def encode(
    source: Input,
    *,
    fs: float | None = None,
    channels: Sequence[int | str] | None = None,
    start: float | None = None,
    end: float | None = None,
    cr: float | None = EncoderSettings.cr,
    window: int = EncoderSettings.window,
    measurements: int | None = EncoderSettings.measurements,
    matrix: Matrix | Any = EncoderSettings.matrix,
    ones: int = EncoderSettings.ones,
    seed: int = EncoderSettings.seed,
    comments: bool = EncoderSettings.comments,
    best: bool = EncoderSettings.best,
    lossless: bool = EncoderSettings.lossless,
    max_error: float | str | None = EncoderSettings.max_error,
    prdn: float | None = None,
    prd: float | None = None,
    annotations: str | Sequence[str] | None = None,
) -> bytes:
    """Compress a recording or an array into the bytes that ``telecs compress`` would write.

    Parameters
    ----------
    source, fs, channels, start, end, annotations
        As for `read`. Annotations travel only if they are named here, and `cr` is met without their bytes.
        To give an array names, units or an ADC's resolution, pass it through `read` first.
    cr, window, measurements, matrix, ones, seed, comments, best, lossless, max_error
        As in `EncoderSettings`. With `lossless`, floats that no gain keeps exactly give a `TelecsWarning`.
        `max_error` covers the rounding of floats too.
    prdn, prd : float, optional
        In place of `cr`: search for the smallest stream in which each channel's figure is at most this many percent,
        and within a tenth of it, when it is decoded with the default settings.

    Raises
    ------
    TelecsError
        For a source that cannot be read, an impossible setting, a `cr` that cannot be met within 3 %, or a `prdn` or
        `prd` that is out of reach.

    Examples
    --------
    >>> import numpy as np, telecs
    >>> data = telecs.encode(telecs.demo_record(), cr=8)
    >>> data[:4]
    b'\\x89TCS'
    >>> wave = np.sin(np.arange(5000) / 20)
    >>> telecs.decode(telecs.encode(wave, fs=250)).lengths
    (5000,)
    """
    settings = EncoderSettings(
        cr=cr,
        window=window,
        measurements=measurements,
        matrix=matrix,
        ones=ones,
        seed=seed,
        comments=comments,
        best=best,
        lossless=lossless,
        max_error=max_error,
    )
    target = Target.of(settings, prdn, prd)
    recording = open_any(source, fs=fs, channels=channels, start=start, end=end)
    annotators = recording.annotations(annotations)
    if lossless:
        warn_of_rounding(recording.description.channels, recording.roundings, recording.name)
    if max_error is not None:
        check_bounds(recording, max_error, recording.name)
    settings, plan, _ = fit(recording, settings, target, recording.name)
    return b"".join(data for _, data in encoded(recording, settings, plan, annotators))


def decode(
    data: bytes | bytearray | memoryview | str | PathLike[str],
    *,
    start: float | None = None,
    end: float | None = None,
    solver: str | Callable[..., Any] | None = DecoderSettings.solver,
    domain: str = DecoderSettings.domain,
    wavelet: str = DecoderSettings.wavelet,
    block_size: int | None = DecoderSettings.block_size,
    max_iter: int | None = DecoderSettings.max_iter,
    matrix: Any = DecoderSettings.matrix,
    jobs: int | None = None,
) -> Signals:
    """Rebuild the signals of a stream, with its time, its events and any annotations that it carries.

    Where clock packets show a drift that matters, the description has the crystal's true rate.

    A damaged or cut stream gives every window that survives, invalid samples for the rest, and a `TelecsWarning`.

    Parameters
    ----------
    data : bytes or path
        The stream, or a .tcs file.
    start, end : float, optional
        Seconds from the start of the stream. As in `Decoder`.
    solver, domain, wavelet, block_size, max_iter, matrix
        As in `DecoderSettings`. The solver can be a function of your own.
    jobs : int, optional
        Threads; by default one for each core, or just one with a solver of your own. They never change the result.

    Raises
    ------
    TelecsError
        If the stream is not ours, is of a later version or passes a limit, if its matrix is missing or wrong, if a
        setting is impossible, or if a solver of your own fails on a window.

    Examples
    --------
    >>> import telecs
    >>> ecg = telecs.read(telecs.demo_record(), end=60)
    >>> rebuilt = telecs.decode(telecs.encode(ecg, cr=6))
    >>> telecs.prd(ecg.physical[0], rebuilt.physical[0]) < 9
    True
    >>> len(rebuilt.prd_estimates[0]), rebuilt.status.whole
    (43, True)
    """
    settings = DecoderSettings(
        solver=solver, domain=domain, wavelet=wavelet, block_size=block_size, max_iter=max_iter, matrix=matrix
    )
    file: BinaryIO
    if isinstance(data, str | PathLike):
        with file_errors(label := str(data), "read"):
            file = Path(data).open("rb")  # noqa: SIM115 (closed below)
    else:
        label, file = "data", io.BytesIO(data)
    with file:
        reader = StreamReader(file, label, settings, jobs=jobs, start=start, end=end)
        reader.warn_of_unused_matrix()
        windows = tuple(window for batch in reader.batches() for window in batch)
    if faults := reader.faults():
        warnings.warn(f"{label}: {'; '.join(faults)}", TelecsWarning, stacklevel=2)
    joined = by_channel(windows)
    digital = tuple(joined.get(number, np.empty(0, np.int32)) for number in range(len(reader.lengths)))
    description, annotators = reader.dated()
    return Signals(
        description,
        digital,
        windows,
        reader.status,
        _annotators=tuple(annotators),
        _exact=reader.needs_every_digit,
        _max_errors=reader.header.max_errors,
    )
