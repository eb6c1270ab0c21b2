"""What a user can ask of the encoder."""

import math
from dataclasses import dataclass, replace
from typing import Any, cast

from telecs.defaults import DefaultInt, DefaultStr, is_default, tells_defaults
from telecs.errors import TelecsError, check_whole
from telecs.sensor.codings import CODINGS, SensorCoding
from telecs.sensor.codings.block import BlockRates
from telecs.sensor.max_error import MATRIX_CHOICES, MaxError, refuse_unused
from telecs.sensor.rate_model import RateModel
from telecs.stream.codings import Matrix, Sensing, own_sensing
from telecs.stream.limits import MAX_MEASUREMENTS, MAX_WINDOW, MIN_WINDOW
from telecs.stream.own_matrix import OwnMatrix, is_own, own_matrix

_WINDOW, _BEST_WINDOW = DefaultInt(512), DefaultInt(2048)
# From this ratio on, a packet's framing would take about a tenth of the bytes, and `best` doubles its window.
_LONGER_FROM_CR, _LONGER_WINDOW = 20, DefaultInt(4096)
_MATRIX, _BEST_MATRIX = cast(Matrix, DefaultStr("sparse")), cast(Matrix, DefaultStr("block"))
_BOUNDED = cast(Matrix, DefaultStr("bounded"))
# With fewer windows than this, a last one that is mostly empty would waste a share of the bytes that matters.
_FEW_WINDOWS = 16


