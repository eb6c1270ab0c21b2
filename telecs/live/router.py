"""Messages from anyone to packets of known streams, on disk. The limits are applied here, before any decoding.

A packet's CRC is seeded with its header's, so it finds its own stream among a topic's latest, however late it is.
A header alone begins no record and takes no sensor's place: it may be a retained one, from long ago.
"""

import time
from collections import OrderedDict
from collections.abc import Iterable

from telecs.errors import TelecsError
from telecs.live import limits
from telecs.live.log import SensorWarnings
from telecs.live.store.backlog import Backlog
from telecs.live.store.spool import Spool, Spooled, SpoolError, stored_size
from telecs.live.store.unmatched import UnmatchedBytes
from telecs.live.topic import Topic
from telecs.stream import Kind, Packet
from telecs.stream.scanner import SYNC, Scanner


class Router:
    """Used by one thread, and not again after an exception. `dropped` counts the good packets that passed a limit."""

    def __init__(self, spool: Spool, backlog: Backlog, bounds: limits.Limits, warn: SensorWarnings) -> None:
        self.dropped = 0
        self._spool, self._backlog, self._limits, self._warn = spool, backlog, bounds, warn
        self._unmatched = UnmatchedBytes(spool)
        self._sensors: OrderedDict[str, Topic] = OrderedDict()
        # Topics that have sent no good packet in this run. None stands for one that is only in the spool.
        self._others: OrderedDict[str, Topic | None] = OrderedDict.fromkeys(spool.topics())
        self._last_id = spool.last_packet_id()
        self._arrivals: list[tuple[str, Spooled]] = []
        self._arriving: dict[str, int] = {}

    def store(self, messages: Iterable[tuple[str, float, bytes]], whole: bool = True) -> None:
        """Put messages on the disk: each a topic, its time of arrival and bytes, which go on later unless `whole`."""
        self._arrivals, self._arriving = [], {}
        with self._spool.transaction():
            for name, arrived, data in messages:
                if len(name) > limits.MAX_TOPIC_CHARACTERS or len(data) > limits.MAX_MESSAGE_BYTES:
                    self._warn(name, "the topic or the message is too long, and is ignored")
                elif whole and data and not SYNC.search(data):
                    self._warn(name, "a message that holds no .tcs packet is ignored")
                else:
                    topic = self._topic(name)
                    self._route(topic, arrived, topic.scanner.scan(data, final=whole))
            self._spool.add_packets(item for _, item in self._arrivals)
        if self._arrivals:
            self._backlog.add(self._arrivals)

    def _topic(self, name: str) -> Topic:
        if topic := self._sensors.get(name):
            return topic
        topic = self._others[name] = self._others.pop(name, None) or Topic(name, self._spool, self._warn)
        while len(self._others) > self._limits.max_sensors + limits.SPARE_TOPICS:
            forgotten, _ = self._others.popitem(last=False)
            self._unmatched.remove(forgotten)
            self._spool.delete_headers(forgotten)
        return topic

    def _route(self, topic: Topic, arrived: float, scanned: Iterable[tuple[int, Packet] | bytes]) -> None:
        for found in scanned:
            if isinstance(found, bytes):
                self._warn(topic.name, "a packet is damaged, or its header has not come yet")
                self._unmatched.add(topic.name, arrived, found)
                continue
            seed, packet = found
            try:
                if packet.kind == Kind.HEADER:
                    self._header(topic, packet)
                elif packet.kind != Kind.OTHER:
                    self._packet(topic, arrived, seed, packet)
            except SpoolError:
                raise
            except TelecsError as why:
                self.dropped += 1
                self._warn(topic.name, str(why) if packet.kind == Kind.HEADER else f"packets are dropped: {why}")

    def _header(self, topic: Topic, header: Packet) -> None:
        if header.crc in topic.max_payloads:
            return
        topic.add_header(header, self._limits.max_window)
        scanner = Scanner({header.crc: topic.max_payloads[header.crc]})
        earlier = self._unmatched.take(topic.name)
        for number, (arrived, data) in enumerate(earlier, 1):
            self._route(topic, arrived, scanner.scan(data, final=number == len(earlier)))

    def _packet(self, topic: Topic, arrived: float, seed: int, packet: Packet) -> None:
        size = stored_size(packet.raw)
        self._admit(topic, size)
        part = topic.place(seed, packet)
        self._last_id += 1
        self._arrivals.append((topic.name, Spooled(self._last_id, part.id, arrived, packet.raw)))
        self._arriving[topic.name] = self._arriving.get(topic.name, 0) + size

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
        waiting = self._backlog.size(topic.name) + self._arriving.get(topic.name, 0)
        if waiting + size > self._limits.max_backlog_mb * 2**20:
            raise TelecsError(f"{self._limits.max_backlog_mb} MiB wait to be decoded already; see --max-backlog-mb")
