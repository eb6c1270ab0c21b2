"""Records from PhysioNet, through a cache on disk.

wfdb's downloader waits without limit, and asks physionet.org for versions even when it is given a mirror, so
files are fetched here. ``TELECS_PHYSIONET_URL`` names another server, and ``TELECS_CACHE`` another folder.
"""

import contextlib
import errno
import hashlib
import http.client
import os
import queue
import re
import sys
import threading
import urllib.error
import urllib.parse
import urllib.request
import warnings
from collections.abc import Iterator
from pathlib import Path

from telecs.errors import TelecsError, file_errors
from telecs.records.output import atomic_output
from telecs.records.wfdb.header import read_header

PHYSIONET = "physionet:"

_UNWRITABLE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EACCES, errno.ENOTDIR)
_ANSWER_SECONDS = 5.0
_STALL_SECONDS = 30.0
_LARGEST_INDEX = 2**23
_VERSION = re.compile(r"\d+\.\d+(?:\.\d+)?")
_PART = re.compile(r"\w[\w.+-]*", re.ASCII)


class _NotFoundError(TelecsError):
    """The server answered, and has no such file."""


def _server() -> str:
    """Return the server to ask. A program that has pointed wfdb at a mirror means it for us too."""
    download = sys.modules.get("wfdb.io.download")
    index = download.config.db_index_url if download else "https://physionet.org/files/"
    return str(os.environ.get("TELECS_PHYSIONET_URL") or index.rstrip("/").removesuffix("/files")).rstrip("/")


