"""How many live sensors one machine serves, with the broker, the senders and the receiver all on it.

    python -m pipelines.capacity [--sensors N] [--seconds S] [--search] [--decoder KIND] [--view]

Each sensor has its own encoder and its own connection, and plays one lead at 360 Hz from its own place in the demo
record, in real time. Their windows end at evenly spread moments. 300 sensors join in each window's time until all are
there, and all then run for the given seconds; every window counts, from the first on. The receiver is
`telecs.live.subscribe`, as in `telecs receive`, and writes every file. A window's latency runs from the moment at
which its last sample was due until it is in its record, so a sender that falls behind counts too. One sensor goes
first, to load the solver. Memory and CPU time are read from Linux's /proc.

With --view the receiver serves its page, which is open in headless Chromium on the same machine. That needs Playwright.
"""

import argparse
import importlib.util
import json
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pipelines import mosquitto
from pipelines.browser import WatchedPage, chromium
from pipelines.mosquitto import Broker
from pipelines.usage import cpu_s, memory_mb, percentiles
from telecs import DecoderSettings, Encoder, EncoderSettings, demo_record, read
from telecs.live import Limits, Sender, play, subscribe
from telecs.view import WardView

FS = 360
JOINING = 300
LATENCY_MS, MEMORY_MB = 500, 1000

_GRACE_S = 15.0
_SETUP_S = 600.0


class Codec(NamedTuple):
    encoder: EncoderSettings
    decoder: DecoderSettings

    @property
    def period_s(self) -> float:
        return self.encoder.window / FS


CODECS = {
    "smooth": Codec(EncoderSettings(), DecoderSettings()),
    "guided": Codec(EncoderSettings(), DecoderSettings(solver="ebsbl-guided")),
    "best": Codec(EncoderSettings(best=True, cr=16), DecoderSettings()),
    "bounded": Codec(EncoderSettings(max_error="50uV"), DecoderSettings()),
}


def measure(sensors: int = 300, seconds: float = 120.0, decoder: str = "smooth", view: bool = False) -> dict[str, Any]:
    """Run one trial, and return its figures.

    `holds` says that no window was lost, that 99 % took under 500 ms, and that the three processes' peaks of memory
    add up to under 1 GB. A window that is not decoded within 15 s of the end counts as lost.
    """
    codec = CODECS[decoder]
    windows = max(1, round(seconds / codec.period_s))
    plan = _plan(sensors, windows) * codec.period_s
    _allow_open_files(3 * sensors + 256)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="telecs-capacity-")))
        broker = stack.enter_context(Broker(folder / "broker"))
        assert broker.process is not None
        receiver_pid, receiver = stack.enter_context(_child(_receive, broker.url, folder / "ward", plan, codec, view))
        url = _answer(receiver, _SETUP_S)
        page = WatchedPage(stack.enter_context(chromium()), url) if view else None
        senders_pid, senders = stack.enter_context(_child(_send, broker.url, plan, codec))
        _answer(senders, _SETUP_S)
        pids = {"broker": broker.process.pid, "senders": senders_pid, "receiver": receiver_pid}
        before = {name: cpu_s(pid) for name, pid in pids.items()}
        start = time.time() + 0.2
        senders.send(start)
        receiver.send(start + np.nanmax(plan) + _GRACE_S)
        while page and not receiver.poll(60):
            page.note_memory()
        decoded = _answer(receiver, seconds + _SETUP_S)
        shown = {"page": page.figures()} if page else {}
        cpu = {name: cpu_s(pid) - before[name] for name, pid in pids.items()}
        memory = {name: memory_mb(pid) for name, pid in pids.items()}
    latency_ms = 1000 * (decoded - start - plan)[~np.isnan(plan)]
    came = latency_ms[~np.isnan(latency_ms)]
    latency = percentiles(came)
    lost = latency_ms.size - came.size
    return {
        "sensors": sensors,
        "seconds": round(windows * codec.period_s, 1),
        "windows": latency_ms.size,
        "lost": lost,
        "latency_ms": latency,
        "memory_mb": {name: round(mb) for name, mb in (memory | {"total": sum(memory.values())}).items()},
        "cpu_us_a_window": {name: round(1e6 * s / latency_ms.size) for name, s in cpu.items()},
        "holds": not lost and latency["p99"] < LATENCY_MS and sum(memory.values()) < MEMORY_MB,
    } | shown


