"""What sensors may ask of a receiver. docs/live.md says what happens past each limit."""

from dataclasses import dataclass

from telecs.defaults import DefaultInt, tells_defaults
from telecs.errors import check_whole
from telecs.stream import Header
from telecs.stream.limits import MAX_WINDOW, MIN_WINDOW

MAX_MESSAGE_BYTES = 2**20
MAX_HEADER_BYTES = 2**15
MAX_TOPIC_CHARACTERS = 512

# A sensor that has been silent for this long gives up its place to a new one.
SILENCE_S = 3600.0
# Topics that have sent no good packet are remembered up to the limit on sensors, and this many more.
SPARE_TOPICS = 1024
HEADERS_A_TOPIC = 8

# New headers and records on one topic: a burst, and then one in this many seconds.
RESTART_BURST, RESTART_EVERY_S = 64, 10.0

# Samples that a topic may have written: a grant, more for each byte, and its own rate for each second, within a bound.
SIGNAL_SAMPLES, SIGNAL_SAMPLES_A_BYTE, SIGNAL_SAMPLES_A_SECOND = 2**23, 256, 2**15
# The longest backlog, and so the longest silence that counts.
BACKLOG_S = 14 * 86400

# Bytes that fit no known header wait for one, within these sizes.
UNMATCHED_BYTES_A_TOPIC, UNMATCHED_BYTES = 2**21, 2**26
# The pieces of all topics' unfinished packets.
UNFINISHED_BYTES = 2**26
# Messages that a broker may deliver before any is acknowledged, and so may deliver again.
UNACKNOWLEDGED = 1024

# What a packet is taken to cost on disk beside its own bytes, so that tiny ones count too.
OVERHEAD_BYTES = 128

# An open record takes under 2 kB a channel, and as much as this many channels beside.
_RECORD_CHANNELS = 8


@tells_defaults
@dataclass(frozen=True, kw_only=True)
class Limits:
    """The limits that a user can move.

    Attributes
    ----------
    max_sensors : int
        Topics that are served at once.
    max_window : int
        The longest window that a sensor may use, in samples. The decoder's memory grows as its square.
        By default, a block matrix with `best` may have 4096 too, since its memory grows only in proportion.
    max_backlog_mb : int
        The disk that one sensor's undecoded packets may take, in MiB.
    """

    max_sensors: int = 4096
    max_window: int = DefaultInt(2048)
    max_backlog_mb: int = 256

    def __post_init__(self) -> None:
        check_whole("max-sensors", self.max_sensors, 1, 10**6)
        check_whole("max-window", self.max_window, MIN_WINDOW, MAX_WINDOW)
        check_whole("max-backlog-mb", self.max_backlog_mb, 1, 2**30)


def channel_room(limits: Limits) -> int:
    """Return how many channels' worth of streams may be held in memory."""
    return 16 * limits.max_sensors + 4096


def channel_cost(header: Header) -> int:
    """Return what a stream takes of that room."""
    return len(header.sensings) + _RECORD_CHANNELS