class _Database:
    """One version of a database, and `rest`, the path inside it that `source` names."""

    def __init__(self, source: str) -> None:
        self._label = source
        self._server = _server()
        if not self._server.startswith(("http://", "https://")):
            raise TelecsError("TELECS_PHYSIONET_URL must begin with http:// or https://")
        self.name, *rest = self._parts(source.removeprefix(PHYSIONET).strip("/"))
        caches = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111 (never raises)
        server = re.sub(r"[^\w.-]", "_", self._server.partition("://")[2].rpartition("@")[2])
        folder = Path(os.environ.get("TELECS_CACHE") or caches / "telecs") / server / self.name
        self.pinned = bool(rest and _VERSION.fullmatch(rest[0]))
        self.version = rest.pop(0) if self.pinned else self._latest(folder / "VERSION")
        self.rest = "/".join(rest)
        self._folder = folder / self.version
        self._sums: dict[str, str] | None = None

    def _parts(self, name: str) -> list[str]:
        """Split a path. Headers come from the server, so none of their names may lead out of the cache."""
        if not all(map(_PART.fullmatch, name.split("/"))):
            raise TelecsError(f"{self._label}: {name!r} is not a name on PhysioNet, such as mitdb/100")
        return name.split("/")

    def _get(self, path: str) -> http.client.HTTPResponse:
        answers: queue.Queue[http.client.HTTPResponse | Exception] = queue.Queue()

        def ask() -> None:
            try:
                answers.put(urllib.request.urlopen(f"{self._server}/{path}", timeout=_STALL_SECONDS))
            except Exception as error:
                answers.put(error)

        # A socket's timeout does not cover the look-up of a name, which can take a minute offline.
        threading.Thread(target=ask, daemon=True).start()
        try:
            answer = answers.get(timeout=_ANSWER_SECONDS)
        except queue.Empty:
            answer = TimeoutError(f"no answer in {_ANSWER_SECONDS:g} s")
        if isinstance(answer, urllib.error.HTTPError):
            answer.close()
            if answer.code == 404:
                raise _NotFoundError(f"{self._label}: the server has no {path}")
            hint = "; download a restricted database yourself" if answer.code in (401, 403) else ""
            raise TelecsError(f"{self._label}: the server refused {path} with status {answer.code}{hint}")
        if isinstance(answer, Exception):
            host, cause = urllib.parse.urlsplit(self._server).hostname, getattr(answer, "reason", answer)
            raise TelecsError(f"{self._label}: it is not cached, and {host} cannot be reached ({cause}); offline?")
        return answer

    def _block(self, response: http.client.HTTPResponse, size: int) -> bytes:
        try:
            block = response.read(size)
            if len(block) < size and response.length:
                raise ConnectionError
        except (OSError, http.client.HTTPException):
            raise TelecsError(f"{self._label}: the download broke off; try again") from None
        return block

    def _latest(self, note: Path) -> str:
        if note.is_file() and _VERSION.fullmatch(known := note.read_text(errors="replace").strip()):
            return known
        with self._get(f"content/{self.name}/") as response:
            page = self._block(response, _LARGEST_INDEX).decode(errors="replace")
            found = re.search(rf"/({_VERSION.pattern})/?$", urllib.parse.urlsplit(response.url).path)
        found = found or re.search(rf"Version:\s*({_VERSION.pattern})", page)
        if not found:
            raise TelecsError(f"{self._label}: its version is unknown; name one, as in physionet:mitdb/1.0.0/100")
        with atomic_output(note, force=True) as draft:
            draft.write_text(found[1])
        return found[1]

    def _checksum(self, name: str) -> str | None:
        if self._sums is None:
            self._sums = {}
            try:
                with self._get(f"files/{self.name}/{self.version}/SHA256SUMS.txt") as response:
                    # The list of a database of a million files is not worth its download.
                    if (response.length or 0) <= _LARGEST_INDEX:
                        text = self._block(response, _LARGEST_INDEX).decode(errors="replace")
                        self._sums = {n: s for s, n in re.findall(r"(?m)^([0-9a-f]{64}) [ *]?(\S+)\r?$", text)}
            except _NotFoundError:
                pass
        return self._sums.get(name)

    def fetch(self, name: str) -> Path:
        """Return a file's place in the cache, where it arrives only once it is known to be whole."""
        path = self._folder.joinpath(*self._parts(name))
        unproven = path.with_name(f".{path.name}.unproven")
        if path.is_file() and not unproven.exists():
            return path
        expected, digest = self._checksum(name), hashlib.sha256()
        with (
            self._get(f"files/{self.name}/{self.version}/{name}") as response,
            atomic_output(path, force=True) as draft,
            draft.open("wb") as file,
        ):
            proven = bool(expected or response.length is not None or response.chunked)
            while block := self._block(response, 2**20):
                if not file.tell() and re.match(rb"(?i)\s*<(!doctype html|html|head|body)", block):
                    raise TelecsError(f"{self._label}: a web page came in place of {name}; must you log in?")
                digest.update(block)
                file.write(block)
            if expected and digest.hexdigest() != expected:
                raise TelecsError(f"{self._label}: {name} arrived damaged; try again")
            if not proven:
                # With neither a length nor a checksum, a cut cannot be seen: use it once, then fetch again.
                unproven.touch()
        if proven:
            unproven.unlink(missing_ok=True)
        return path

    def fetch_wfdb(self, record: str, segment: bool = False) -> Path:
        path = self.fetch(record + ".hea")
        try:
            with warnings.catch_warnings(action="ignore"):
                header = read_header(path)
        except TelecsError:
            path.unlink()
            raise
        folder = record[: record.rfind("/") + 1]
        for name in dict.fromkeys(signal.file for signal in header.signals if signal.file != "~"):
            self.fetch(folder + name)
        for name in dict.fromkeys(name for name, _ in header.segments if name != "~" and not segment):
            self.fetch_wfdb(folder + name, segment=True)
        return path

    def record(self) -> str:
        if not self.rest:
            raise TelecsError(f"{self._label}: it names a database; add a record, as in physionet:mitdb/100")
        return re.sub(r"\.(hea|dat)$", "", self.rest)

    def records(self, folder: str) -> list[str]:
        names = []
        for name in self.fetch(folder + "RECORDS").read_text(errors="replace").split():
            self._parts(name.rstrip("/"))
            deeper = name.endswith("/") and folder.count("/") < 8
            names += self.records(folder + name) if deeper else [folder + name]
        return names


@contextlib.contextmanager
def _cache_errors(source: str) -> Iterator[None]:
    try:
        with file_errors(source, "cache"):
            yield
    except TelecsError as error:
        if getattr(error.__cause__, "errno", None) not in _UNWRITABLE:
            raise
        raise TelecsError(f"{error}; set TELECS_CACHE to a folder with room for PhysioNet's records") from None


def fetch_record(source: str) -> Path:
    """Return the cached header, or EDF file, of a record such as ``physionet:mitdb/100``."""
    with _cache_errors(source):
        database = _Database(source)
        record = database.record()
        return database.fetch(record) if record.endswith((".edf", ".bdf")) else database.fetch_wfdb(record)


def list_physionet(database: str) -> list[str]:
    """Return the records of a database such as ``physionet:mitdb``, as sources for `open_record`."""
    with _cache_errors(database):
        found = _Database(database)
        prefix = f"{PHYSIONET}{found.name}/{found.version + '/' if found.pinned else ''}"
        return [prefix + name for name in found.records(found.rest + "/" if found.rest else "")]


def fetch_annotations(source: str, extension: str = "atr") -> Path | None:
    """Return the cached annotation file of a record such as ``physionet:mitdb/100``, or None if it has none.

    The file lies beside the record's cached header, where ``wfdb.rdann`` expects it.
    """
    with _cache_errors(source):
        database = _Database(source)
        try:
            return database.fetch(f"{database.record()}.{extension}")
        except _NotFoundError:
            return None
