"""The C encoder's clock and event packets, against the format. The driver checks how long their bytes last."""

import datetime as dt
import re
import subprocess
import zlib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import telecs
from telecs.cli import run as run_command
from telecs.description import INVALID
from tests.firmware.support import BOUNDED, SPARSE, Call, Lead, Setup, awkward_signal, int16, make, run
from tests.stream.plain import varint
from tests.stream.streams import LEAD, ecg

CLOCK, EVENT = 0xD4, 0xD5
FULL, BAD_TIME = b"\x06", b"\x07"  # as the driver writes them
LONGEST_TEXT, LATEST_TIME = b"x" * 32, (2**32 - 1, 999999)
LOSSLESS = {"fineness": 0, "step": 1}
BOUNDED_50UV = {"matrix": BOUNDED, "fineness": 0, "window": 2048, "leads": [Lead(baseline=1024, max_error=10)]}
# The sync word and the address, or the header's magic and version; and then the size.
FRAME = re.compile(rb"\x89(?:TCS|.)[\x80-\xff]*[\0-\x7f]([\x80-\xff]*[\0-\x7f])", re.DOTALL)


def pieces(stream):
    """Yield each packet, and each byte that stands for an error."""
    while stream:
        size = 1
        if frame := FRAME.match(stream):
            size = frame.end() + sum(byte % 128 << 7 * i for i, byte in enumerate(frame[1])) + 4
        yield stream[:size]
        stream = stream[size:]


def is_result(piece):
    return len(piece) == 1 or piece[1] in (CLOCK, EVENT)


def of_kind(kind, stream):
    return [piece for piece in pieces(stream) if piece[1:2] == bytes([kind])]


def prescribed(header, address, sample, call):
    text = (call.text or b"")[:32].decode(errors="ignore").encode()
    payload = varint(sample) + (b"".join(map(varint, call.time)) or varint(len(text)) + text)
    packet = bytes([0x89, CLOCK if call.time else EVENT]) + varint(address) + varint(len(payload)) + payload
    return packet + zlib.crc32(packet, int.from_bytes(header[-4:], "little")).to_bytes(4, "little")


