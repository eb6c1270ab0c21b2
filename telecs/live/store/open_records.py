"""The records that are being written: opening them, flushing them, and making them durable."""

import errno
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from telecs.errors import TelecsError
from telecs.live.bound import stated_bound
from telecs.live.limits import Limits, channel_cost, channel_room
from telecs.live.log import SensorWarnings, log, shown
from telecs.live.store.files import RecordFiles, sync_folder
from telecs.live.store.record import Decoded, Record
from telecs.live.store.spool import Saved, Spool, SpoolError, check_writable
from telecs.receiver.timeline import GapAllowance
from telecs.receiver.window import Window
from telecs.stream import Kind, Packet
from telecs.stream.limits import GAP_SAMPLES

# This bounds what is decoded again after a crash.
_SAVE_EVERY_S = 10.0
_SYNCS_AT_ONCE = 8
# Flushing takes at most this share of the time, so that under load it is the WFDB headers that lag, not the windows.
_FLUSH_SHARE, _FLUSH_BURST_S = 0.1, 0.03
_CHANGED_FILES = (errno.ENOENT, errno.ELOOP, errno.EACCES, errno.EPERM, errno.EISDIR, errno.EEXIST)


class OpenRecords:
    """Used by the decoding thread. A thread of its own waits for the disk, and calls `fail` if that goes wrong."""

    def __init__(
        self, spool: Spool, bounds: Limits, warn: SensorWarnings, fail: Callable[[BaseException], None]
    ) -> None:
        self._spool, self._warn, self._fail = spool, warn, fail
        self._open: OrderedDict[int, Record] = OrderedDict()
        self._room = channel_room(bounds)
        self._unflushed: OrderedDict[int, Record] = OrderedDict()
        self._due: set[int] = set()
        self._credit, self._credited_at, self._scheduled_at = 0.0, time.monotonic(), time.monotonic()
        self._snapshots: dict[int, tuple[Record, Saved]] = {}
        self._changed, self._closing = threading.Condition(), False
        for stream in spool.late_streams():  # a receiver that was killed left them
            record = self._unflushed[stream] = self.record(stream)
            record.late.resume(record.version)
        self._saver = threading.Thread(target=self._save_snapshots, name="telecs-save", daemon=True)
        self._saver.start()

    @property
    def unflushed(self) -> bool:
        return bool(self._unflushed)

    def record(self, stream: int) -> Record:
        """Return a stream's record. It stays open at least until the next `flush`."""
        if (record := self._open.get(stream)) is None:
            record = self._open[stream] = Record(self._spool, self._spool.stream(stream))
            self._room -= channel_cost(record.header)
        self._open.move_to_end(stream)
        return record

    def store(self, stream: int, decoded: Sequence[Decoded], cursor: int) -> list[Window]:
        """Add packets to a record, and return the new windows. `cursor` is the last id that has been dealt with."""
        record, windows = self.record(stream), []
        if decoded:
            try:
                windows = self._add(record, decoded)
            except (OSError, TelecsError) as error:
                placed = (packet for packet, _, _ in decoded if packet.kind != Kind.OTHER)
                record = self._begin_again(record, error, next(placed, None))
                windows = self._add(record, decoded)
        record.cursor = cursor
        record.state.last_id = max(record.state.last_id, cursor)
        self._unflushed[stream] = record
        if record.must_flush:
            self._flush(record)
        return windows

    def cut(self) -> list[Record]:
        """Give each record that lacks its end the length that a file of its packets has, and return those."""
        allowance, cut = GapAllowance(), [record for record in self._open.values() if not record.state.ended]
        for record in cut:
            with suppress(OSError, TelecsError):  # closing it will tell of that
                record.cut(allowance)
        return cut

    def flush(self) -> None:
        """Do as much of the waiting upkeep as its share of the time allows."""
        now = time.monotonic()
        self._credit = min(self._credit + _FLUSH_SHARE * (now - self._credited_at), _FLUSH_BURST_S)
        self._credited_at = now
        if now > self._scheduled_at + _SAVE_EVERY_S:
            self._scheduled_at = now
            self._schedule_saves()
        while self._room < 0:
            self._close([next(iter(self._open.values()))])
        began = time.monotonic()
        while self._unflushed and time.monotonic() - began < self._credit:
            self._flush(next(iter(self._unflushed.values())))
        # The debt is capped, so that one slow disk write does not stop all upkeep for long.
        self._credit = max(self._credit - (time.monotonic() - began), -10 * _FLUSH_BURST_S)

    def close(self, *, save: bool) -> None:
        """End the saving thread. With `save`, bring every file up to date and empty the spool of what they hold."""
        with self._changed:
            self._closing = True
            self._changed.notify()
        self._saver.join()
        if save:
            self._close(list(self._open.values()), final=True)
            self._spool.prune()
            # Records that a killed receiver left. Those that someone has changed since are not ours to repair.
            for stream in self._spool.unended():
                with suppress(OSError, TelecsError):
                    Record(self._spool, stream).files.add_checksums()

    def _add(self, record: Record, decoded: Sequence[Decoded]) -> list[Window]:
        new, ended = not record.state.sizes, record.state.ended
        windows, state = record.add(decoded), record.state
        if new:
            self._log_start(record)
        if state.ended and not ended:
            log.info("%s: ended, with %d windows and %d lost", shown(record.stream.topic), state.windows, state.lost)
        return windows

    def _log_start(self, record: Record) -> None:
        topic, bound = record.stream.topic, stated_bound(record.header)
        log.info("%s: recording to %s%s", shown(topic), record.path, f" (max error: {bound})" if bound else "")
        if bound and any(channel.baseline % 1 for channel in record.header.description.channels):
            cause = "other programs than telecs round the fractional baseline of its WFDB record"
            self._warn(topic, f"{cause}, which adds up to half an ADC unit to the max error")

    def _begin_again(self, record: Record, error: Exception, first: Packet | None) -> Record:
        """Leave a record whose files someone has moved or changed, and give its stream a new one."""
        if isinstance(error, SpoolError):
            raise error
        check_writable(self._spool.folder)
        cause = error.__cause__ or error
        if isinstance(cause, OSError) and cause.errno not in _CHANGED_FILES:
            raise TelecsError(f"{record.path}: cannot write it: {cause.strerror}") from None
        self._warn(record.stream.topic, f"{record.path} has been moved or changed; a new record takes its place")
        axis, tick = record.axis, record.reach
        if first is not None:
            tick = max(axis.tick(first), tick - int(GAP_SAMPLES / axis.weight))
        state = record.empty_state(tick - tick % axis.stride).dumps()
        stream = self._spool.rename(record.stream._replace(version=record.version), state)
        fresh = self._open[stream.id] = Record(self._spool, stream)
        fresh.cursor, fresh.arrivals = record.cursor, record.arrivals
        return fresh

    def _flush(self, record: Record, final: bool = False, closing: bool = False) -> Record:
        stream = record.stream.id
        self._unflushed.pop(stream, None)
        try:
            record.flush(final=final, closing=closing)
        except (OSError, TelecsError) as error:
            record = self._begin_again(record, error, None)
        if stream in self._due:
            self._due.remove(stream)
            with self._changed:
                self._snapshots[stream] = record, record.snapshot()
                self._changed.notify()
        return record

    def _schedule_saves(self) -> None:
        """Ask for a snapshot of each record that has changed, and close those that have ended."""
        for stream, record in list(self._open.items()):
            if record.cursor != record.saved_cursor:
                self._due.add(stream)
                self._unflushed[stream] = record
            elif record.should_merge:
                self._unflushed[stream] = record
            elif record.state.ended and record.late.is_settled and stream not in self._unflushed:
                self._forget(record)

    def _close(self, records: Sequence[Record], final: bool = False) -> None:
        unsaved = [
            r
            for r in records
            if r.cursor != r.saved_cursor or r.late or r.has_stale_rows or (final and not r.state.ended)
        ]
        changed = [self._flush(record, final, closing=True) for record in unsaved]
        self._save([(record, record.snapshot()) for record in changed])
        for record in records:
            self._forget(record)

    def _forget(self, record: Record) -> None:
        del self._open[record.stream.id]
        self._unflushed.pop(record.stream.id, None)
        self._due.discard(record.stream.id)
        self._room += channel_cost(record.header)

    def _save(self, snapshots: Sequence[tuple[Record, Saved]]) -> None:
        # A file system commits the syncs that wait at one time together.
        with ThreadPoolExecutor(_SYNCS_AT_ONCE, "telecs-sync") as pool:
            list(pool.map(RecordFiles.sync, [record.files for record, _ in snapshots]))
        sync_folder(self._spool.folder)
        self._spool.save(saved for _, saved in snapshots)
        for record, saved in snapshots:
            record.saved_cursor = saved.cursor

    def _save_snapshots(self) -> None:
        try:
            while True:
                with self._changed:
                    self._changed.wait_for(lambda: self._snapshots or self._closing)
                    if self._changed.wait_for(lambda: self._closing, 1.0):
                        return
                    snapshots, self._snapshots = list(self._snapshots.values()), {}
                self._save(snapshots)
                self._spool.prune()
        except BaseException as error:
            self._fail(error)
