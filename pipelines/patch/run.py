"""One life, from the patch to the check."""

import re
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pipelines.firmware import Programs
from pipelines.mosquitto import Broker
from pipelines.patch import link
from pipelines.patch.check import check
from pipelines.patch.life import BOUND_MV, OPTIONS, Boot, plan
from telecs import TelecsError

TOLERANCE_S = 0.1


def run(folder: Path, seconds: float, ppm: float = 50.0, kills: int = 2, seed: int = 0) -> dict[str, Any]:
    """Return the figures. `holds` says that every sample, event and start is right. The files stay in `folder`."""
    boots, times = plan(seconds, ppm, seed), [time.monotonic()]
    program = Programs(folder / "firmware").get("patch", OPTIONS)
    streams = [_encode(program, boot, number, folder / f"boot-{number}.tcs") for number, boot in enumerate(boots, 1)]
    sent = sum(stream.stat().st_size for stream in streams)
    times.append(time.monotonic())
    receiver, messages = _transmit(
        folder, boots, streams, seconds, [sent * (k + 1) / (kills + 1) for k in range(kills)]
    )
    times.append(time.monotonic())
    edf, received = folder / "patient.edf", sorted(receiver.folder.glob("*.tcs"), reverse=True)
    join = subprocess.Popen([sys.executable, "-m", "telecs", "reconstruct", *received, "--join", "-q", "-o", edf])
    join_mb = link.peak_until_exit(join)
    if join.returncode:
        raise TelecsError(f"{edf}: joining the streams ended with status {join.returncode}")
    times.append(time.monotonic())
    found = check(edf, boots)
    found["events_logged_once"] = _is_each_logged_once(receiver.log, boots)
    is_whole = found["events_each_once"] and found["events_logged_once"] and not found["samples_wrongly_marked"]
    worst_s = max(found["event_error_s"]["worst"], found["start_error_s"]["worst"])
    folder_bytes = sum(path.stat().st_size for path in receiver.folder.iterdir())
    steps = zip(("encode", "transmit", "join"), times, times[1:], strict=False)
    return found | {
        "messages": messages,
        "receiver_runs": receiver.runs,
        "bytes": {"sent": sent, "folder": folder_bytes, "edf": edf.stat().st_size},
        "seconds": {name: round(end - start, 1) for name, start, end in steps},
        "peak_mb": {"receiver": round(receiver.peak_mb), "join": round(join_mb)},
        "holds": is_whole and found["worst_sample_mv"] <= BOUND_MV and worst_s <= TOLERANCE_S,
    }


def _is_each_logged_once(log: str, boots: Sequence[Boot]) -> bool:
    """A line may come again only if the receiver was killed as it wrote that, and must then say so."""
    lines = re.findall(r": event at (.*?): (.*)", log)
    unmarked = [text for time, text in lines if "perhaps logged before" not in time]
    is_complete = {text for _, text in lines} == {text for boot in boots for _, text in boot.events}
    return is_complete and len(unmarked) == len(set(unmarked))


def _encode(program: Path, boot: Boot, stream_id: int, path: Path) -> Path:
    with path.open("wb") as file, subprocess.Popen([program], stdin=subprocess.PIPE, stdout=file) as patch:
        assert patch.stdin is not None
        patch.stdin.writelines(boot.script(stream_id))
    if patch.returncode:
        raise TelecsError(f"{program}: it ended with status {patch.returncode}")
    return path


def _transmit(
    folder: Path, boots: Sequence[Boot], streams: Sequence[Path], seconds: float, kills_at: list[float]
) -> tuple[link.Receiver, int]:
    """Return the receiver, once it has stopped, and the number of messages. It is killed after so many bytes."""
    with Broker(folder / "broker") as broker:
        receiver = link.Receiver(broker.url, folder / "ward", folder / "receiver.log")

        def progress(size: int) -> None:
            if kills_at and size > kills_at[0]:
                receiver.kill_and_start(kills_at.pop(0) / 2)

        try:
            messages = link.publish(broker.port, link.pieces(link.transmitted(boots, streams, seconds)), progress)
            receiver.stop_at_end()
        finally:
            receiver.kill()
    return receiver, messages