def results_of(driver, setup, *signals):
    """Return what each call gave, once every packet is checked."""
    output = list(pieces(driver.encode(setup, *signals)))
    without = driver.encode(replace(setup, calls=[], event_memory=False), *signals)
    assert b"".join(piece for piece in output if not is_result(piece)) == without
    results, addresses = list(filter(is_result, output)), [0, 0]
    for call, result in zip(setup.calls, results, strict=True):
        if call.time and call.time[1] >= 10**6:
            assert result == BAD_TIME
        elif result != FULL:
            sample = setup.first_window * setup.window - (-call.pushed // len(signals))
            assert result == prescribed(output[0], addresses[not call.time], sample, call)
            addresses[not call.time] += 1
    return results


@st.composite
def setups(draw):
    n = draw(st.sampled_from([16, 33, 64, 100, 256, 300]))
    m = draw(st.integers(n // 8, n))
    codings = [{}, LOSSLESS, {"window_bits": 4 * m}, {"matrix": SPARSE, "ones": 2}, {"matrix": BOUNDED, "fineness": 0}]
    return Setup(
        leads=[Lead(max_error=draw(st.sampled_from([0, 10])))] * draw(st.sampled_from([1, 1, 2, 3])),
        **{"window": n, "measurements": m} | draw(st.sampled_from(codings)),
        bits=draw(st.sampled_from([16, 24])),
        header_every=draw(st.integers(0, 2)),
        misalignment=draw(st.integers(0, 7)),
        first_window=draw(st.sampled_from([0, 2**32 - 9])),
        callback=draw(st.sampled_from([False, False, True])),
        event_memory=draw(st.booleans()),
    )


@settings(max_examples=60)
@given(setups(), st.integers(0, 2**32))
def test_calls_at_any_point_give_what_the_format_prescribes_and_change_nothing_else(bounded, setup, seed):
    random, count = np.random.default_rng(seed), len(setup.leads)
    length, is_quiet = 5 * setup.window + 2, random.random() < 0.5
    signals = [ecg(length) if is_quiet else awkward_signal(random, length, setup) for _ in range(count)]
    near_ends = count * setup.window * random.integers(6, size=12) + random.integers(-2 * count, 5 * count, 12)
    places = np.r_[near_ends, random.integers(count * length, size=6)].clip(0, count * length)
    texts = [None, b"", b"dizzy", LONGEST_TEXT, "€".encode() * 20]
    calls = [Call(0, text) for text in texts] + [Call(0, time=time) for time in [(0, 0), LATEST_TIME, (1, 10**6)]]
    places = np.repeat(np.sort(places), random.choice([1, 1, 2, 12], places.size))
    setup.calls = [replace(calls[random.integers(len(calls))], pushed=int(place)) for place in places]
    results = results_of(bounded, setup, *signals)
    if setup.event_memory or (setup.matrix == BOUNDED and count == 1):
        assert FULL not in (results if setup.callback else results[:2])


def costliest(setup):
    """Six windows whose packets are about as long as any."""
    (low, high), t, random = setup.limits, np.arange(6 * setup.window), np.random.default_rng(0)
    if setup.matrix == BOUNDED:
        return random.integers(low, high + 1, t.size)
    return np.where(t % 2, INVALID, np.where(t // max(setup.window // setup.measurements, 2) % 2, low, high))


@pytest.mark.parametrize(
    "fields",
    [
        BOUNDED_50UV,
        BOUNDED_50UV | {"window": 16, "bits": 24},
        BOUNDED_50UV | {"window": 256, "leads": [Lead()] * 2, "event_memory": True},
        LOSSLESS | {"event_memory": True},
        LOSSLESS | {"window": 256, "measurements": 8, "event_memory": True},
    ],
)
@pytest.mark.parametrize("header_every", [0, 1])
def test_a_clock_packet_and_two_events_fit_after_the_longest_packets(bounded, fields, header_every):
    setup = Setup(**fields, header_every=header_every, callback=False, first_window=2**32 - 9, misalignment=1)
    count, n = len(setup.leads), setup.window
    # Just after the start, in a window's middle and at its end, and while a bounded one is being closed.
    places = [0, n + n // 2, 3 * n - 1, 4 * n + 2 * (setup.matrix == BOUNDED), 6 * n]
    for place in places:
        setup.calls += [Call(count * place, time=LATEST_TIME), *[Call(count * place, LONGEST_TEXT)] * 2]
        setup.calls += [Call(count * place)] * 9  # to fill what room is left
    results = results_of(bounded, setup, *[costliest(setup)] * count)
    assert FULL not in results[::12] + results[1::12] + results[2::12]


@pytest.mark.parametrize(("fields", "least"), [(BOUNDED_50UV, 45), ({}, 9)])
def test_too_many_are_refused_until_the_next_window_unless_there_is_a_callback(bounded, fields, least):
    setup = Setup(**fields, callback=False)
    setup.calls = [Call(number * setup.window + 100, b"button") for number in range(3) for _ in range(100)]
    signal = ecg(3 * setup.window)
    refused = np.reshape([result == FULL for result in results_of(bounded, setup, signal)], (3, 100))
    assert not refused[:, :least].any()
    assert refused[:, -1].all()
    assert FULL not in results_of(bounded, replace(setup, callback=True), signal)


@pytest.mark.parametrize("character", "é€🫀")
def test_a_long_text_is_cut_between_characters(bounded, character):
    texts = ["a" * lead + character * 20 for lead in range(4)]
    results = results_of(bounded, Setup(calls=[Call(0, text.encode()) for text in texts]), [])
    for text, result in zip(texts, results, strict=True):
        sent = result[6:-4].decode()
        assert text.startswith(sent)
        assert len(sent.encode()) <= 32 < len((sent + character).encode())


@pytest.fixture(scope="module")
def patch(tmp_path_factory):
    folder = tmp_path_factory.mktemp("patch")
    options = "--channels MLII --bits 11 --gain 200 --baseline 1024 --max-error 50uV --header-every 0"
    assert run_command(["firmware", "-o", str(folder), "--quiet", *options.split()]) == 0
    make(folder, f"CONFIG={folder}", "CFLAGS=-O0", folder / "patch")
    return folder / "patch"


def test_the_patch_follows_its_script_and_sends_the_python_encoders_packets(patch):
    x, time = ecg(9000), dt.datetime(2026, 3, 29, 0, 59, 50, 250000, dt.UTC)
    x[100:200] = INVALID
    samples = int16(np.maximum(x, -32768))
    script = b"start 1\nsamples 10\n%bmark lost power\n" % samples[:20]
    script += b"start 2\nsamples 5000\n%btime %d 250000\n" % (samples[:10000], time.timestamp())
    script += "mark Übelkeit, two words\nsamples 4000\n".encode() + samples[10000:] + b"mark\nfinish\n"
    _, first, second = (b"\x89TCS" + part for part in run(patch, data=script).split(b"\x89TCS"))
    assert [packet[4:-4] for packet in list(pieces(first))[1:]] == [b"\x0a\x0alost power"]

    encoder = telecs.Encoder(telecs.Description(channels=(LEAD,)), telecs.EncoderSettings(max_error="50uV"))
    python = encoder.push([x[:5000]]) + encoder.set_time(time) + encoder.mark("Übelkeit, two words")
    python += encoder.push([x[5000:]]) + encoder.mark() + encoder.close()
    for kind, count in (0xD0, 5), (CLOCK, 1), (EVENT, 2), (0xD1, 1):
        ours, theirs = ([packet[:-4] for packet in of_kind(kind, stream)] for stream in (second, python))
        assert (len(ours), ours) == (count, theirs)


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        (b"mark early\n", "1: no stream"),
        (b"start 1\nfinish\nsamples 1\nab", "3: no stream"),
        (b"start 1\nsamples 2\nabc", "2: standard input ends"),
        (b"start 1\ntime 5 1000000\n", "2: the microseconds"),
        (b"start 1\n" + b"mark again\n" * 99, r"\d+: the window has no room"),
        *((line, "1: its arguments") for line in (b"start\n", b"start -1\n", b"start 1 2\n", b"time 5\n")),
        (b"start 4294967296\n", "1: a number passes"),
        (b"reboot\n", "1: it is none of"),
        (b"mark " + b"x" * 2000, "1: its line is too long"),
    ],
    ids=lambda value: value[:24],
)
def test_the_patch_refuses_a_bad_script_in_one_line(patch, script, cause):
    done = subprocess.run([patch], input=script, capture_output=True)
    assert done.returncode == 1
    assert re.fullmatch(f"patch: command {cause}.*\n", done.stderr.decode())
