"""One topic's latest streams, and the choice of the record that takes each of their packets."""

import math
import time

from telecs.defaults import is_default
from telecs.errors import TelecsError
from telecs.live import limits
from telecs.live.log import SensorWarnings
from telecs.live.store.axis import TimeAxis
from telecs.live.store.spool import Part, Spool
from telecs.receiver.gaps import GapAllowance
from telecs.stream import Header, Kind, Packet, parse_header
from telecs.stream import limits as stream_limits
from telecs.stream.payload import max_payloads
from telecs.stream.scanner import Scanner

_MOST_PARTS = 2 * limits.RESTART_BURST
_LAST_TICK = 2**40


class Topic:
    """Use it inside a transaction. Its methods raise TelecsError for a packet that passes a limit."""

    def __init__(self, name: str, spool: Spool, warn: SensorWarnings) -> None:
        self.name, self.heard, self._spool, self._warn = name, 0.0, spool, warn
        self.max_payloads: dict[int, tuple[int, ...]] = {}
        self.scanner = Scanner(self.max_payloads)
        self._streams: dict[int, tuple[TimeAxis, list[Part]]] = {}
        # A gap is written to disk as it comes, so however long a sensor has run, it saves up no more than the grant.
        self._allowance = GapAllowance(ceiling=stream_limits.GAP_SAMPLES)
        self._restarts_paid_until = -math.inf
        for seed, raw in spool.headers(name):
            self._add_stream(seed, parse_header(raw))

    def add_header(self, packet: Packet, max_window: int) -> None:
        if not self._may_restart():
            raise TelecsError("it restarts too often; a new header is ignored")
        if len(packet.raw) > limits.MAX_HEADER_BYTES:
            raise TelecsError(f"its header is refused, being over {limits.MAX_HEADER_BYTES} bytes")
        header = parse_header(packet.raw)
        any_block = is_default(max_window) and header.solver is not None
        windows = [sensing.window for sensing in header.sensings if not (any_block and sensing.matrix == "block")]
        if (window := max(windows, default=0)) > max_window:
            raise TelecsError(f"its window of {window} samples is refused; see --max-window")
        self._add_stream(packet.crc, header)
        self._spool.add_header(self.name, packet.crc, packet.raw)
        if len(self._streams) > limits.HEADERS_A_TOPIC:
            oldest = next(iter(self.max_payloads))
            del self.max_payloads[oldest], self._streams[oldest]
            self._spool.delete_headers(self.name, oldest)

    def place(self, seed: int, packet: Packet) -> Part:
        """Return the part of its stream that takes a packet. It is a new one if the gap would be too costly."""
        self.max_payloads[seed] = self.max_payloads.pop(seed)  # the scanner tries the last first
        axis, parts = self._streams[seed]
        if (tick := axis.tick(packet)) > _LAST_TICK:
            raise TelecsError("they lie too far ahead")
        part = max((p for p in parts if p.origin <= tick), key=lambda p: p.origin, default=None)
        is_first = packet.kind == Kind.WINDOW and packet.number == packet.group == 0
        # Another first window under the same header: the sensor has restarted without picking a fresh id.
        restarted = is_first and part is not None and part.first_crc not in (None, packet.crc)
        origin, reach = None if part and not restarted else 0, part.reach if part else 0
        if (cost := axis.gap_cost(reach, tick)) > self._allowance.left:
            origin = tick - tick % axis.stride
            if packet.kind == Kind.END or (cost := axis.gap_cost(origin, tick)) > self._allowance.left:
                raise TelecsError("they lie too far ahead")
        if part is None or origin is not None:
            if parts and not self._may_restart():
                raise TelecsError("the sensor restarts or jumps in time too often")
            if restarted:
                parts.clear()
                self._spool.close_parts(self.name, seed)
            part = self._spool.add_part(self.name, seed, origin or 0)
            if origin:
                gap = f"a gap of {(tick - reach) / axis.fs:.0f} s is too long to fill"
                self._warn(self.name, f"{gap}, so a new record begins {origin / axis.fs:.0f} s into its stream")
            parts[:] = [*parts[-_MOST_PARTS:], part]
        self._allowance.left -= cost
        self._allowance.earn(packet)
        part.reach = max(part.reach, tick)
        if is_first:
            part.first_crc = packet.crc
        if is_first or axis.gap_cost(part.saved_reach, part.reach) > stream_limits.GAP_SAMPLES / 256:
            self._spool.save_part(part)
        return part

    def _add_stream(self, seed: int, header: Header) -> None:
        self._streams[seed] = TimeAxis(header), self._spool.parts(self.name, seed, _MOST_PARTS)
        self.max_payloads[seed] = max_payloads(header)

    def _may_restart(self) -> bool:
        now = time.monotonic()
        until = max(self._restarts_paid_until, now - limits.RESTART_BURST * limits.RESTART_EVERY_S)
        if until + limits.RESTART_EVERY_S > now:
            return False
        self._restarts_paid_until = until + limits.RESTART_EVERY_S
        return True
