"""Annotations in packets that a reader of signals passes over."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace

from telecs.annotations import LAST_CODE, Annotation, Annotator, is_annotator_name
from telecs.errors import TelecsError
from telecs.stream import limits
from telecs.stream.fields import Cursor, fold, real, text, unfold
from telecs.stream.packets import MetadataType, Packet, frame, read_frame, read_varint, varint

_LONGEST_BODY = 8000
_RAW_DEFLATE = -15
_NOTHING = Annotation(0, 0)


def pack(annotators: Sequence[Annotator], seed: int) -> list[bytes]:
    """Return the packets that follow the header whose CRC is `seed`."""
    bodies = [body for annotator in annotators for body in _bodies(annotator)]
    items = [item for annotator in annotators for item in annotator.annotations]
    for what, value, most in (
        ("annotators", len(annotators), limits.MAX_ANNOTATORS),
        ("annotations", len(items), limits.MAX_ANNOTATIONS),
        ("packets of annotations", len(bodies), limits.MAX_ANNOTATION_PACKETS),
        ("bytes of notes", sum(len(item.note) for item in items), limits.MAX_TEXT_BYTES),
        ("ticks to the last annotation", max((item.time for item in items), default=0), limits.MAX_ANNOTATION_TICKS),
    ):
        if value > most:
            raise TelecsError(f"{value} {what} pass a stream's limit of {most}")
    payloads = (varint(len(bodies)) + zlib.compress(body, 9, _RAW_DEFLATE) for body in bodies)
    return [frame(MetadataType.ANNOTATIONS, number, payload, seed) for number, payload in enumerate(payloads)]


def _bodies(annotator: Annotator) -> Iterator[bytes]:
    opening = text(annotator.name) + real(annotator.fs) + varint(annotator.events)
    body, last = opening, _NOTHING
    for item in annotator.annotations:
        if len(body) + len(entry := _entry(item, last)) > _LONGEST_BODY:
            yield body
            body, entry = opening, _entry(item, _NOTHING)
        body, last = body + entry, item
    yield body


def _entry(item: Annotation, last: Annotation) -> bytes:
    """Return the time since the last, and the fields that differ from its."""
    note = item.note[: limits.MAX_NOTE_BYTES]
    fields = [*map(varint, item[1:-1]), varint(len(note)) + note]
    changed = [place for place in range(len(fields)) if item[1 + place] != last[1 + place]]
    mask = bytes([sum(1 << place for place in changed)]) if changed else b""
    return varint(2 * fold(item.time - last.time) + bool(changed)) + mask + b"".join(fields[place] for place in changed)


def _unpack(payload: bytes) -> Annotator:
    """Raise IndexError, OverflowError, ValueError or zlib.error for a payload that breaks the format."""
    inflater = zlib.decompressobj(_RAW_DEFLATE)
    body = Cursor(inflater.decompress(payload[read_varint(payload, 0)[1] :], _LONGEST_BODY + 1))
    name, fs, events = body.text(), body.real(), body.varint()
    if not inflater.eof or not is_annotator_name(name) or not limits.MIN_FS <= fs <= limits.MAX_FS:
        raise ValueError(name)
    items = [_NOTHING]
    while body.at < len(body.data):
        step, changed = divmod(body.varint(), 2)
        mask, last = body.take(1)[0] if changed else 0, items[-1]
        code, subtype, chan, num, duration = (
            body.varint() if mask >> bit & 1 else old for bit, old in enumerate(last[1:-1])
        )
        note = body.take(body.varint()) if mask >> 5 & 1 else last.note
        time = last.time + unfold(step)
        if (
            mask >> 6
            or code > LAST_CODE
            or max(subtype, chan, num) > 255
            or not 0 <= time <= limits.MAX_ANNOTATION_TICKS
        ):
            raise ValueError(name)
        items.append(Annotation(time, code, subtype, chan, num, duration, note))
    return Annotator(name=name, fs=fs, annotations=tuple(items[1:]), events=bool(events))


class AnnotationPackets:
    """Gathers a stream's annotation packets, which stand before its first window.

    Attributes
    ----------
    size : int
        Their bytes.
    complete : bool
        Whether no more can come.
    """

    def __init__(self) -> None:
        self.size, self.complete = 0, False
        self._payloads: dict[int, bytes] = {}

    def add(self, packet: Packet) -> None:
        self.complete |= len(self._payloads) == limits.MAX_ANNOTATION_PACKETS
        if not self.complete:
            self.size += len(packet.raw)
            self._payloads.setdefault(read_frame(packet.raw, 0)[1], packet.payload)

    def unpack(self) -> tuple[list[Annotator], int]:
        """Return the annotators, and how many of their packets are lost."""
        parts: dict[str, list[Annotator]] = {}
        good = sent = count = notes = 0
        for _, payload in sorted(self._payloads.items()):
            try:
                part = _unpack(payload)
            except (IndexError, OverflowError, ValueError, zlib.error):
                continue
            count += len(part.annotations)
            notes += sum(len(item.note) for item in part.annotations)
            names = len(parts.keys() | {part.name})
            if count > limits.MAX_ANNOTATIONS or notes > limits.MAX_TEXT_BYTES or names > limits.MAX_ANNOTATORS:
                break
            parts.setdefault(part.name, []).append(part)
            good, sent = good + 1, max(sent, read_varint(payload, 0)[0])
        whole = [
            replace(named[0], annotations=tuple(a for part in named for a in part.annotations))
            for named in parts.values()
        ]
        return whole, max(sent, len(self._payloads)) - good
