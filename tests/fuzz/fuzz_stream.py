"""Coverage-guided fuzzing of the stream's reader, up to but not including the solver.

From the repository's root, with atheris installed:

    python -m tests.fuzz.fuzz_stream CORPUS_FOLDER -max_total_time=600 -timeout=20

An input is read twice: as it is, and as pieces that are framed with good CRCs, since a fuzzer would never
get past a CRC by itself.
"""

import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

SEPARATOR = b"\xfe\xfd"


def read(data, chunk):
    from telecs.receiver.sequencer import Sequencer
    from telecs.receiver.timeline import Gap
    from telecs.stream import Parser

    parser = Parser()
    packets = [p for i in range(0, len(data), chunk) for p in parser.push(data[i : i + chunk])]
    packets += parser.close()
    assert parser.bytes_skipped + sum(len(p.raw) for p in packets) == len(data)
    sequencer = Sequencer(hold=2)
    reached = [0] * len(parser.header.sensings)
    for item in [*sequencer.push(data), *sequencer.push(None)]:
        if isinstance(item, Gap):
            start, stop = item.start, item.stop
        else:
            start = item.number * item.sensing.window
            stop = start + item.length
            assert item.q is None or int(abs(item.q).max()) * item.step <= 2**50
        assert reached[item.channel_number] == start < stop
        reached[item.channel_number] = stop
    assert all(len(event.text.encode()) < 256 for event in sequencer.timing.events())
    return packets


def sealed(data):
    from tests.stream.streams import forge, forge_header

    body, *pieces = data.split(SEPARATOR)
    header = forge_header(body[1:], 1 + body[0] % 3 if body else 1)
    packets = [forge(header, 0xD0 + p[0] % 6, p[1] << p[0] // 8, p[2:]) for p in pieces if len(p) > 1]
    return header + b"".join(packets)


def check(data):
    from telecs.errors import TelecsError

    for stream in data, sealed(data):
        with suppress(TelecsError):
            assert read(stream, len(stream) + 1) == read(stream, 7)


def seeds():
    from dataclasses import replace

    from telecs.description import INVALID
    from telecs.stream import Kind, split_packets
    from tests.stream.streams import LEAD, encode, wave

    signals = [wave(70), wave(40, 1), wave(30) * 0]
    signals[0][5:37] = INVALID
    channels = [LEAD, LEAD, replace(LEAD, fs=99.5)]
    choices = [{"window": 16, "measurements": 6, "matrix": matrix} for matrix in ("sparse", "gaussian", "block")]
    choices += [{"window": window, "max_error": bound} for window in (16, 70) for bound in (0, 0.05)]
    streams = [encode(signals, channels, known=True, **choice) for choice in choices]
    streams += [(Path(__file__).parents[1] / "stream" / f"golden-{name}.tcs").read_bytes() for name in ("v3", "timing")]
    for stream in streams:
        parsed, (header, *packets) = split_packets(stream)
        pieces = [bytes([p.type - Kind.WINDOW, len(parsed.groups) * p.number + p.group]) + p.payload for p in packets]
        yield stream
        yield SEPARATOR.join([bytes([stream[4] - 1]) + header.payload, *pieces])


def main():
    import atheris

    with tempfile.TemporaryDirectory() as cache:
        # An index out of bounds in a kernel must raise; such kernels need a cache of their own.
        os.environ.update(NUMBA_BOUNDSCHECK="1", NUMBA_CACHE_DIR=cache)
        watched = [
            f"telecs.stream.{name}" for name in ("parser", "header", "payload", "packets", "crc", "clock", "timing")
        ]
        with atheris.instrument_imports(
            include=[*watched, "telecs.receiver.sequencer"], exclude=["telecs.stream.rice", "telecs.stream.multiscale"]
        ):
            import telecs.receiver.sequencer  # noqa: F401
        corpus = Path(sys.argv[1])
        corpus.mkdir(parents=True, exist_ok=True)
        for number, seed in enumerate(seeds()):
            check(seed)
            (corpus / f"seed-{number}").write_bytes(seed)
        atheris.Setup(sys.argv, check)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
