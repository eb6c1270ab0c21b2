"""The streams that are to be joined: what each file holds, and the refusal of those that do not belong together."""

import itertools
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from telecs.annotations import Annotator
from telecs.api.dating.files import add_received_start, packets_of
from telecs.api.dating.track import Track
from telecs.description import Channel
from telecs.errors import TelecsError, file_errors, prefix_errors
from telecs.records.strings import clock
from telecs.stream import Header, Kind, Packet, Parser, limits, unpack
from telecs.stream.clock import JITTER_S
from telecs.stream.metadata import Metadata
from telecs.stream.timing import TIMING, Timing

# The most that a crystal whose drift has not been measured is taken to be off.
_UNMEASURED_DRIFT = 1e-4
_NAMED = 5


@dataclass
class StreamFile:
    """A file's windows reach from the position `first` to `stop`, in seconds of its stream. Nothing is solved."""

    label: str
    header: Header
    first: float
    stop: float
    annotators: list[Annotator]
    timing_packets: list[Packet]
    #: Shared by the files into which a receiver has split one stream.
    timing: Timing


def read_stream_file(label: str) -> StreamFile:
    parser, metadata = Parser(), Metadata()
    ends: dict[int, tuple[Packet, Packet]] = {}
    timing_packets = []
    with file_errors(label, "read"), Path(label).open("rb") as file, prefix_errors(label):
        for packet in packets_of(file, parser):
            metadata.add(packet)
            if packet.type in TIMING:
                timing_packets.append(packet)
            elif packet.kind == Kind.WINDOW:
                first, last = ends.get(packet.group, (packet, packet))
                ends[packet.group] = min(first, packet), max(last, packet)
    header = parser.header
    assert header is not None
    first_s = min((_seconds(header, first, 0) for first, _ in ends.values()), default=0.0)
    stop_s = max((_seconds(header, last, _length(header, last)) for _, last in ends.values()), default=0.0)
    if stop_s > limits.LONG_GAP_S:
        raise TelecsError(f"{label}: it has a window {stop_s / 86400:.0f} days into its stream, which is over a year")
    annotators, _ = metadata.annotations.unpack()
    return StreamFile(label, header, first_s, stop_s, annotators, timing_packets, Timing(header.description))


def _seconds(header: Header, packet: Packet, samples: int) -> float:
    channel = header.groups[packet.group][0]
    return (packet.number * header.sensings[channel].window + samples) / header.description.channels[channel].fs


def _length(header: Header, packet: Packet) -> int:
    with suppress(TelecsError):
        return max(item.length for item in unpack(header, packet))
    return 0


def date_streams(files: Sequence[StreamFile]) -> None:
    """Give each file its timing. Files with one header, and no window in common, are parts of one stream."""
    latest: dict[Header, StreamFile] = {}
    for file in sorted(files, key=lambda file: file.first):
        if (before := latest.get(file.header)) and before.stop <= file.first:
            file.timing = before.timing
        latest[file.header] = file
        for packet in file.timing_packets:
            file.timing.add(packet)
    for file in files:
        add_received_start(Path(file.label), file.timing.clock)


def check_times(files: Sequence[StreamFile]) -> None:
    lines = [(file.label, file.timing.clock.line(0)) for file in files]
    if undated := [label for label, line in lines if line is None]:
        raise TelecsError(f"{_listed(undated)}: no date and time says where to join it; reconstruct it on its own")
    if 0 < len(zoneless := [label for label, line in lines if line and line.zone is None]) < len(lines):
        raise TelecsError(f"{_listed(zoneless)}: its start has no zone, so it cannot be joined to those that have one")


def check_channels(files: Sequence[StreamFile]) -> None:
    """Name the files whose channels are not those of most."""
    kinds: dict[tuple[str, ...], list[str]] = {}
    for file in files:
        kinds.setdefault(tuple(map(_signal, file.header.description.channels)), []).append(file.label)
    (usual, labels), *others = sorted(kinds.items(), key=lambda kind: -len(kind[1]))
    if others:
        pairs = itertools.zip_longest(others[0][0], usual, fillvalue="no channel")
        theirs, ours = next(pair for pair in pairs if pair[0] != pair[1])
        named = _listed([label for _, labels in others for label in labels])
        raise TelecsError(f"{named}: it has other channels than {labels[0]}: {theirs} in place of {ours}")


def _signal(c: Channel) -> str:
    return f"{c.name!r} at {c.fs:.15g} Hz, gain {c.gain:.15g}/{c.units} and baseline {c.baseline:.15g}"


def check_order(tracks: Sequence[Track], drift: float | None) -> None:
    """Refuse streams that overlap by more than their clocks can be off, and gaps that must be a wrong clock's."""
    for before, after in itertools.pairwise(tracks):
        overlap = before.seconds(before.stop) - after.seconds(after.first)
        if overlap > JITTER_S + (drift is None) * _UNMEASURED_DRIFT * (before.stop - before.first):
            estimate = " by an estimated time" * (before.line.is_estimate or after.line.is_estimate)
            cause = f"it begins {clock(overlap)} before {before.label} ends{estimate}"
            raise TelecsError(f"{after.label}: {cause}, so they overlap; leave one of them out")
    first, last = tracks[0], tracks[-1]
    if (span := last.seconds(last.stop) - first.seconds(first.first)) > limits.LONG_GAP_S:
        cause = f"it ends {span / 86400:.0f} days after {first.label} begins"
        raise TelecsError(f"{last.label}: {cause}, which is over a year; one of the clocks may be wrong")


def _listed(labels: Sequence[str]) -> str:
    return ", ".join(labels[:_NAMED]) + f" and {len(labels) - _NAMED} more" * (len(labels) > _NAMED)
