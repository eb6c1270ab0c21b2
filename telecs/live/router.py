"""Messages from anyone to packets of known streams, on disk. The limits are applied here, before any decoding.

A packet's CRC is seeded with its header's, so it finds its own stream among a topic's latest, however late it is.
A header alone begins no record and takes no sensor's place: it may be a retained one, from long ago.
"""

import time
from collections import OrderedDict
from collections.abc import Iterable
from dataclasses import dataclass, field

from telecs.errors import TelecsError
from telecs.live import limits
from telecs.live.backlog import Backlog
from telecs.live.frames import Axis, Frame, frame_at
from telecs.live.log import Complaints
from telecs.live.spool import Spool, Spooled, SpoolError, weight
from telecs.live.strays import Strays
from telecs.stream import Kind, parse_header

_MISSES_IN_A_ROW = 32
_PARTS = 2 * limits.RESTART_BURST
_LAST_TICK = 2**40


@dataclass(slots=True)
class _Part:
    """A stretch of a stream that has a record of its own, from the tick `origin`. Most streams have one."""

    id: int
    origin: int
    reach: int
    first_crc: int | None
    saved_reach: int = 0


@dataclass(slots=True)
class _Known:
    axis: Axis
    parts: list[_Part]


@dataclass(slots=True)
class _Topic:
    name: str
    # By seed, with the latest last. None until a packet needs it.
    streams: OrderedDict[int, _Known | None] = field(default_factory=OrderedDict)
    heard: float = 0.0
    gap_left: float = field(default_factory=lambda: limits.GAP_SAMPLES)
    restarts_paid_until: float = -float("inf")

    def may_restart(self) -> bool:
        now = time.monotonic()
        until = max(self.restarts_paid_until, now - limits.RESTART_BURST * limits.RESTART_EVERY_S)
        if until + limits.RESTART_EVERY_S > now:
            return False
        self.restarts_paid_until = until + limits.RESTART_EVERY_S
        return True


