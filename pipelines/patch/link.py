"""The way from the patch to the receiver's folder: its radio, a gateway that knows nothing of packets, and a broker."""

import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

from pipelines.patch.life import OUT_OF_RANGE, WINDOW, Boot
from pipelines.usage import memory_mb
from telecs import TelecsError

TOPIC = "ward/bed1"
PIECE_BYTES = 20

_HEADER, _WINDOW, _END = 0x54, 0xD0, 0xD1
_BACKLOG_A_LIVE_PACKET = 4
_IN_FLIGHT = 512
_PATIENCE_S = 1800.0


def transmitted(boots: Sequence[Boot], streams: Sequence[Path], seconds: float) -> Iterator[bytes]:
    """Yield the packets as the radio sends them. After a time out of range, the backlog follows among the live ones."""
    backlog: deque[bytes] = deque()
    for boot, stream in zip(boots, streams, strict=True):
        now_s = boot.start_s
        for kind, address, packet in _packets(stream.read_bytes()):
            if kind == _WINDOW:
                now_s = boot.seconds((address + 1) * WINDOW)
            if kind == _END:
                yield from backlog
            elif any(first <= now_s / seconds < stop for first, stop in OUT_OF_RANGE):
                backlog.append(packet)
                continue
            yield packet
            for _ in range(0 if kind == _END else min(_BACKLOG_A_LIVE_PACKET, len(backlog))):
                yield backlog.popleft()


def _packets(data: bytes) -> Iterator[tuple[int, int, bytes]]:
    """Yield each packet after its kind and its address. The header has its version there."""

    def varint(at: int) -> tuple[int, int]:
        value = shift = 0
        while data[at] > 0x7F:
            value, shift, at = value | (data[at] & 0x7F) << shift, shift + 7, at + 1
        return value | data[at] << shift, at + 1

    start = 0
    while start < len(data):
        address, at = varint(start + (4 if data[start + 1] == _HEADER else 2))
        size, at = varint(at)
        yield data[start + 1], address, data[start : at + size + 4]
        start = at + size + 4


def pieces(packets: Iterable[bytes]) -> Iterator[bytes]:
    """Yield full notifications, which take no notice of where a packet ends."""
    waiting = b""
    for packet in packets:
        waiting += packet
        whole = len(waiting) - len(waiting) % PIECE_BYTES
        yield from (waiting[at : at + PIECE_BYTES] for at in range(0, whole, PIECE_BYTES))
        waiting = waiting[whole:]
    if waiting:
        yield waiting


def publish(port: int, messages: Iterable[bytes], progress: Callable[[int], None]) -> int:
    """Publish each with QoS 1, and return their number once the broker has them all. `progress` is told the bytes."""
    from paho.mqtt import client as mqtt
    from paho.mqtt.enums import CallbackAPIVersion

    client, room = mqtt.Client(CallbackAPIVersion.VERSION2), threading.Semaphore(_IN_FLIGHT)
    client.max_inflight_messages = 0
    client.on_publish = lambda *details: room.release()
    client.connect("127.0.0.1", port)
    client.loop_start()
    count = size = 0
    try:
        until(client.is_connected, "the broker")
        for message in messages:
            if not room.acquire(timeout=_PATIENCE_S):
                raise TelecsError("the broker does not acknowledge")
            client.publish(TOPIC, message, qos=1)
            count, size = count + 1, size + len(message)
            progress(size)
        for _ in range(_IN_FLIGHT):
            room.acquire(timeout=_PATIENCE_S)
    finally:
        client.disconnect()
        client.loop_stop()
    return count


class Receiver:
    """`telecs receive`, in a process that can be killed. `peak_mb` is the most that any of its runs took."""

    def __init__(self, url: str, folder: Path, log: Path) -> None:
        self.folder, self.peak_mb, self.runs = folder, 0.0, 0
        self._url, self._log = url, log
        self._start()
        self._until(lambda: "subscribed to" in self.log, "the subscription")

    @property
    def log(self) -> str:
        return self._log.read_text(encoding="utf-8")

    def kill_and_start(self, stored_bytes: float) -> None:
        """Kill it once it has stored so much."""
        self._until(lambda: sum(path.stat().st_size for path in self.folder.glob("*.tcs")) >= stored_bytes, "packets")
        self.peak_mb = max(self.peak_mb, memory_mb(self._process.pid))
        self.kill()
        self._start()

    def stop_at_end(self) -> None:
        self._until(lambda: f"{TOPIC}: ended" in self.log, "the stream's end")
        self._process.terminate()
        self.peak_mb = max(self.peak_mb, peak_until_exit(self._process))
        if self._process.returncode:
            raise TelecsError(f"the receiver failed: {self.log.splitlines()[-1]}")

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()

    def _start(self) -> None:
        command = [
            sys.executable,
            "-X",
            "utf8",
            "-m",
            "telecs",
            "receive",
            f"{self._url}/ward/#",
            "-o",
            str(self.folder),
        ]
        with self._log.open("ab") as log:
            self._process = subprocess.Popen(command, stderr=log)
        self.runs += 1

    def _until(self, condition: Callable[[], bool], what: str) -> None:
        until(lambda: self._process.poll() is not None or condition(), what)
        if self._process.poll() is not None:
            raise TelecsError(f"the receiver has stopped: {self.log.splitlines()[-1]}")


def peak_until_exit(process: "subprocess.Popen[bytes]") -> float:
    """Wait for a process, and return its peak of memory as it was within 20 ms of its end."""
    peak = 0.0
    while process.poll() is None:
        try:
            peak = memory_mb(process.pid)
        except (OSError, IndexError):  # it has just ended
            continue
        time.sleep(0.02)
    return peak


def until(condition: Callable[[], bool], what: str) -> None:
    deadline = time.monotonic() + _PATIENCE_S
    while not condition():
        if time.monotonic() > deadline:
            raise TelecsError(f"gave up waiting for {what}")
        time.sleep(0.02)
