"""Clock and event packets, from the encoder to the decoder."""

import datetime as dt
import io
import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import telecs
from telecs import Channel, Decoder, Description, Encoder, EncoderSettings, TelecsError, TelecsWarning
from telecs.stream import split_packets
from telecs.stream.clock import Clock
from telecs.stream.packets import as_packet
from telecs.stream.timing import find_timing
from tests.stream.dated import NOON, PATCH, after, clock_packet, event_packet, sparse_stream
from tests.stream.streams import forge, wave

GOLDEN = Path(__file__).with_name("golden-timing.tcs")
DAY = 86400


def encoder_of(*channels, **options):
    return Encoder(Description(channels=channels or (PATCH,)), EncoderSettings(window=32, **options))


def decoded(data, chunk=10**9, **options):
    decoder = Decoder(jobs=1, **options)
    windows = [w for at in range(0, len(data), chunk) for w in decoder.push(data[at : at + chunk])]
    return windows + decoder.close(), decoder


def golden_stream():
    encoder = encoder_of(lossless=True, stream_id=7)
    parts = [encoder.set_time(NOON), encoder.push(np.arange(40)), encoder.mark("胸痛"), encoder.push(np.arange(40))]
    return b"".join([*parts, encoder.close()])


def test_the_golden_stream_opens():
    windows, decoder = decoded(GOLDEN.read_bytes())
    assert [window.start_time for window in windows] == [after(0), after(0.128), after(0.256)]
    assert decoder.events == [telecs.Event(40, 0.16, "胸痛", after(0.16), False)]
    assert golden_stream() == GOLDEN.read_bytes()


@pytest.mark.parametrize("options", [{}, {"stream_id": 1}, {"max_error": 0.05}, {"cr": 1.5, "stream_id": 1}])
def test_the_packets_are_the_formats_and_change_no_other(options):
    x, plain, encoder = wave(3200), encoder_of(**options), encoder_of(**options)
    berlin = dt.timezone(dt.timedelta(hours=1))
    assert encoder.set_time(NOON.astimezone(berlin)) + encoder.mark("first") == b""
    data = encoder.push(x[:50]) + encoder.mark("a") + encoder.mark("a") + encoder.set_time(after(0.2))
    data += encoder.push(x[50:]) + encoder.mark() + encoder.close()
    header, *packets = [packet.raw for packet in split_packets(data)[1]]
    assert [packet for packet in packets if packet[1] > 0xD1] == [
        clock_packet(header, 0, 0, NOON),
        event_packet(header, 0, 0, "first"),
        event_packet(header, 1, 50, "a"),
        event_packet(header, 2, 50, "a"),
        clock_packet(header, 1, 50, after(0.2)),
        event_packet(header, 3, 3200, ""),
    ]
    assert header + b"".join(packet for packet in packets if packet[1] <= 0xD1) == plain.push(x) + plain.close()
    assert [event.text for event in decoded(data)[1].events] == ["first", "a", "a", ""]


def test_a_time_without_a_zone_is_local(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "XXX-9")
        time.tzset()
        encoder = encoder_of()
        encoder.set_time(dt.datetime(2026, 3, 28, 21, 0, 0, 250_000))
    time.tzset()
    assert decoded(encoder.push(wave(32)))[0][0].start_time == NOON


def test_what_cannot_be_sent_is_refused_or_cut():
    encoder = encoder_of()
    for call, value in (encoder.set_time, 5.0), (encoder.set_time, dt.datetime(1969, 1, 1)), (encoder.mark, b"a"):
        with pytest.raises(TelecsError):
            call(value)
    with pytest.warns(TelecsWarning, match="cut to 255 bytes"):
        encoder.mark("é" * 200)
    assert decoded(encoder.close())[1].events[0].text == "é" * 127
    with pytest.raises(TelecsError, match="closed"):
        encoder.mark("late")


def test_samples_count_on_the_first_channel():
    encoder = encoder_of(Channel(fs=100), Channel(fs=400))
    data = encoder.push([wave(64), wave(256)]) + encoder.set_time(NOON) + encoder.mark("x") + encoder.close()
    rebuilt = telecs.decode(data)
    assert all(window.start_time == after(window.start_s - 0.64) for window in rebuilt.windows)
    events = rebuilt.annotations["events"]
    assert (events.sample[0] / events.fs, events.aux_note) == (0.64, ["x"])


