"""Building the C encoder, driving it, and what the format prescribes for its samples."""

import shutil
import subprocess
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from telecs.description import INVALID
from telecs.stream import Kind, Sensing, split_packets, unpack, unpack_end
from telecs.stream.codings import sensing_matrix, stream_coding
from tests.installed import skip_without
from tests.stream import plain

FIRMWARE = Path(__file__).parents[2] / "firmware"
STRICT = ["-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Werror"]
SPARSE, BLOCK, BOUNDED = 0, 2, 5
MEMORY, CHANNELS, MATRIX, STEP = range(101, 105)


def require(*programs):
    for program in programs:
        if not shutil.which(program):
            skip_without(program)


def run(*command, data=b"", **options):
    done = subprocess.run(list(map(str, command)), input=data, capture_output=True, timeout=300, **options)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


def make(build, *arguments, data=b""):
    require("make", "cc")
    return run("make", "-s", "-C", FIRMWARE, f"BUILD={build}", *arguments, data=data)


def int16(samples):
    return np.asarray(samples).astype("<i2").tobytes()


@dataclass(kw_only=True)
class Lead:
    name: bytes | None = b"II"
    units: bytes | None = b"mV"
    gain: tuple = (200, 1)
    baseline: int = 0
    seed: int = 0
    rows: object = "of the seed"
    max_error: int = 0


@dataclass
class Call:
    """A call after so many pushes: of telecs_set_time if it has seconds and microseconds, or else of telecs_mark."""

    pushed: int
    text: bytes | None = None
    time: tuple = ()


@dataclass(kw_only=True)
class Setup:
    """The fields of telecs_settings, and then the driver's own."""

    leads: list = field(default_factory=lambda: [Lead()])
    channel_count: int | None = None
    fs: tuple = (360, 1)
    bits: int = 16
    matrix: int = BLOCK
    window: int = 512
    measurements: int = 128
    ones: int = 1
    fineness: int = 100
    window_bits: int = 0
    step: int = 0
    header_every: int = 0
    guided: bool = False
    lacking: int = 0
    misalignment: int = 0
    first_window: int = 0
    callback: bool = True
    event_memory: bool = False
    calls: list = field(default_factory=list)

    @property
    def limits(self):
        """The lowest and the highest valid sample."""
        return (-(2**23), 2**24 - 1) if self.bits > 16 else (-(2**15), 2**16 - 1)

    def sensing(self, lead):
        return Sensing("block" if self.matrix else "sparse", self.window, self.measurements, self.ones, lead.seed)

    def input(self, signals):
        def words(*values):
            return (np.array(values, np.int64) % 2**32).astype("=u4").tobytes()

        def counted(data):
            return words(-1) if data is None else words(len(data)) + data

        count = len(self.leads) if self.channel_count is None else self.channel_count
        data = words(*self.fs, count, self.bits, self.matrix, self.window, self.measurements, self.ones, self.fineness)
        data += words(self.window_bits, self.step, self.header_every, self.guided, self.callback, self.event_memory)
        data += words(self.lacking, self.misalignment, len(self.leads))
        for lead in self.leads:
            rows = lead.rows
            if isinstance(rows, str):
                rows = stream_coding(self.sensing(lead)).rows if self.matrix == SPARSE else None
            data += b"".join(counted(text if text is None else text + b"\0") for text in (lead.name, lead.units))
            data += words(*lead.gain, lead.baseline, lead.seed)
            data += counted(None if rows is None else np.asarray(rows, np.uint16).tobytes())
            data += words(lead.max_error)
        data += words(len(self.calls))
        for call in self.calls:
            data += words(call.pushed, not call.time, *call.time or (0, 0))
            data += counted(None if call.text is None else call.text + b"\0")
        in_turns = np.zeros(sum(map(len, signals)), np.int32)
        for number, samples in enumerate(signals):
            in_turns[number :: len(signals)] = samples
        return data + words(self.first_window) + in_turns.tobytes()


