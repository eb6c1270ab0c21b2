"""One topic's latest streams, and the choice of the record that takes each of their packets."""

import math
import time
from functools import partial

from telecs.defaults import is_default
from telecs.errors import TelecsError
from telecs.live import limits
from telecs.live.allowance import SignalAllowance
from telecs.live.assembler import Assembler
from telecs.live.log import SensorWarnings
from telecs.live.recordings import Recordings, RecordingsCache, Sorted
from telecs.live.store.axis import TimeAxis
from telecs.live.store.spool import Spool
from telecs.receiver.codings import receiver_coding
from telecs.receiver.timeline import GapAllowance
from telecs.stream import Header, Kind, Packet, parse_header, unpack
from telecs.stream import limits as stream_limits
from telecs.stream.header import distinct_models
from telecs.stream.payload import max_payloads
from telecs.stream.scanner import Scanner

_LAST_TICK = 2**40
_ROOM_GROWTH = 8


class Topic:
    """Use it inside a transaction. Its methods raise TelecsError for a packet that passes a limit."""

    def __init__(
        self, name: str, spool: Spool, recordings: RecordingsCache, signal: SignalAllowance, warn: SensorWarnings
    ) -> None:
        self.name, self.heard, self._spool, self._warn = name, 0.0, spool, warn
        self.max_payloads: dict[int, tuple[int, ...]] = {}
        self.scanner = Scanner(self.max_payloads)  # for a pipe
        self.assembler = Assembler(self.max_payloads, partial(warn, name))
        self._axes: dict[int, TimeAxis] = {}
        self._recordings = recordings
        self._signal = signal
        # A gap is written to disk as it comes, so however long a sensor has run, it saves up no more than the grant.
        self._gaps = GapAllowance(ceiling=stream_limits.GAP_SAMPLES)
        self._restarts_paid_until = -math.inf
        for seed, raw in spool.headers(name):
            self._add_stream(seed, parse_header(raw))

    def add_header(self, packet: Packet, max_window: int) -> None:
        if not self._may_restart():
            raise TelecsError("it restarts too often; a new header is ignored")
        if len(packet.raw) > limits.MAX_HEADER_BYTES:
            raise TelecsError(f"its header is refused, being over {limits.MAX_HEADER_BYTES} bytes")
        header = parse_header(packet.raw)
        may_be_longer = is_default(max_window) and (header.solver is not None or not distinct_models(header))
        windows = [s.window for s in header.sensings if not (may_be_longer and receiver_coding(s).has_linear_memory)]
        if (window := max(windows, default=0)) > max_window:
            raise TelecsError(f"its window of {window} samples is refused; see --max-window")
        self._add_stream(packet.crc, header)
        self._spool.add_header(self.name, packet.crc, packet.raw)
        if len(self._axes) > limits.HEADERS_A_TOPIC:
            oldest = next(iter(self.max_payloads))
            del self.max_payloads[oldest], self._axes[oldest]
            self._recordings.forget(self.name, oldest)
            self._spool.delete_headers(self.name, oldest)

    def sort(self, seed: int, packet: Packet) -> Sorted:
        """Find which recording a packet is of, and return the packets to `place` now."""
        self.max_payloads[seed] = self.max_payloads.pop(seed)  # the scanner tries the last first
        if packet.kind != Kind.OTHER and self._axes[seed].tick(packet) > _LAST_TICK:
            raise TelecsError("they lie too far ahead")
        recordings = self._recordings.get(self.name, seed, self._axes[seed])
        # One that is out of turn could begin a record or open a gap. The others are checked when they are decoded.
        if packet.kind == Kind.WINDOW and not recordings.is_in_turn(packet):
            try:
                unpack(recordings.header, packet)
            except TelecsError:
                self._warn(self.name, "a packet is malformed, and its windows are lost")
                return Sorted()
        return recordings.sort(packet)

    def place(self, seed: int, packet: Packet) -> tuple[int, float]:
        """Return the id of the part that takes a packet, and the samples that the signal's allowance must pay for."""
        axis = self._axes[seed]
        recordings = self._recordings.get(self.name, seed, axis)
        part = recordings.part_of(packet)
        if part and packet.kind == Kind.OTHER:
            recordings.add(part, packet)
            return part.id, 0
        tick = axis.tick(packet)
        origin, reach = (None, part.reach) if part else (0, 0)
        gap = axis.gap_cost(reach, tick)
        if gap > self._gaps.left and gap > (room := _room_for_backlog(recordings, axis, tick)) * axis.weight:
            origin = tick - tick % axis.stride
            if packet.kind == Kind.END or axis.gap_cost(origin, tick) > self._gaps.left:
                raise TelecsError("they lie too far ahead")
            origin = max(origin - room, 0)
            gap = axis.gap_cost(origin, tick)
        if part is None or origin is not None:
            if recordings.has_begun and not self._may_restart():
                raise TelecsError("the sensor restarts or jumps in time too often")
            part = recordings.add_part(origin or 0)
            if origin:
                cause = f"a gap of {(tick - reach) / axis.fs:.0f} s is too long to fill"
                self._warn(self.name, f"{cause}, so a new record begins {origin / axis.fs:.0f} s into its stream")
        # Up to one step ahead is the packet's own signal. So is the room for a backlog, where the gap's allowance ends.
        paid = min(gap, self._gaps.left)
        samples = min(max(tick - reach, 0), axis.step) * axis.weight + gap - paid
        self._gaps.left -= paid
        self._gaps.earn(len(packet.raw))
        self._signal.earn(len(packet.raw), axis.fs * axis.weight)
        recordings.add(part, packet)
        part.reach = max(part.reach, tick)
        if axis.gap_cost(part.saved_reach, part.reach) > stream_limits.GAP_SAMPLES / 256:
            self._spool.save_part(part)
        return part.id, samples

    def _add_stream(self, seed: int, header: Header) -> None:
        self._axes[seed] = TimeAxis(header)
        self.max_payloads[seed] = max_payloads(header)

    def _may_restart(self) -> bool:
        now = time.monotonic()
        until = max(self._restarts_paid_until, now - limits.RESTART_BURST * limits.RESTART_EVERY_S)
        if until + limits.RESTART_EVERY_S > now:
            return False
        self._restarts_paid_until = until + limits.RESTART_EVERY_S
        return True


def _room_for_backlog(recordings: Recordings, axis: TimeAxis, tick: int) -> int:
    """Return the ticks to leave free before a packet that lies behind a later record, for those that may follow it.

    A backlog that comes backwards would otherwise begin a record with each packet. The room grows with each record.
    """
    origins = recordings.origins
    if tick >= max(origins, default=0):
        return 0
    strides: int = _ROOM_GROWTH ** (len(origins) - 1) - 1
    return axis.stride * min(strides, int(stream_limits.GAP_SAMPLES / axis.weight / axis.stride))
