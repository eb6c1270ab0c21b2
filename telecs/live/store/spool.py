"""The SQLite database in the receiver's folder, and all the SQL.

A packet is committed here before it is acknowledged, with one fsync for all that came together. It is deleted
only once the files that it went into have been synced, and their state saved beside it. SQLite's write-ahead log
discards a torn tail, and its exclusive lock keeps a second receiver out.
"""

import hashlib
import os
import sqlite3
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from telecs.errors import TelecsError, file_errors
from telecs.live.limits import OVERHEAD_BYTES
from telecs.live.store.names import SUFFIXES, stem_of
from telecs.live.store.pieces import Pieces
from telecs.stream.packets import Kind, Packet, as_packet

FILE = ".telecs-spool"
# Version 2 adds fields to a record's state, which take defaults in an earlier one, and columns to new metrics files.
# In version 3 the packets may be metadata, which an earlier release would take for the end. It also keeps
# the pieces of unfinished packets, and the cuts between unmatched pieces.
VERSION = 3
_PRUNED_AT_ONCE = 20_000
_MOST_RECENT_CHECKSUMS = 2**16
_UNENDED = '%"ended": false%'

# Packets have no index by stream: it would make each of them dirty a page of its own. `strays` are unmatched bytes.
_SCHEMA = f"""
BEGIN;
CREATE TABLE notes (key TEXT PRIMARY KEY, value TEXT);
CREATE TABLE headers (topic TEXT, seed INTEGER, raw BLOB, UNIQUE (topic, seed));
CREATE TABLE strays (id INTEGER PRIMARY KEY, topic TEXT, arrived REAL, raw BLOB);
CREATE TABLE packets (id INTEGER PRIMARY KEY, stream INTEGER, arrived REAL, raw BLOB);
CREATE TABLE streams (
    id INTEGER PRIMARY KEY, topic TEXT, seed INTEGER, origin INTEGER, reach INTEGER, first_crc INTEGER,
    name TEXT UNIQUE, version INTEGER DEFAULT 0, cursor INTEGER DEFAULT 0, state TEXT, header BLOB
);
CREATE INDEX streams_of_topic ON streams (topic, seed);
PRAGMA user_version = {VERSION};
COMMIT;
"""

# A folder may lack these, and an earlier release passes over them, so they need no version of their own.
# New checksums wait in memory, in `recent`, for the reason that packets have no index. Their packets outlast that wait.
_ADDED_TABLES = """
BEGIN;
CREATE TABLE IF NOT EXISTS checksums (
    stream INTEGER, address INTEGER, value, PRIMARY KEY (stream, address)
) WITHOUT ROWID;
CREATE TEMP TABLE recent (stream INTEGER, address INTEGER, value, PRIMARY KEY (stream, address)) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS openings (topic TEXT, seed INTEGER, stream INTEGER, is_late INTEGER, raw BLOB);
CREATE INDEX IF NOT EXISTS openings_of_topic ON openings (topic, seed);
CREATE TABLE IF NOT EXISTS late (stream INTEGER, version INTEGER, raw BLOB, metrics BLOB);
CREATE INDEX IF NOT EXISTS late_of_stream ON late (stream);
CREATE TABLE IF NOT EXISTS held (stream INTEGER, arrived REAL, raw BLOB, samples REAL);
CREATE INDEX IF NOT EXISTS held_of_stream ON held (stream);
CREATE TABLE IF NOT EXISTS unfinished (topic TEXT, arrived REAL, raw BLOB, cuts BLOB);
CREATE INDEX IF NOT EXISTS unfinished_of_topic ON unfinished (topic);
COMMIT;
"""
_ADDED_COLUMNS = (
    ("strays", "cuts", "BLOB DEFAULT x''"),
    ("streams", "arrivals", "TEXT"),
    ("streams", "chosen", "REAL DEFAULT 0"),
)
# The id of a topic's present stream. An earlier release chose none, and went by the last packet.
_PRESENT = "SELECT id FROM streams WHERE topic = {} AND state NOT NULL ORDER BY chosen DESC, cursor DESC LIMIT 1"
# Two rows among a stream's checksums: its whole end packet, and a sign that no checksum is missing. Metadata is below.
END_ADDRESS, COMPLETE_ADDRESS = -1, -2


class SpoolError(TelecsError):
    """The spool cannot be used, so the receiver must stop."""


class Spooled(NamedTuple):
    """A packet on disk. Ids rise in the order of arrival."""

    id: int
    stream: int
    arrived: float
    raw: bytes


