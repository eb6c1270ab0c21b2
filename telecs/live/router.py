"""Messages from anyone to packets of known streams, on disk. The limits are applied here, before any decoding.

A packet's CRC is seeded with its header's, so it finds its own stream among a topic's latest, however late it is.
A header alone begins no record and takes no sensor's place: it may be a retained one, from long ago.
"""

import time
from collections import OrderedDict
from collections.abc import Iterable

from telecs.errors import TelecsError
from telecs.live import limits
from telecs.live.assembler import DAMAGED, NO_PACKET
from telecs.live.holding import HeldPackets
from telecs.live.log import SensorWarnings
from telecs.live.recordings import RecordingsCache
from telecs.live.store.backlog import Backlog
from telecs.live.store.pieces import Pieces
from telecs.live.store.spool import Spool, Spooled, SpoolError, stored_size
from telecs.live.store.unmatched import UnmatchedBytes
from telecs.live.topic import Topic
from telecs.live.unfinished import UnfinishedPackets
from telecs.stream import Kind, Packet
from telecs.stream.scanner import POSSIBLE_SYNC, Found

_HELD = "packets wait on disk, since their signal runs too far ahead of their bytes and of the clock"


class Router:
    """Used by one thread, and not again after an exception. `dropped` counts the good packets that passed a limit."""

    def __init__(self, spool: Spool, backlog: Backlog, bounds: limits.Limits, warn: SensorWarnings) -> None:
        self.dropped = 0
        self.held = HeldPackets(spool)
        self._spool, self._backlog, self._limits, self._warn = spool, backlog, bounds, warn
        self._unmatched = UnmatchedBytes(spool)
        self._unfinished = UnfinishedPackets(spool)
        self._recordings = RecordingsCache(spool, bounds)
        self._sensors: OrderedDict[str, Topic] = OrderedDict()
        # Topics that have sent no good packet in this run. None stands for one that is only in the spool.
        self._others: OrderedDict[str, Topic | None] = OrderedDict.fromkeys(spool.topics())
        self._last_id = spool.last_packet_id()
        self._arrivals: list[tuple[str, Spooled]] = []
        self._arriving: dict[str, int] = {}
        self._heard: dict[str, Topic] = {}

    def store(self, messages: Iterable[tuple[str, float, bytes]], whole: bool = True) -> None:
        """Put messages on the disk: each a topic, its time of arrival and bytes. A pipe's reads are not `whole`."""
        self._arrivals, self._arriving, self._heard = [], {}, {}
        arrived = None
        with self._spool.transaction():
            for name, arrived, data in messages:
                self._message(name, arrived, data, whole)
            self._save_unfinished()
            self._spool.add_packets(item for _, item in self._arrivals)
            released = 0 if arrived is None else self.held.release(arrived, self._last_id)
        if self._arrivals:
            self._backlog.add(self._arrivals)
        if released:
            self._backlog.add_after(self._last_id)
            self._last_id += released

    def _message(self, name: str, arrived: float, data: bytes, whole: bool) -> None:
        if len(name) > limits.MAX_TOPIC_CHARACTERS or len(data) > limits.MAX_MESSAGE_BYTES:
            self._warn(name, "the topic or the message is too long, and is ignored")
            return
        is_known = name in self._sensors or name in self._others
        if whole and data and not is_known and not POSSIBLE_SYNC.search(data):
            self._warn(name, NO_PACKET)
            return
        topic = self._heard[name] = self._topic(name)
        scanned = topic.assembler.push(data, arrived) if whole and data else topic.scanner.scan(data, final=whole)
        self._route(topic, arrived, scanned)

    def _save_unfinished(self) -> None:
        for name, topic in self._heard.items():
            self._unfinished.save(name, topic.assembler.tail)
        for name in self._unfinished.remove_excess():
            self._warn(name, "too many pieces wait for the rest of their packets, so this topic's are dropped")
            if loaded := self._sensors.get(name) or self._others.get(name):
                loaded.assembler.tail.take(loaded.assembler.tail.start)

    def _topic(self, name: str) -> Topic:
        if topic := self._sensors.get(name):
            return topic
        if topic := self._others.pop(name, None):
            self._others[name] = topic
            return topic
        topic = self._others[name] = Topic(name, self._spool, self._recordings, self.held.allowance(name), self._warn)
        if unfinished := self._unfinished.read(name):
            topic.assembler.expect_redeliveries(sum(len(pieces.split()) for pieces in unfinished))
            self._route_again(topic, unfinished)
        while len(self._others) > self._limits.max_sensors + limits.SPARE_TOPICS:
            forgotten = self._others.popitem(last=False)[0]
            self._unmatched.remove(forgotten)
            self._unfinished.remove(forgotten)
            self._heard.pop(forgotten, None)
            for seed, _ in self._spool.headers(forgotten):
                self._recordings.forget(forgotten, seed)
            self._spool.delete_headers(forgotten)
            self.held.forget(forgotten)
        return topic

    def _route(self, topic: Topic, arrived: float, scanned: Iterable[Found | Pieces | bytes]) -> None:
        for found in scanned:
            if isinstance(found, bytes):
                self._warn(topic.name, DAMAGED)
                found = Pieces(arrived, found)
            if isinstance(found, Pieces):
                self._unmatched.add(topic.name, found)
                continue
            seed, packet = found
            try:
                if packet.kind == Kind.HEADER:
                    self._header(topic, packet)
                else:
                    self._packet(topic, arrived, seed, packet)
            except TelecsError as why:
                self._count_refusal(topic, packet, why)

    def _route_again(self, topic: Topic, earlier: list[Pieces]) -> None:
        for pieces in earlier:
            for piece in pieces.split():
                self._route(topic, pieces.arrived, topic.assembler.push(piece, pieces.arrived))

    def _count_refusal(self, topic: Topic, packet: Packet, why: TelecsError) -> None:
        if isinstance(why, SpoolError):
            raise why
        self.dropped += 1
        self._warn(topic.name, str(why) if packet.kind == Kind.HEADER else f"packets are dropped: {why}")

    def _header(self, topic: Topic, header: Packet) -> None:
        if header.crc in topic.max_payloads:
            self._recordings.note_header(topic.name, header.crc)
            return
        topic.add_header(header, self._limits.max_window)
        tail = topic.assembler.tail
        self._route_again(topic, [*self._unmatched.take(topic.name), tail.take(tail.stop)])

    def _packet(self, topic: Topic, arrived: float, seed: int, packet: Packet) -> None:
        self._admit(topic, stored_size(packet.raw))
        packets, withdrawals, leading = topic.sort(seed, packet)
        for stream, raw in withdrawals:
            self._queue(topic, stream, arrived, raw, 0)
        for placed in packets:
            try:
                stream, samples = topic.place(seed, placed)
            except TelecsError as why:
                self._count_refusal(topic, placed, why)
                continue
            for metadata in leading:
                self._queue(topic, topic.place(seed, metadata)[0], arrived, metadata.raw, 0)
            leading = ()
            self._queue(topic, stream, arrived, placed.raw, samples)
        self.dropped += len(leading)

    def _queue(self, topic: Topic, stream: int, arrived: float, raw: bytes, samples: float) -> None:
        if not self.held.pay_or_hold(topic.name, stream, arrived, raw, samples):
            self._warn(topic.name, _HELD)
            return
        self._last_id += 1
        self._arrivals.append((topic.name, Spooled(self._last_id, stream, arrived, raw)))
        self._arriving[topic.name] = self._arriving.get(topic.name, 0) + stored_size(raw)

    def _admit(self, topic: Topic, size: int) -> None:
        now, most = time.monotonic(), self._limits.max_sensors
        if topic.name not in self._sensors:
            if len(self._sensors) >= most:
                quietest = next(iter(self._sensors.values()))
                if now < quietest.heard + limits.SILENCE_S:
                    raise TelecsError(f"{most} sensors are served already; see --max-sensors")
                self._others[quietest.name] = self._sensors.pop(quietest.name)
            del self._others[topic.name]
            self._sensors[topic.name] = topic
        self._sensors.move_to_end(topic.name)
        topic.heard = now
        waiting = self._backlog.size(topic.name) + self._arriving.get(topic.name, 0) + self.held.size(topic.name)
        if waiting + size > self._limits.max_backlog_mb * 2**20:
            raise TelecsError(f"{self._limits.max_backlog_mb} MiB wait to be decoded already; see --max-backlog-mb")