class Router:
    """Used by one thread. After an exception it must not be used again.

    Attributes
    ----------
    dropped : int
        Good packets that passed a limit.
    """

    def __init__(self, spool: Spool, backlog: Backlog, bounds: limits.Limits, complain: Complaints) -> None:
        self.dropped = 0
        self._spool, self._backlog, self._limits, self._complain = spool, backlog, bounds, complain
        self._strays = Strays(spool)
        self._sensors: OrderedDict[str, _Topic] = OrderedDict()
        self._others = OrderedDict((name, _Topic(name)) for name in self._strays.topics())
        for name, seed in spool.query("SELECT topic, seed FROM headers ORDER BY rowid"):
            self._others.setdefault(name, _Topic(name)).streams[seed] = None
        ((self._last_id,),) = spool.query(
            "SELECT max((SELECT coalesce(max(id), 0) FROM packets), (SELECT coalesce(max(cursor), 0) FROM streams))"
        )
        self._arrivals: list[tuple[str, Spooled]] = []
        self._arriving: dict[str, int] = {}

    def store(self, messages: Iterable[tuple[str, float, bytes]]) -> None:
        """Take messages, each a topic, its time of arrival and whole packets. On return they are on the disk."""
        self._arrivals, self._arriving = [], {}
        with self._spool.transaction() as db:
            for name, arrived, data in messages:
                if len(name) > limits.MAX_TOPIC_CHARACTERS or len(data) > limits.MAX_MESSAGE_BYTES:
                    self._complain(name, "the topic or the message is too long, and is ignored")
                else:
                    self._message(name, arrived, data)
            db.executemany("INSERT INTO packets VALUES (?, ?, ?, ?)", [item for _, item in self._arrivals])
        if self._arrivals:
            self._backlog.add(self._arrivals)

    def _message(self, name: str, arrived: float, data: bytes) -> None:
        at, misses, strays = 0, 0, bytearray()
        while misses < _MISSES_IN_A_ROW and (frame := frame_at(data, at)):
            at += len(frame.raw)
            if frame.kind == Kind.HEADER:
                self._keep_strays(name, arrived, strays)
                misses = 0 if self._header(name, frame) else misses + 1
            elif self._packet(self._topic(name), arrived, frame):
                misses = 0
            else:
                misses += 1
                strays += frame.raw
        if misses == _MISSES_IN_A_ROW and strays:
            strays += data[at:]
        elif at < len(data):
            self._complain(name, "a message that is not whole .tcs packets is ignored")
        self._keep_strays(name, arrived, strays)

    def _keep_strays(self, name: str, arrived: float, strays: bytearray) -> None:
        if strays:
            self._complain(name, "a packet is damaged, or its header has not come yet")
            self._strays.add(name, arrived, bytes(strays))
            strays.clear()

    def _topic(self, name: str) -> _Topic:
        if topic := self._sensors.get(name):
            return topic
        topic = self._others.setdefault(name, _Topic(name))
        self._others.move_to_end(name)
        while len(self._others) > self._limits.max_sensors + limits.SPARE_TOPICS:
            forgotten, _ = self._others.popitem(last=False)
            self._strays.take(forgotten)
            self._spool.query("DELETE FROM headers WHERE topic = ?", forgotten)
        return topic

    def _header(self, name: str, frame: Frame) -> bool:
        """Take a header, and return whether it is one that we serve."""
        if not frame.fits(0):
            self._complain(name, "a header is damaged")
            return False
        topic = self._topic(name)
        if frame.crc in topic.streams:
            return True
        try:
            if not topic.may_restart():
                raise TelecsError("it restarts too often; a new header is ignored")
            self._check(frame.raw)
        except TelecsError as error:
            self._complain(name, str(error))
            return False
        topic.streams[frame.crc] = None
        self._spool.query("REPLACE INTO headers VALUES (?, ?, ?)", name, frame.crc, frame.raw)
        if len(topic.streams) > limits.HEADERS_A_TOPIC:
            seed, _ = topic.streams.popitem(last=False)
            self._spool.query("DELETE FROM headers WHERE topic = ? AND seed = ?", name, seed)
        for arrived, data in self._strays.take(name):
            self._message(name, arrived, data)
        return True

    def _check(self, raw: bytes) -> None:
        if len(raw) > limits.MAX_HEADER_BYTES:
            raise TelecsError(f"its header is refused, being over {limits.MAX_HEADER_BYTES} bytes")
        header = parse_header(raw)
        Axis(header)
        if (window := max(sensing.window for sensing in header.sensings)) > self._limits.max_window:
            raise TelecsError(f"its window of {window} samples is refused; see --max-window")

    def _packet(self, topic: _Topic, arrived: float, frame: Frame) -> bool:
        """Take a packet, and return whether it belongs to a stream that we know."""
        seed = next((seed for seed in reversed(topic.streams) if frame.fits(seed)), None)
        if seed is None:
            return False
        if frame.kind in (Kind.WINDOW, Kind.END):
            topic.streams.move_to_end(seed)
            try:
                self._admit(topic, weight(frame.raw))
                part = self._place(topic, seed, frame)
            except SpoolError:
                raise
            except TelecsError as why:
                self.dropped += 1
                self._complain(topic.name, f"packets are dropped: {why}")
            else:
                self._last_id += 1
                self._arrivals.append((topic.name, Spooled(self._last_id, part.id, arrived, frame.raw)))
                self._arriving[topic.name] = self._arriving.get(topic.name, 0) + weight(frame.raw)
        return True

    def _admit(self, topic: _Topic, size: int) -> None:
        now, most = time.monotonic(), self._limits.max_sensors
        if topic.name not in self._sensors:
            if len(self._sensors) >= most:
                quietest = next(iter(self._sensors.values()))
                if now < quietest.heard + limits.SILENCE_S:
                    raise TelecsError(f"{most} sensors are served already; see --max-sensors")
                self._others[quietest.name] = self._sensors.pop(quietest.name)
            self._sensors[topic.name] = self._others.pop(topic.name)
        self._sensors.move_to_end(topic.name)
        topic.heard = now
        waiting = self._backlog.size(topic.name) + self._arriving.get(topic.name, 0)
        if waiting + size > self._limits.max_backlog_mb * 2**20:
            raise TelecsError(f"{self._limits.max_backlog_mb} MiB wait to be decoded already; see --max-backlog-mb")

    def _place(self, topic: _Topic, seed: int, frame: Frame) -> _Part:
        """Return the part of its stream that takes a packet. It is a new one if the gap would be too costly."""
        known = topic.streams[seed] = topic.streams[seed] or self._load(topic.name, seed)
        axis = known.axis
        if (tick := axis.tick(frame.packet(len(axis.windows)))) > _LAST_TICK:
            raise TelecsError("they lie too far ahead")
        part = max((p for p in known.parts if p.origin <= tick), key=lambda p: p.origin, default=None)
        is_first = frame.kind == Kind.WINDOW and frame.address == 0
        # Another first window under the same header: the sensor has restarted without picking a fresh id.
        restarted = is_first and part is not None and part.first_crc not in (None, frame.crc)

        def gap(reach: int) -> float:
            return max(0, tick - reach - axis.step) * axis.weight

        origin = None if part and not restarted else 0
        if (cost := gap(part.reach if part else 0)) > topic.gap_left:
            origin = tick - tick % axis.stride
            if frame.kind == Kind.END or (cost := gap(origin)) > topic.gap_left:
                raise TelecsError("they lie too far ahead")
        if part is None or origin is not None:
            if known.parts and not topic.may_restart():
                raise TelecsError("the sensor restarts or jumps in time too often")
            if restarted:
                known.parts.clear()
                self._spool.query("UPDATE streams SET seed = NULL WHERE topic = ? AND seed = ?", topic.name, seed)
            part = self._begin(topic.name, seed, origin or 0)
            known.parts = [*known.parts[-_PARTS:], part]
        topic.gap_left = min(topic.gap_left - cost + limits.GAP_SAMPLES_A_BYTE * len(frame.raw), limits.GAP_SAMPLES)
        part.reach = max(part.reach, tick)
        if is_first:
            part.first_crc = frame.crc
        if is_first or (part.reach - part.saved_reach) * axis.weight > limits.GAP_SAMPLES / 32:
            part.saved_reach = part.reach
            self._spool.query(
                "UPDATE streams SET reach = ?, first_crc = ? WHERE id = ?", part.reach, part.first_crc, part.id
            )
        return part

    def _load(self, name: str, seed: int) -> _Known:
        ((raw,),) = self._spool.query("SELECT raw FROM headers WHERE topic = ? AND seed = ?", name, seed)
        rows = self._spool.query(
            "SELECT id, origin, reach, first_crc FROM streams WHERE topic = ? AND seed = ? ORDER BY id DESC LIMIT ?",
            *(name, seed, _PARTS),
        )
        return _Known(Axis(parse_header(raw)), [_Part(*row) for row in reversed(rows)])

    def _begin(self, name: str, seed: int, origin: int) -> _Part:
        self._spool.query(
            "INSERT INTO streams (topic, seed, origin, reach, name, header) "
            "SELECT topic, seed, ?, ?, ?, raw FROM headers WHERE topic = ? AND seed = ?",
            *(origin, origin, self._spool.free_name(name), name, seed),
        )
        return _Part(self._spool.query("SELECT last_insert_rowid()")[0][0], origin, origin, None)
