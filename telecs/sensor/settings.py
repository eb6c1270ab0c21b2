"""What a user can ask of the encoder."""

import math
from dataclasses import dataclass

from telecs.errors import TelecsError, check_whole
from telecs.stream.limits import MAX_MEASUREMENTS, MAX_WINDOW, MIN_WINDOW
from telecs.stream.matrices import Matrix, Sensing

MEASUREMENTS_A_SECOND = 90


@dataclass(frozen=True, kw_only=True)
class EncoderSettings:
    """How to sense and quantise.

    Attributes
    ----------
    window : int
        Samples in a window, N.
    measurements : int, optional
        Measurements in a window, M. By default `cr` picks it; without `cr` it is about 90 a second, within
        a measurement ratio of 0.25 to 0.75, and at most 2048.
    matrix : {"sparse", "gaussian", "block"}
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
    """

    window: int = 512
    measurements: int | None = None
    matrix: Matrix = "sparse"
    ones: int = 2
    seed: int = 0
    cr: float | None = None
    comments: bool = False
    header_every: int | None = None
    stream_id: int | None = None

    def __post_init__(self) -> None:
        check_whole("window", self.window, MIN_WINDOW, MAX_WINDOW)
        self.sensing(self.most_measurements if self.measurements is None else self.measurements)
        if self.cr is not None and not 0 < self.cr < math.inf:
            raise TelecsError(f"cr must be a positive number, not {self.cr}")
        if self.header_every is not None:
            check_whole("header_every", self.header_every, 1, 2**32)
        if self.stream_id is not None:
            check_whole("stream_id", self.stream_id, 0, 2**32 - 1)

    @property
    def most_measurements(self) -> int:
        """The most that a window can have."""
        return min(self.window, MAX_MEASUREMENTS)

    def sensing(self, measurements: int) -> Sensing:
        """Return the sensing that these settings give with this many measurements."""
        return Sensing(self.matrix, self.window, measurements, self.ones, self.seed)

    def default_sensing(self, fs: float) -> Sensing:
        """Return the sensing of a channel at this rate, when no `cr` picks it."""
        ratio = min(max(MEASUREMENTS_A_SECOND / fs, 0.25), 0.75)
        return self.sensing(self.measurements or min(round(ratio * self.window), MAX_MEASUREMENTS))