class Driver:
    """The encoder under AddressSanitizer and UBSan, built with and without a division instruction.

    With the bounded coding it takes long to build, so only the tests of the Cortex-M compare those two.
    """

    def __init__(self, folder, has_bounded=False):
        require("cc")
        self.programs = [folder / f"driver-{can_divide}" for can_divide in range(1 if has_bounded else 2)]
        sanitizers = ["-O1", "-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
        sources = Path(__file__).with_name("driver.c"), FIRMWARE / "telecs.c"
        for can_divide, program in enumerate(self.programs):
            flags = "-std=c99", *STRICT, *sanitizers, f"-DTELECS_CAN_DIVIDE={can_divide}", f"-I{FIRMWARE}"
            run("cc", *flags, f"-DTELECS_HAS_BOUNDED={int(has_bounded)}", *sources, "-o", program)

    def outcome(self, setup, *signals):
        data, environment = setup.input(signals), {"ASAN_OPTIONS": "detect_leaks=0"}
        runs = [subprocess.run([p], input=data, capture_output=True, env=environment) for p in self.programs]
        assert {done.stderr.decode() for done in runs} == {""}
        (outcome,) = {(done.returncode, done.stdout) for done in runs}
        return outcome

    def encode(self, setup, *signals):
        status, stream = self.outcome(setup, *signals)
        assert status == 0
        return stream


def windows_of(stream):
    header, packets = split_packets(stream)
    return [window for packet in packets if packet.kind == Kind.WINDOW for window in unpack(header, packet)]


def assert_prescribed(stream, signals, limits=(INVALID + 1, 2**31 - 1)):
    """Every window must be there, with the measurements that the format gives for its step and offset."""
    header, packets = split_packets(stream)
    length, windows = len(signals[0]), windows_of(stream)
    assert unpack_end(header, packets[-1]) == (length,) * len(signals)
    n, matrices = header.sensings[0].window, {s: sensing_matrix(s).astype(np.float64) for s in set(header.sensings)}
    expected = [(number, c) for number in range(-(-length // n)) for c in range(len(signals))]
    assert [(w.number, w.channel_number) for w in windows] == expected
    for w in windows:
        own = [*np.asarray(signals[w.channel_number]).tolist(), INVALID][:length][w.number * n :][:n]
        x = [sample if limits[0] <= sample <= limits[1] else None for sample in own]
        invalid, values = [sample is None for sample in x], set(x) - {None}
        assert ([False] * w.length if w.invalid is None else w.invalid.tolist()) == invalid
        assert (w.step > 0) == (len(values) > 1)
        if len(values) == 1:
            assert {w.offset} == values
        if w.step:
            sums = (matrices[w.sensing] @ (np.array(plain.filled(x, n)) - w.offset)).astype(np.int64)
            assert w.q.tolist() == plain.nearest(sums, w.step).tolist()
    return windows


def awkward_signal(random, length, setup):
    """Stretches that are smooth, flat, extreme, invalid or out of range."""
    (low, high), n, parts = setup.limits, setup.window, [np.zeros(0, np.int64)]
    while sum(map(len, parts)) < length:
        t = np.arange(random.integers(1, random.choice([4, n, 3 * n])))
        level, period = random.integers(low, high + 1), random.integers(1, 40)
        kinds = [
            np.clip(level + np.cumsum(random.integers(-9, 10, t.size)) * 2 ** random.integers(16), low, high),
            np.full(t.size, random.choice([level, low, high])),
            random.integers(low, high + 1, t.size),
            np.where(t // period % 2, low, high),
            np.where(t % period, low, high),
            np.where(random.random(t.size) < 0.5, INVALID, random.choice([low, high], t.size)),
            np.full(t.size, random.choice([INVALID, low - 1, high + 1, 2**31 - 1])),
        ]
        parts.append(kinds[random.integers(len(kinds))])
    return np.concatenate(parts)[:length]