@tells_defaults
@dataclass(frozen=True, kw_only=True)
class EncoderSettings:
    """How to sense and quantise.

    Attributes
    ----------
    window : int
        Samples in a window, N.
    measurements : int, optional
        Measurements in a window, M. By default `cr` picks it; without `cr` it is about 90 a second, within
        a measurement ratio of 0.25 to 0.75, and at most 2048. A block matrix takes about 120 a second, in rows
        of one to four samples.
    matrix : {"sparse", "gaussian", "block"}, array or path
        Or a matrix of your own, M × N, as an array or a .npy file, which then sets `window` and `measurements`. The
        decoder must be given it too. Its entries are whole numbers within ±32767. Others are rounded, with a
        `TelecsWarning`, after scaling to a peak of 127 if rounding alone would change them by over a tenth.
    ones : int
        Ones in each column of a sparse matrix.
    seed : int
        The matrix's seed, 32 bits.
    cr : float, optional
        The compression ratio that the whole stream should have. Without it, each window's step follows
        that window's magnitude.
    comments : bool
        Whether the description's comments travel. They often identify the patient.
    header_every : int, optional
        Repeat the header after this many windows of the fastest channel, for receivers that join late.
    stream_id : int, optional
        32 bits that tell this stream from others. By default they come from the first window, so that the
        same input gives the same bytes. A live sensor should pass fresh ones each time it starts.
    best : bool
        Pick what gives the least error at the size, wherever no value is given: a block matrix, windows of 2048
        samples (4096 from a `cr` of 20 on, and fewer if that suits a short recording), and the measurements that
        suit the guided solver, which the stream then names. A random matrix keeps windows of 512, and the channels
        take seeds from `seed` on, so that they can be decoded jointly. For a ratio or a quality, `telecs.encode`
        also tries other row widths and the multiscale coding on each channel; an `Encoder` cannot.
    lossless : bool
        Keep every sample exactly: a block matrix with M = N and a step of 1. The window is 2048 samples, or fewer if
        that suits a short recording. `cr`, `measurements` and `matrix` cannot be chosen with it.
    max_error : float or str, optional
        The most that any valid sample may be off, in the bounded coding. A number is in each channel's own units.
        A text such as "50uV" applies to the channels in volts, and "II=25uV,ABP=0.5" to those that it names. The
        others are kept exactly. The window is 2048 samples. `cr`, `best`, `lossless` and a matrix cannot be
        chosen with it.
    """

    window: int = _WINDOW
    measurements: int | None = None
    matrix: Matrix | Any = _MATRIX
    ones: int = 2
    seed: int = 0
    cr: float | None = None
    comments: bool = False
    header_every: int | None = None
    stream_id: int | None = None
    best: bool = False
    lossless: bool = False
    max_error: float | str | None = None

    def __post_init__(self) -> None:
        if self.max_error is not None:
            self._check_bounded()
        if is_default(self.matrix):
            object.__setattr__(self, "matrix", self._default_matrix)
        elif isinstance(self.matrix, str) and self.matrix == "multiscale":
            raise TelecsError("multiscale is no matrix; best picks that coding where it has the least error")
        if is_own(self.matrix):
            self._take_shape(own_matrix(self.matrix))
        if self.lossless and (self.cr is not None or self.measurements is not None or self.matrix != "block"):
            raise TelecsError("lossless sends every sample as it is, so it takes no cr, measurements or matrix")
        if is_default(self.window):
            object.__setattr__(self, "window", self._default_window)
        check_whole("window", self.window, MIN_WINDOW, MAX_MEASUREMENTS if self.lossless else MAX_WINDOW)
        if self.max_error is None:
            self.sensing(self.most_measurements if self.measurements is None else self.measurements)
        if self.cr is not None and not 0 < self.cr < math.inf:
            raise TelecsError(f"cr must be a positive number, not {self.cr}")
        if self.header_every is not None:
            check_whole("header_every", self.header_every, 1, 2**32)
        if self.stream_id is not None:
            check_whole("stream_id", self.stream_id, 0, 2**32 - 1)

    def _check_bounded(self) -> None:
        assert self.max_error is not None
        MaxError.parse(self.max_error)
        if self.cr is not None or self.lossless:
            raise TelecsError(
                f"max-error and {'lossless' if self.lossless else 'cr'} each decide the size; give one of them"
            )
        if self.measurements is not None or not is_default(self.matrix):
            raise TelecsError("max-error has a coding of its own, which takes no matrix and no measurements")
        refuse_unused(name for name in MATRIX_CHOICES if getattr(self, name) != getattr(EncoderSettings, name))

    def _take_shape(self, own: OwnMatrix) -> None:
        m, n = own.entries.shape
        window = None if is_default(self.window) else self.window
        for name, value, size in (("window", window, n), ("measurements", self.measurements, m)):
            if value not in (None, size):
                raise TelecsError(f"{own.path or 'the matrix'} is {m} × {n}, so {name} must be {size}, not {value}")
            object.__setattr__(self, name, size)
        object.__setattr__(self, "matrix", own)

    @property
    def most_measurements(self) -> int:
        """The most that a window can have."""
        return min(self.window, MAX_MEASUREMENTS)

    @property
    def best_block(self) -> bool:
        """Whether `best` applies to a block matrix."""
        return self.best and self.matrix == "block"

    @property
    def _default_matrix(self) -> Matrix:
        if self.max_error is not None:
            return _BOUNDED
        return _BEST_MATRIX if self.best or self.lossless else _MATRIX

    @property
    def _default_window(self) -> int:
        if not (self.best_block or self.lossless or self.max_error is not None):
            return _WINDOW
        return _LONGER_WINDOW if not self.measurements and (self.cr or 0) >= _LONGER_FROM_CR else _BEST_WINDOW

    def for_length(self, samples: int) -> "EncoderSettings":
        """Return these settings with the window fixed. A long one by default divides a short recording evenly."""
        if not ((self.best_block or self.lossless) and is_default(self.window)):
            return self
        count = -(-samples // self.window)
        window = -(-samples // count) if 0 < count < _FEW_WINDOWS else int(self.window)
        return replace(self, window=max(window, MIN_WINDOW, self.measurements or 0))

    def block_rows(self, width: int) -> int:
        """Return the measurements of a block matrix whose rows sum about this many samples."""
        return BlockRates(self.window, self.ones, self.best).rows(width)

    def sensing(self, measurements: int) -> Sensing:
        """Return the sensing that these settings give with this many measurements."""
        if own := own_of(self):
            return own_sensing(own)
        return Sensing(self.matrix, self.window, measurements, self.ones, self.seed)

    def default_sensing(self, fs: float) -> Sensing:
        """Return the sensing of a channel at this rate, when no `cr` picks it."""
        if self.lossless:
            return self.sensing(self.window)
        return self.sensing(self.measurements or rate_model(self).for_rate(fs))


def own_of(settings: EncoderSettings) -> OwnMatrix | None:
    return settings.matrix if isinstance(settings.matrix, OwnMatrix) else None


def has_channel_seeds(settings: EncoderSettings) -> bool:
    """Return whether the channels take different seeds, so that they can be decoded jointly."""
    return settings.best and _coding(settings).has_seed


def other_codings(settings: EncoderSettings) -> list[Sensing]:
    """Return what a search may take in place of the matrix: with `best`, unless a matrix or its rows are given."""
    is_open = settings.best_block and is_default(settings.matrix) and settings.measurements is None
    return [Sensing("multiscale", settings.window, settings.window, 1)] * is_open


def rate_model(settings: EncoderSettings) -> RateModel:
    return _coding(settings).rate_model(settings.window, settings.ones, settings.best, own_of(settings))


def _coding(settings: EncoderSettings) -> type[SensorCoding]:
    return CODINGS["own" if own_of(settings) else settings.matrix]