@settings(max_examples=25)
@given(st.data())
def test_the_order_of_packets_and_their_repeats_change_nothing(data):
    clocks = [(0, 0), (DAY, DAY + 4.32), (2 * DAY, 2 * DAY + 8.64), (2 * DAY + 10, 2 * DAY + 3618.64)]
    header, *packets = sparse_stream(1, [0], clocks, [(DAY / 2, "a"), (2 * DAY + 5, "b"), (3 * DAY + 10, "c")])
    packets += data.draw(st.lists(st.sampled_from(packets), max_size=4))
    events = decoded(header + b"".join(data.draw(st.permutations(packets))))[1].events
    found = [(event.text, (event.start_time - NOON).total_seconds()) for event in events]
    wanted = [("a", DAY / 2 + 2.16), ("b", 2 * DAY + 13.64025), ("c", 3 * DAY + 3622.96)]
    assert found == [(text, pytest.approx(seconds, abs=1e-4)) for text, seconds in wanted]


def test_of_two_times_for_one_sample_the_later_call_counts():
    header, window, first, second = sparse_stream(1, [0], [(0, 0), (0, 100)])
    for order in (first, second), (second, first):
        assert decoded(b"".join([header, *order, window]))[0][0].start_time == after(100)


def test_a_links_delays_are_no_drift():
    header, *packets = sparse_stream(1, [0], [(0, 0), (30, 30.2)], [(DAY, "a")])
    assert decoded(header + b"".join(packets))[1].events[0].start_time == after(DAY + 0.2)


def test_a_window_has_the_time_known_when_it_came_however_the_bytes_are_cut():
    header, a, b, c, clock = sparse_stream(1, [0, 1, 3], [(1, 1)])
    for chunk in 1, 10**9:
        windows, _ = decoded(header + a + clock + b + c, chunk, start=0.5)
        assert [window.start_time for window in windows] == [None, after(1), after(2), after(3)]
    assert telecs.decode(header + a + b + clock + forge(header, 0xD1, 0, b"\xf4\3"), start=0.5).windows[
        0
    ].start_time == after(0.5)


@pytest.mark.parametrize("zone", [None, dt.timezone(dt.timedelta(hours=-5))])
def test_a_headers_start_dates_the_windows(zone):
    start = NOON.replace(tzinfo=zone)
    packets = sparse_stream(1, [0, 1], start_date=start.date(), start_time=start.timetz(), start_is_estimate=True)
    window = decoded(b"".join(packets))[0][1]
    assert (window.start_time.isoformat(), window.start_is_estimate) == (start.replace(second=1).isoformat(), True)


def test_a_second_recording_with_the_same_header_lends_no_time_and_no_event():
    header, *first = sparse_stream(1, [0, 1], [(0, 0)])
    other = forge(header, 0xD0, 0, as_packet(first[1], 1).payload)
    data = b"".join(
        [header, *first, header, clock_packet(header, 5, 0, after(99)), event_packet(header, 0, 1, "x"), other]
    )
    with pytest.warns(TelecsWarning, match="second stream"):
        rebuilt = telecs.decode(data)
    assert (rebuilt.windows[0].start_time, rebuilt.annotations) == (NOON, {})


@settings(max_examples=60)
@given(
    st.lists(
        st.tuples(
            st.sampled_from([0xD4, 0xD5]),
            st.binary(max_size=24) | st.binary(max_size=3).map(b"\xff\xff\xff\xff\xff\xff\xff\xff\x7f".__add__),
        )
    )
)
def test_no_payload_costs_a_sample(payloads):
    header, *windows = sparse_stream(1, [0, 1])
    forged = [forge(header, kind, address, payload) for address, (kind, payload) in enumerate(payloads)]
    data = b"".join([header, *forged, *windows])
    with pytest.warns(TelecsWarning):
        assert telecs.decode(data).lengths == (500,)
    assert {packet.raw for packet in find_timing(io.BytesIO(data), as_packet(header, 1).crc)} == set(forged)


def test_steps_are_named_and_are_no_drift():
    _, _, *packets = sparse_stream(1, [0], [(0, 0), (DAY, DAY + 1), (2 * DAY, 2 * DAY - 3598)])
    clock = Clock(Description(channels=(PATCH,)))
    for packet in packets:
        clock.add(as_packet(packet, 1))
    assert clock.drift == pytest.approx(1 / DAY)
    assert [interval.step(clock.drift) for interval in clock.intervals()] == [0, pytest.approx(-3600)]
