"""What a record holds so far. It is saved in the spool, so that a restarted receiver can go on from it."""

import base64
import json
import zlib
from dataclasses import dataclass, field, fields
from typing import Self

from telecs.quality.metrics_file import COLUMNS
from telecs.receiver.suspect import UsualSpread

_COLUMNS_IN_VERSION_1 = 12


@dataclass(slots=True)
class RecordState:
    """Window numbers and samples count from the record's origin.

    Attributes
    ----------
    origin : int
        The tick of the stream at which the record begins.
    next : list of int
        For each rate group, the first window that has no row in the metrics.
    seen : list of bytearray
        For each rate group, a bit for each window that has come.
    extents : list of int
        For each channel, how far its samples reach.
    sizes : list of int
        The bytes in the .tcs and the .csv; none before the files are made.
    merges : int
        How often those two were written anew, to put late packets in their places.
    bits, seconds : list
        For each rate group, the size and the duration of the windows that have come.
    spreads : list of UsualSpread
        For each channel.
    columns : int
        Those of the metrics file. A file keeps the number that it began with.
    last_id : int
        That of the last spooled packet that the files hold, by which metadata is not stored again after a crash.
    has_timing : bool
        Whether the .tcs has clock or event packets.
    estimate : float or None
        The POSIX time of the stream's first sample, by the arrivals.
    start, start_is_estimate
        The record's own, in ISO 8601, once the estimate or a clock packet has given it.
    stale_s : float
        How far the times in the metrics may be from what is known by now.
    """

    origin: int
    next: list[int] = field(default_factory=list)
    seen: list[bytearray] = field(default_factory=list)
    extents: list[int] = field(default_factory=list)
    sizes: list[int] = field(default_factory=list)
    bits: list[int] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    spreads: list[UsualSpread] = field(default_factory=list)
    columns: int = len(COLUMNS)
    merges: int = 0
    last_id: int = 0
    windows: int = 0
    lost: int = 0
    ended: bool = False
    has_timing: bool = False
    estimate: float | None = None
    start: str | None = None
    start_is_estimate: bool = False
    stale_s: float = 0.0

    @classmethod
    def empty(cls, origin: int, groups: int, channels: int) -> Self:
        seen = [bytearray() for _ in range(groups)]
        spreads = [UsualSpread() for _ in range(channels)]
        return cls(origin, [0] * groups, seen, [0] * channels, [], [0] * groups, [0.0] * groups, spreads)

    @classmethod
    def loads(cls, text: str) -> Self:
        values = json.loads(text)
        values["seen"] = [bytearray(zlib.decompress(base64.b64decode(s))) for s in values["seen"]]
        values["spreads"] = list(map(UsualSpread, values.get("spreads") or [()] * len(values["extents"])))
        values.setdefault("columns", _COLUMNS_IN_VERSION_1 if values["sizes"] else len(COLUMNS))
        return cls(**values)

    def dumps(self) -> str:
        values = {item.name: getattr(self, item.name) for item in fields(self)}
        values["seen"] = [base64.b64encode(zlib.compress(s, 1)).decode() for s in self.seen]
        values["spreads"] = [spread.recent.tolist() for spread in self.spreads]
        return json.dumps(values)

    def has(self, group: int, number: int) -> bool:
        bits = self.seen[group]
        return number // 8 < len(bits) and bool(bits[number // 8] >> number % 8 & 1)

    def mark(self, group: int, number: int) -> None:
        bits = self.seen[group]
        bits += bytes(max(0, number // 8 + 1 - len(bits)))
        bits[number // 8] |= 1 << number % 8

    def unmark(self, group: int, number: int) -> None:
        self.seen[group][number // 8] &= ~(1 << number % 8)