class Saved(NamedTuple):
    """A stream's state once every packet up to the id `cursor` is in its files. A higher `version` is later."""

    stream: int
    version: int
    cursor: int
    state: str
    arrivals: str
    chosen: float


@dataclass(slots=True)
class Part:
    """A stretch of a stream that has a record of its own, from the tick `origin`. Most streams have one."""

    id: int
    origin: int
    reach: int
    saved_reach: int = 0


class Stream(NamedTuple):
    """What is needed to begin a stream's record, or to go on with it."""

    id: int
    topic: str
    name: str
    origin: int
    version: int
    cursor: int
    state: str | None
    header: bytes
    arrivals: str | None


class Spool:
    """The database of one folder. Any thread may use it."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._path = folder, folder / FILE
        self._lock, self._recent = threading.RLock(), 0
        with file_errors(folder, "make a folder of"):
            folder.mkdir(parents=True, exist_ok=True)
        check_writable(folder)
        if any(folder.joinpath(FILE + end).is_symlink() for end in ("", "-wal", "-journal")):
            raise TelecsError(f"{self._path}: it is a link, which the receiver does not follow")
        with self._explained():
            self._db = sqlite3.connect(self._path, timeout=0.5, isolation_level=None, check_same_thread=False)
            try:
                self._prepare()
            except BaseException:
                self._db.close()
                raise

    def _prepare(self) -> None:
        for setting in ("locking_mode = EXCLUSIVE", "auto_vacuum = FULL", "journal_mode = WAL", "synchronous = FULL"):
            self._db.execute(f"PRAGMA {setting}")
        self._db.execute("PRAGMA temp_store = MEMORY")
        (version,) = self._db.execute("PRAGMA user_version").fetchone()
        if version > VERSION:
            raise TelecsError(f"{self._path}: a later telecs wrote it; upgrade, or choose another folder")
        if not version:
            self._db.executescript(_SCHEMA)
        elif version < VERSION:
            self._db.execute(f"PRAGMA user_version = {VERSION}")
        self._db.executescript(_ADDED_TABLES)
        with self.transaction():
            for table, column, kind in _ADDED_COLUMNS:
                if not self._query("SELECT 1 FROM pragma_table_info(?) WHERE name = ?", table, column):
                    self._db.execute(f"ALTER TABLE {table} ADD COLUMN {column} {kind}")
            waiting = "SELECT stream, raw FROM packets UNION ALL SELECT stream, raw FROM held"
            for stream, raw in self._db.execute(waiting):
                self.add_checksum(stream, *checksum_row(as_packet(raw, 1), 1))
        self.prune()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
                raise SpoolError(f"{self.folder}: another receiver is using this folder") from None
            check_writable(self.folder)
            raise SpoolError(f"{self._path}: cannot store packets in it: {error}") from None

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """What the block wrote is on the disk when it ends, or none of it is."""
        with self._lock, self._explained():
            self._db.execute("BEGIN")
            try:
                yield
                self._db.execute("COMMIT")
            except BaseException:
                with suppress(sqlite3.Error):
                    self._db.execute("ROLLBACK")
                raise

    def _query(self, sql: str, *values: object) -> list[Any]:
        with self._lock, self._explained():
            return self._db.execute(sql, values).fetchall()

    def note(self, key: str, value: str | None = None) -> str | None:
        """Return what was last noted under `key`, and note `value` if it is given. "" removes the note."""
        before = self._query("SELECT value FROM notes WHERE key = ?", key)
        if value:
            self._query("REPLACE INTO notes VALUES (?, ?)", key, value)
        elif value is not None:
            self._query("DELETE FROM notes WHERE key = ?", key)
        return before[0][0] if before else None

    def notes(self, prefix: str) -> dict[str, str]:
        """Return the notes whose keys begin with `prefix`, by the rest of the key."""
        rows = self._query("SELECT key, value FROM notes")
        return {key.removeprefix(prefix): value for key, value in rows if key.startswith(prefix)}

    def topics(self) -> list[str]:
        """Return the topics that have a header, or bytes that are in no packet yet, oldest first."""
        rows = self._query("SELECT topic FROM strays ORDER BY id") + self._query("SELECT topic FROM unfinished")
        return list(dict.fromkeys(row[0] for row in rows + self._query("SELECT topic FROM headers ORDER BY rowid")))

    def headers(self, topic: str) -> list[tuple[int, bytes]]:
        """Return the seed and the bytes of each header of a topic, oldest first."""
        return self._query("SELECT seed, raw FROM headers WHERE topic = ? ORDER BY rowid", topic)

    def add_header(self, topic: str, seed: int, raw: bytes) -> None:
        self._query("REPLACE INTO headers VALUES (?, ?, ?)", topic, seed, raw)

    def delete_headers(self, topic: str, seed: int | None = None) -> None:
        """Forget one header of a topic or all, with what told their packets apart."""
        chosen = "topic = ? AND seed = coalesce(?, seed)"
        sql = f"SELECT id FROM streams WHERE topic = ? AND header IN (SELECT raw FROM headers WHERE {chosen})"
        self.delete_checksums(row[0] for row in self._query(sql, topic, topic, seed))
        for table in "headers", "openings":
            self._query(f"DELETE FROM {table} WHERE {chosen}", topic, seed)

    def unmatched(self) -> list[tuple[int, str, int]]:
        """Return the id, topic and size of each run of unmatched bytes, oldest first."""
        return self._query("SELECT id, topic, length(raw) + length(cuts) FROM strays ORDER BY id")

    def add_unmatched(self, number: int, topic: str, pieces: Pieces) -> None:
        self._query("INSERT INTO strays VALUES (?, ?, ?, ?, ?)", number, topic, *pieces)

    def read_unmatched(self, number: int) -> Pieces:
        return Pieces(*self._query("SELECT arrived, raw, cuts FROM strays WHERE id = ?", number)[0])

    def delete_unmatched(self, number: int) -> None:
        self._query("DELETE FROM strays WHERE id = ?", number)

    def unfinished_sizes(self) -> list[tuple[str, int]]:
        return self._query("SELECT topic, sum(length(raw) + length(cuts)) FROM unfinished GROUP BY topic")

    def unfinished(self, topic: str) -> list[Pieces]:
        rows = self._query("SELECT arrived, raw, cuts FROM unfinished WHERE topic = ? ORDER BY rowid", topic)
        return [Pieces(*row) for row in rows]

    def add_unfinished(self, topic: str, pieces: Pieces) -> None:
        self._query("INSERT INTO unfinished VALUES (?, ?, ?, ?)", topic, *pieces)

    def delete_unfinished(self, topic: str) -> None:
        self._query("DELETE FROM unfinished WHERE topic = ?", topic)

    def parts(self, topic: str, seed: int, most: int) -> list[Part]:
        """Return the latest parts of a stream, oldest first."""
        sql = "SELECT id, origin, reach FROM streams WHERE topic = ? AND seed = ? ORDER BY id DESC LIMIT ?"
        return [Part(*row) for row in reversed(self._query(sql, topic, seed, most))]

    def add_part(self, topic: str, seed: int, origin: int) -> Part:
        with self._lock:
            self._query(
                "INSERT INTO streams (topic, seed, origin, reach, name, header) "
                "SELECT topic, seed, ?, ?, ?, raw FROM headers WHERE topic = ? AND seed = ?",
                *(origin, origin, self.free_name(topic), topic, seed),
            )
            return Part(self._query("SELECT last_insert_rowid()")[0][0], origin, origin)

    def save_part(self, part: Part) -> None:
        self._query("UPDATE streams SET reach = ? WHERE id = ?", part.reach, part.id)
        part.saved_reach = part.reach

    def close_part(self, stream: int) -> None:
        """Let no further packet into a part."""
        self._query("UPDATE streams SET seed = NULL WHERE id = ?", stream)

    def closed_parts(self, topic: str, header: bytes, most: int) -> list[int]:
        """Return the ids of the latest closed parts with a header, oldest first."""
        sql = "SELECT id FROM streams WHERE topic = ? AND seed IS NULL AND header = ? ORDER BY id DESC LIMIT ?"
        return [row[0] for row in reversed(self._query(sql, topic, header, most))]

    def checksum(self, stream: int, address: int) -> Any:
        """Return what `add_checksum` was first given for an address, or None."""
        sql = "SELECT value FROM {} WHERE stream = ? AND address = ?"
        with self._lock:
            rows = self._query(sql.format("checksums"), stream, address)
            rows = rows or self._query(sql.format("recent"), stream, address)
        return rows[0][0] if rows else None

    def last_address(self, stream: int, group: int, groups: int) -> int | None:
        """Return the highest address of a rate group that has a checksum."""
        sql = "SELECT address FROM {} WHERE stream = ? AND address >= 0 AND address % ? = ? ORDER BY 1 DESC LIMIT 1"
        with self._lock:
            found = [self._query(sql.format(table), stream, groups, group) for table in ("checksums", "recent")]
        return max((rows[0][0] for rows in found if rows), default=None)

    def add_checksum(self, stream: int, address: int, value: int | bytes) -> None:
        """Use it inside a transaction."""
        self._db.execute("INSERT OR IGNORE INTO recent VALUES (?, ?, ?)", (stream, address, value))
        self._recent += 1
        if self._recent >= _MOST_RECENT_CHECKSUMS:
            self._save_checksums()

    def delete_checksums(self, streams: Iterable[int]) -> None:
        for stream in streams:
            for table in "checksums", "recent":
                self._query(f"DELETE FROM {table} WHERE stream = ?", stream)

    def _save_checksums(self) -> None:
        with self._lock:
            self._query("INSERT OR IGNORE INTO checksums SELECT * FROM recent")
            self._query("DELETE FROM recent")
            self._recent = 0

    def opening(self, topic: str, seed: int) -> list[tuple[int, bool, bytes]]:
        """Return the packets of a possible opening, each after the part that has it and whether it was new to that."""
        sql = "SELECT stream, is_late, raw FROM openings WHERE topic = ? AND seed = ? ORDER BY rowid"
        return self._query(sql, topic, seed)

    def add_to_opening(self, topic: str, seed: int, stream: int, is_late: bool, raw: bytes) -> None:
        self._query("INSERT INTO openings VALUES (?, ?, ?, ?, ?)", topic, seed, stream, is_late, raw)

    def delete_opening(self, topic: str, seed: int, kept: int = 0) -> None:
        """Forget its packets, but for the last `kept`."""
        rows = "SELECT rowid FROM openings WHERE topic = ? AND seed = ? ORDER BY rowid DESC LIMIT -1 OFFSET ?"
        self._query(f"DELETE FROM openings WHERE rowid IN ({rows})", topic, seed, kept)

    def late(self, stream: int) -> list[tuple[bytes, bytes]]:
        """Return the late packets that a record's files still lack, each with its rows of metrics, oldest first."""
        return self._query("SELECT raw, metrics FROM late WHERE stream = ? ORDER BY rowid", stream)

    def late_streams(self) -> list[int]:
        return [row[0] for row in self._query("SELECT DISTINCT stream FROM late")]

    def add_late(self, stream: int, version: int, late: Iterable[tuple[bytes, bytes]]) -> None:
        """Keep late packets, which the stream's states count from `version` on."""
        with self.transaction():
            self._db.executemany("INSERT INTO late VALUES (?, ?, ?, ?)", [(stream, version, *item) for item in late])

    def delete_late(self, stream: int, after_version: int = 0) -> None:
        self._query("DELETE FROM late WHERE stream = ? AND version > ?", stream, after_version)

    def holds(self) -> list[tuple[str, int, int, int, float]]:
        """Return the topic and id of each stream that has held packets, with their number, size and samples."""
        return self._query(
            "SELECT topic, stream, count(*), sum(length(raw) + ?), sum(samples) "
            "FROM held JOIN streams ON streams.id = stream GROUP BY stream",
            OVERHEAD_BYTES,
        )

    def add_held(self, stream: int, arrived: float, raw: bytes, samples: float) -> None:
        self._query("INSERT INTO held VALUES (?, ?, ?, ?)", stream, arrived, raw, samples)

    def release_held(self, stream: int, last_id: int) -> None:
        """Move a stream's held packets among the others, with ids after `last_id`. Use it inside a transaction."""
        rows = self._db.execute("SELECT stream, arrived, raw FROM held WHERE stream = ? ORDER BY rowid", (stream,))
        self.add_packets(Spooled(number, *row) for number, row in enumerate(rows, last_id + 1))
        self._query("DELETE FROM held WHERE stream = ?", stream)

    def last_packet_id(self) -> int:
        sql = "SELECT coalesce(max(id), 0) FROM (SELECT max(id) id FROM packets UNION SELECT max(cursor) FROM streams)"
        return int(self._query(sql)[0][0])

    def add_packets(self, packets: Iterable[Spooled]) -> None:
        """Use it inside a transaction."""
        self._db.executemany("INSERT INTO packets VALUES (?, ?, ?, ?)", packets)

    def queues(self, last_id: int) -> list[tuple[str, float, float, int, int, int, int]]:
        """Return each topic with packets after an id: first and last arrival, number, size, first and last id."""
        return self._query(
            "SELECT topic, min(arrived), max(arrived), count(*), sum(length(raw) + ?), min(packets.id), "
            "max(packets.id) FROM packets JOIN streams ON streams.id = stream WHERE packets.id > ? GROUP BY topic",
            *(OVERHEAD_BYTES, last_id),
        )

    def stream(self, number: int) -> Stream:
        return Stream(*self._query(f"SELECT {', '.join(Stream._fields)} FROM streams WHERE id = ?", number)[0])

    def unended(self, *, present: bool = False) -> Iterator[Stream]:
        """Yield the streams that were last saved without their end; with `present`, only a topic's present one."""
        sql = "SELECT id FROM streams AS own WHERE state LIKE ?"
        if present:
            sql += f" AND id = ({_PRESENT.format('own.topic')})"
        return (self.stream(row[0]) for row in self._query(sql, _UNENDED))

    def present(self, topic: str) -> Stream | None:
        """Return the stream that was a topic's present one at the last save."""
        return next((self.stream(row[0]) for row in self._query(_PRESENT.format("?"), topic)), None)

    def free_name(self, topic: str) -> str:
        """Return the name of a topic's next record, past any that is promised or that the folder holds."""
        stem, ((number,),) = stem_of(topic), self._query("SELECT count(*) FROM streams WHERE topic = ?", topic)
        while True:
            number += 1
            name = f"{stem}-{number:04}"
            taken = any(os.path.lexists(self.folder / (name + suffix)) for suffix in SUFFIXES)
            if not taken and not self._query("SELECT 1 FROM streams WHERE name = ?", name):
                return name

    def rename(self, stream: Stream, state: str) -> Stream:
        """Move a stream to a new record, and make the saves of the old one void."""
        with self._lock:
            self._query(
                "UPDATE streams SET name = ?, state = ?, version = ? WHERE id = ?",
                *(self.free_name(stream.topic), state, stream.version + 1, stream.id),
            )
            self.delete_late(stream.id)
            return self.stream(stream.id)

    def waiting(self, topic: str, first: int, last: int, most_bytes: int) -> list[Spooled]:
        """Return a topic's packets with ids from `first` to `last`: one, and more while they fit in `most_bytes`."""
        found: list[Spooled] = []
        with self._lock, self._explained():
            rows = self._db.execute(
                "SELECT * FROM packets NOT INDEXED WHERE id BETWEEN ? AND ? "
                "AND +stream IN (SELECT id FROM streams WHERE topic = ?) ORDER BY id",
                (first, last, topic),
            )
            for row in map(Spooled._make, rows):
                most_bytes -= stored_size(row.raw)
                if found and most_bytes < 0:
                    break
                found.append(row)
            rows.close()
        return found

    def save(self, states: Iterable[Saved]) -> None:
        """Note states whose files are synced. Their packets may then be pruned."""
        with self.transaction():
            self._db.executemany(
                "UPDATE streams SET version = :version, cursor = :cursor, state = :state, arrivals = :arrivals, "
                "chosen = :chosen WHERE id = :stream AND version < :version",
                [state._asdict() for state in states],
            )

    def prune(self) -> None:
        """Delete the packets that are safe in their files, a few at a time so that new ones are not held up."""
        ((stop,),), done = self._query("SELECT coalesce(max(cursor), 0) FROM streams"), 0
        self._save_checksums()
        while rows := self._query("SELECT id FROM packets WHERE id > ? AND id <= ? ORDER BY id LIMIT 1", done, stop):
            first, done = rows[0][0], min(rows[0][0] + _PRUNED_AT_ONCE, stop)
            self._query(
                "DELETE FROM packets WHERE id BETWEEN ? AND ? "
                "AND id <= (SELECT cursor FROM streams WHERE streams.id = packets.stream)",
                *(first, done),
            )

    def close(self) -> None:
        with self._lock, suppress(sqlite3.Error):
            self._db.close()


def check_writable(folder: Path) -> None:
    """Raise SpoolError for a folder in which no file can be made."""
    if folder.is_dir() and not os.access(folder, os.W_OK | os.X_OK):
        raise SpoolError(f"{folder}: the folder is read-only, so nothing more can be stored in it")


def checksum_row(packet: Packet, groups: int) -> tuple[int, int | bytes]:
    """Return the address and the value by which a packet is known again. Metadata is known by all its bytes."""
    if packet.kind == Kind.WINDOW:
        return packet.number * groups + packet.group, packet.crc
    if packet.kind == Kind.END:
        return END_ADDRESS, packet.raw
    return COMPLETE_ADDRESS - 1 - int.from_bytes(hashlib.blake2b(packet.raw, digest_size=7).digest()), packet.crc


def stored_size(raw: bytes) -> int:
    """Return what a packet counts for against a limit in bytes."""
    return len(raw) + OVERHEAD_BYTES