def search(
    sensors: int = 300, seconds: float = 120.0, decoder: str = "smooth", view: bool = False
) -> Iterator[dict[str, Any]]:
    """Yield trials that double the sensors until they fail, and then close in on the most that hold, within 10 %."""
    held, failed = 0, None
    while failed is None or failed - held > max(1, held // 10):
        trial = measure(sensors, seconds, decoder, view)
        yield trial
        held, failed = (sensors, failed) if trial["holds"] else (held, sensors)
        sensors = 2 * held if failed is None else (held + failed) // 2


def _plan(sensors: int, windows: int) -> np.ndarray:
    """Return when, in windows, each window (rows) of each sensor (columns) ends, or NaN if that is past the end."""
    waves = -(-sensors // JOINING)
    turn = np.arange(windows + waves - 1)[:, None] + np.arange(sensors) % waves
    return np.where(turn < len(turn), turn + np.arange(sensors) / sensors, np.nan)


def _send(parent: Connection, url: str, plan: np.ndarray, codec: Codec) -> None:
    sensors, n = plan.shape[1], codec.encoder.window
    recording = read(demo_record())
    signal = recording.digital[0]
    looped = np.concatenate([signal, signal[:n]])
    places = np.random.default_rng(0).integers(0, int(signal.size), (sensors,))
    settings = replace(codec.encoder, header_every=round(30 / codec.period_s))
    encoders = [Encoder(recording.description, replace(settings, stream_id=i)) for i in range(sensors)]
    Encoder(recording.description, settings).push(signal[:n])  # loads the compiled code
    links = [Sender(f"{url}/ward/{i}") for i in range(sensors)]
    parent.send(None)
    start = parent.recv()
    for place in np.argsort(plan.ravel())[: np.isfinite(plan).sum()]:
        window, i = divmod(int(place), sensors)
        if (left := start + plan[window, i] - time.time()) > 0:
            time.sleep(left)
        first = (places[i] + window * n) % signal.size
        for packet in encoders[i].push_packets(looped[first : first + n]):
            links[i].send(packet)
    parent.recv()


def _receive(parent: Connection, url: str, folder: Path, plan: np.ndarray, codec: Codec, view: bool) -> None:
    decoded, missing = np.full(plan.shape, np.nan), int(np.isfinite(plan).sum())
    limits = Limits(max_sensors=plan.shape[1] + 1)
    page = WardView(port=0) if view else None
    with subscribe(f"{url}/ward/#", folder, settings=codec.decoder, limits=limits) as subscription:
        if page:
            page.show(subscription)
        with Sender(f"{url}/ward/first") as sender:
            for packet in play(demo_record(), settings=codec.encoder, speed=0):
                sender.send(packet)
        next(window for window in subscription if window.digital.size < codec.encoder.window)  # the record's last
        parent.send(page and page.url)
        deadline = parent.recv()
        while missing and time.time() < deadline:
            for window in subscription.poll(0.5):
                if not window.lost:
                    decoded[window.index, int(window.sensor.removeprefix("ward/"))] = time.time()
                    missing -= 1
        parent.send(decoded)
        parent.recv()


@contextmanager
def _child(work: Callable[..., None], *arguments: Any) -> Iterator[tuple[int, Connection]]:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=work, args=(theirs, *arguments), daemon=True)
    process.start()
    theirs.close()
    try:
        assert process.pid is not None
        yield process.pid, ours
    finally:
        process.kill()
        process.join()
        ours.close()


def _answer(child: Connection, timeout: float) -> Any:
    if not child.poll(timeout):
        raise TimeoutError(f"a process of the trial has been silent for {timeout:.0f} s")
    return child.recv()


def _allow_open_files(count: int) -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if hard != resource.RLIM_INFINITY and hard < count:
        raise RuntimeError(f"so many senders need {count} open files, and the limit is {hard}")
    if soft != resource.RLIM_INFINITY and soft < count:
        resource.setrlimit(resource.RLIMIT_NOFILE, (count, hard))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--sensors", type=int, default=300)
    parser.add_argument("--seconds", type=float, default=120.0)
    parser.add_argument("--search", action="store_true", help="find the most sensors that hold, from --sensors on")
    parser.add_argument(
        "--decoder", choices=CODECS, default="smooth", help="best is --best --cr 16; bounded is --max-error 50uV"
    )
    parser.add_argument("--view", action="store_true", help="with the page open")
    given = parser.parse_args()
    if given.sensors < 1 or not 0 < given.seconds < 1e6:
        parser.error("--sensors and --seconds must be positive")
    if not (importlib.util.find_spec("paho") and mosquitto.find()):
        parser.exit(1, "error: this needs the program mosquitto, and pip install 'telecs[mqtt]'\n")
    held = 0
    asked = given.sensors, given.seconds, given.decoder, given.view
    for trial in search(*asked) if given.search else [measure(*asked)]:
        print(json.dumps(trial), flush=True)
        held = max(held, trial["holds"] * trial["sensors"])
    if given.search:
        print(json.dumps({"most_sensors": held}))
    return 0


if __name__ == "__main__":
    sys.exit(main())
