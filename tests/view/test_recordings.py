"""What the page is sent of a recording, beside what `telecs.decode` gives for the whole of it."""

import io
import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import telecs
from telecs.cli import run
from telecs.live import subscribe
from telecs.stream import limits, split_packets
from telecs.view.channels import is_ecg
from telecs.view.recordings import decoded, index, summary, traces
from telecs.view.recordings.catalogue import Catalogue, OpeningSettings
from tests.live.support import DEMO, mixed_packets, receive, stream, until
from tests.stream.streams import LEAD, ecg, forge, packets_of, wave
from tests.view.support import WINDOW_S, unpacked


@pytest.fixture
def opened(stack, tmp_path):
    def opened(source, **settings):
        if not isinstance(source, Path):
            (tmp_path / "a.tcs").write_bytes(source if isinstance(source, bytes) else b"".join(source))
        catalogue = Catalogue(source if isinstance(source, Path) else tmp_path / "a.tcs", OpeningSettings(**settings))
        stack.callback(catalogue.close)
        return catalogue.traces(catalogue.keys()[-1])

    return opened


def finished(recording, points=1000):
    answer = until(lambda: (answer := recording.overview(points))["pending"] == [] and answer)
    return json.loads(json.dumps(answer, allow_nan=False))


def assert_shows(answer, signals, rates, start_s, end_s, name="rebuilt"):
    """Each point is its samples' lowest and highest, and the points cover the time that was asked for."""
    assert answer["pending"] == []
    for channel, signal, fs in zip(answer["channels"], signals, rates, strict=True):
        first, step = round(channel["start"] * fs), round(channel["step"] * fs)
        low, high = (unpacked(channel["series"][name][i]) for i in (0, -1))
        assert first <= min(start_s * fs, signal.size) and first + step * low.size >= min(end_s * fs, signal.size)
        # A bin at an edge may hold only the samples that were asked for.
        inner = range(step > 1 and start_s > 0, low.size - (step > 1 and end_s * fs < signal.size))
        parts = [signal[first + i * step :][:step] for i in inner]
        np.testing.assert_array_equal(low[inner], [np.fmin.reduce(part) for part in parts])
        np.testing.assert_array_equal(high[inner], [np.fmax.reduce(part) for part in parts])


def suspect_stretches(windows):
    stretches = []
    for w in sorted((w for w in windows if w.suspect), key=lambda w: w.start_s):
        end = (w.first_sample + w.digital.size) / w.channel.fs
        if stretches and w.start_s <= stretches[-1][1]:
            stretches[-1][1] = max(stretches[-1][1], end)
        else:
            stretches.append([w.start_s, end])
    return stretches


def walk(recording, backwards=False):
    stretches, seconds = [], 1e9 if backwards else -1
    while stretch := recording.suspect(seconds, backwards=backwards)["stretch"]:
        stretches.append(stretch)
        seconds = stretch[0]
    return stretches


@pytest.fixture(scope="module")
def demo():
    data = telecs.encode(DEMO)
    return data, telecs.decode(data)


@pytest.mark.parametrize("span", [(0, 10), (90.5, 91.7), (171.3, 260), (295, 310), (0, 300), (400, 410)])
def test_any_stretch_is_that_of_the_whole_decoding(opened, demo, span):
    recording = opened(demo[0])
    assert recording.describe()["span"] == (0, 300)
    assert_shows(recording.between(*span, 2000), demo[1].physical, [360], *span)
    finished(recording)
    assert_shows(recording.between(*span, 2000), demo[1].physical, [360], *span)


def test_channels_of_other_rates_and_lengths_with_invalid_samples(opened):
    channels = [LEAD, replace(LEAD, fs=62.5, name="Resp", units="l"), replace(LEAD, fs=1, name="Temp")]
    signals = [ecg(36001), wave(5000), wave(90)]
    signals[0][7000:7003] = telecs.INVALID
    data = b"".join(packets_of(signals, channels))
    recording, rebuilt, rates = opened(data), telecs.decode(data).physical, [360, 62.5, 1]
    assert [channel["millivolts"] for channel in recording.describe()["channels"]] == [1, None, None]
    for span in [(0, 5), (19, 20), (78.3, 101)]:
        assert_shows(recording.between(*span, 2000), rebuilt, rates, *span)
    assert recording.between(19, 20, 2000)["channels"][0]["gaps"] == [[7000 / 360, 7003 / 360]]
    overview = finished(recording, 100)
    assert_shows(overview, rebuilt, rates, 0, 101)
    assert overview["channels"][0]["gaps"] == [[6912 / 360, 7168 / 360]]


def test_a_zoomed_out_trace_keeps_a_peak_of_one_sample(opened, monkeypatch):
    monkeypatch.setattr(summary, "_BINS", 512)
    signal = np.full(100_001, 1024)
    signal[[54_321, -1]] = 1024 + 600, 1024 - 800
    recording = opened(packets_of([signal], lossless=True))
    finished(recording)
    low, high = map(unpacked, recording.between(0, 300, 50)["channels"][0]["series"]["rebuilt"])
    assert low.size < 200 and (low.min(), high.max(), np.count_nonzero(high)) == (-4, 3, 1)


def test_packets_that_are_lost_late_repeated_or_damaged(opened):
    packets = stream(200)
    packets = [packets[0], *packets[3:50], b"junk", *packets[52:150], packets[2], packets[60], *packets[150:-1]]
    rebuilt = telecs.decode(b"".join(packets))
    recording = opened(packets)
    for span in [(0, 5), (65, 80)]:
        assert_shows(recording.between(*span, 2000), rebuilt.physical, [360], *span)
    overview = finished(recording)
    lost = [[0, WINDOW_S], [49 * WINDOW_S, 51 * WINDOW_S]]
    np.testing.assert_allclose(overview["channels"][0]["lost"], lost)
    np.testing.assert_allclose(recording.between(0, 80, 4096)["channels"][0]["gaps"], lost)
    assert overview["lost_s"] == pytest.approx(3 * WINDOW_S)
    assert overview["faults"] == ["it is cut short, with no end packet", "4 bytes are in no good packet"]


def test_a_cut_file_has_the_length_and_the_loss_that_its_header_tells(opened):
    packets = packets_of([ecg(40 * 512)], known=True)[:11]
    overview = finished(opened(packets))
    np.testing.assert_allclose(overview["channels"][0]["lost"], [[10 * WINDOW_S, 40 * WINDOW_S]])
    assert overview["lost_s"] == pytest.approx(30 * WINDOW_S)


def test_suspect_stretches_and_errors_are_the_decoders(opened, demo):
    recording = opened(demo[0])
    recording.between(200, 210, 2000)  # verdicts without the windows before, which must not last
    overview, wanted = finished(recording), suspect_stretches(demo[1].windows)
    assert overview["suspect"] == len(wanted) > 3
    assert walk(recording) == wanted == walk(recording, backwards=True)[::-1]
    errors = unpacked(overview["channels"][0]["error"]["values"])
    np.testing.assert_allclose(errors, [w.error_estimate for w in demo[1].windows], rtol=1e-6)


def test_a_suspect_stretch_names_its_channels_the_earliest_first(opened):
    signals = [ecg(12 * 512) for _ in range(3)]
    signals[2][6 * 512 + 300 : 7 * 512 + 300] += 900  # an electrode comes off
    signals[0][7 * 512 + 300 :] += 900
    data = b"".join(packets_of(signals))
    recording, windows = opened(data), telecs.decode(data).windows
    finished(recording)
    answer = recording.suspect(5.5 * WINDOW_S, backwards=False)
    start_s, end_s = answer["stretch"]
    wanted = [w.channel_number for w in windows if w.suspect and start_s <= w.start_s < end_s]
    assert answer["channels"] == list(dict.fromkeys(wanted)) == [2, 0]
    assert recording.suspect(1e9, backwards=False)["channels"] == []


def test_a_guided_stream_is_that_of_a_decoding_from_there_and_then_that_of_the_whole(opened):
    data = telecs.encode(DEMO, best=True, cr=16)
    recording, whole = opened(data), telecs.decode(data).physical
    early = recording.between(280, 290, 2000)["channels"][0]
    values = unpacked(early["series"]["rebuilt"][0])
    assert telecs.prdn(whole[0][280 * 360 : 290 * 360], values) < 3
    finished(recording)
    assert_shows(recording.between(280, 290, 2000), whole, [360], 280, 290)


@pytest.fixture
def solved(monkeypatch):
    """The windows that are decoded, in their order."""
    windows, decode = [], decoded.DecodedStream._decode

    def counted(*arguments):
        for window in decode(*arguments):
            windows.append(window.index)
            yield window

    monkeypatch.setattr(decoded.DecodedStream, "_decode", counted)
    return windows


def test_what_is_looked_at_is_decoded_first(opened, solved, monkeypatch):
    monkeypatch.setattr(index, "FILE_HOLD", 100)
    data = b"".join(packets_of([np.resize(ecg(), 2000 * 512)]))
    recording, rebuilt = opened(data), telecs.decode(data)
    assert recording.describe()["span"] == (0, 200 * WINDOW_S)  # the rest of the file is not read yet
    assert_shows(recording.between(0, 10, 2000), rebuilt.physical, [360], 0, 10)
    assert_shows(recording.between(2000, 2010, 2000), rebuilt.physical, [360], 2000, 2010)
    assert len(solved) < 200

    solved.clear()
    assert recording.between(1500, 2500, 1000)["pending"] == [(1500, 2500)]
    answer = until(lambda: (answer := recording.between(1500, 2500, 1000))["pending"] == [] and answer)
    assert_shows(answer, rebuilt.physical, [360], 1500, 2500)
    assert 900 < solved[0] < 1500 / WINDOW_S
    assert_shows(finished(recording), rebuilt.physical, [360], 0, 3000)
    assert walk(recording) == suspect_stretches(rebuilt.windows)


def compress(folder, *options):
    assert run(["compress", DEMO, "-o", str(folder / "a.tcs"), "--force", "--quiet", *map(str, options)]) == 0
    return folder / "a.tcs"


@pytest.mark.parametrize("name", ["a.csv", "metrics.csv"])
def test_a_metrics_file_gives_the_overview_before_any_decoding(opened, solved, demo, tmp_path, name):
    recording = opened(compress(tmp_path, "--metrics", tmp_path / name))
    assert walk(recording) == suspect_stretches(demo[1].windows)
    assert recording.suspect(0, backwards=False)["assessed"] and not solved


def test_a_metrics_file_without_the_worst_samples_gives_the_overview_too(opened, solved, demo, tmp_path):
    metrics = tmp_path / "a.csv"
    path = compress(tmp_path, "--metrics", metrics)
    metrics.write_text("".join(line.rsplit(",", 2)[0] + "\n" for line in metrics.read_text().splitlines()))
    assert walk(opened(path)) == suspect_stretches(demo[1].windows)
    assert not solved


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace(",", ";"),
        lambda text: text[:-22],
        lambda text: text + "MLII,999999999999,0,1,,,,,,0,512,0,0.1,1\n",
        lambda text: text + "MLII,-1,0,1,,,,,,0,512,0,0.1,1\n",
        lambda text: "time,MLII\n0,1\n",
        None,
    ],
)
def test_a_changed_metrics_file_or_that_of_another_stream_is_not_used(opened, tmp_path, change):
    metrics = tmp_path / "a.csv"
    path = compress(tmp_path, "--metrics", metrics)
    metrics.write_text(change(metrics.read_text())) if change else compress(tmp_path, "--cr", 12)
    answer = opened(path).suspect(0, backwards=False)
    assert (answer["count"], answer["assessed"]) == (0, False)


def test_the_original_and_the_difference_of_an_excerpt(opened, tmp_path):
    path = compress(tmp_path, "--start", 100, "--end", 130.5)
    original, rebuilt = telecs.read(DEMO, start=100, end=130.5).physical[0], telecs.decode(path).physical[0]
    recording = opened(path, reference=DEMO)
    for span, points in [((25, 35), 2000), ((0, 31), 100)]:
        answer = recording.between(*span, points)
        assert_shows(answer, [original], [360], *span, "original")
        assert_shows(answer, [original - rebuilt], [360], *span, "difference")
        finished(recording)


def received(folder, packets, **options):
    with subscribe(io.BytesIO(b"".join(packets)), folder, **options) as subscription:
        return list(subscription)


def test_a_receivers_record_is_read_and_not_solved(opened, solved, tmp_path):
    settings = telecs.DecoderSettings(solver="bsbl-bo")
    packets = stream(60)
    windows = received(tmp_path / "ward", packets, settings=settings)
    recording, rebuilt = opened(tmp_path / "ward"), telecs.decode(b"".join(packets), solver="bsbl-bo").physical
    assert_shows(recording.between(80, 90, 2000), rebuilt, [360], 80, 90)
    assert_shows(finished(recording), rebuilt, [360], 0, 90)
    assert walk(recording) == suspect_stretches(windows) != []
    assert (recording.describe()["topic"], solved) == ("stdin", [])

    smooth = telecs.decode(b"".join(packets)).physical
    assert_shows(opened(tmp_path / "ward", decoder=telecs.DecoderSettings()).between(0, 9, 2000), smooth, [360], 0, 9)
    (tmp_path / "ward" / "stdin-0001.dat").unlink()
    assert_shows(opened(tmp_path / "ward").between(0, 9, 2000), smooth, [360], 0, 9)


def test_an_original_beside_its_stream_is_never_shown_as_the_reconstruction(opened, demo, tmp_path):
    telecs.write(tmp_path / "a", telecs.read(DEMO))
    path = compress(tmp_path, "--metrics", tmp_path / "a.csv")
    assert_shows(opened(path).between(0, 9, 2000), demo[1].physical, [360], 0, 9)


def test_a_record_that_grows_and_gets_a_late_window(opened, ward, solved):
    packets = stream(30)
    rebuilt = telecs.decode(b"".join(packets)).physical
    ward.send("bed", packets[:5] + packets[6:11])
    ward.status("bed", lambda status: status.windows == 9)
    recording = opened(ward.folder)
    until(lambda: finished(recording)["span"] == pytest.approx([0, 10 * WINDOW_S]))
    np.testing.assert_allclose(finished(recording)["channels"][0]["gaps"], [[4 * WINDOW_S, 5 * WINDOW_S]])

    ward.send("bed", [*packets[11:], packets[5]])
    until(lambda: (answer := finished(recording))["span"][1] > 42 and not answer["lost_s"])
    assert_shows(finished(recording), rebuilt, [360], 0, 43)
    assert finished(recording)["channels"][0]["gaps"] == [] == solved


def renumbered(packets, first):
    _, found = split_packets(b"".join(packets))
    return [packets[0], *(forge(packets[0], 0xD0, first + p.number, p.payload) for p in found[1:-1])]


@pytest.mark.parametrize("is_stored", [True, False])
def test_a_record_that_begins_far_into_its_stream(opened, tmp_path, is_stored):
    packets, first = stream(4), 10**6
    received(tmp_path / "ward", renumbered(packets, first))
    recording = opened(tmp_path / "ward", decoder=None if is_stored else telecs.DecoderSettings())
    assert finished(recording)["span"][0] == first * WINDOW_S
    channel = recording.between(0, 1e7, 4096)["channels"][0]
    values = recording.between(first * WINDOW_S, first * WINDOW_S + 10, 4096)["channels"][0]["series"]["rebuilt"][0]
    assert channel["start"] == first * WINDOW_S
    np.testing.assert_array_equal(unpacked(values)[:2043], telecs.decode(b"".join(packets)).physical[0])


def test_a_gap_past_the_limit_is_refused(opened):
    packets = stream(4)
    with pytest.raises(telecs.TelecsError, match=r"a\.tcs: its gaps pass the limit"):
        opened(packets[:2] + renumbered(packets, 2**50)[1:])


def test_samples_keep_their_places_around_a_gap_that_the_decoder_leaves_out(opened, monkeypatch):
    monkeypatch.setattr(limits, "GAP_SAMPLES", 1000)
    monkeypatch.setattr(limits, "GAP_SAMPLES_A_BYTE", 0)
    signals = [wave(3600), wave(3600, 1), wave(900)]
    channels = [LEAD, LEAD, replace(LEAD, fs=90)]
    _, packets = split_packets(b"".join(packets_of(signals, channels, window=90, lossless=True)))
    recording = opened([p.raw for p in packets if not 2 <= p.number / (1 if p.group else 4) < 8])
    wanted = [LEAD.physical(x) for x in signals]
    for x in wanted:
        x[x.size // 5 : 4 * x.size // 5] = np.nan
    assert_shows(recording.between(0, 10, 4096), wanted, [360, 360, 90], 0, 10)
    overview = finished(recording, 4096)
    assert_shows(overview, wanted, [360, 360, 90], 0, 10)
    assert [channel["gaps"] for channel in overview["channels"]] == [[[2, 8]]] * 3


def test_no_answer_reads_more_than_a_bounded_stretch(opened, demo, solved, monkeypatch):
    monkeypatch.setattr(summary, "_BINS", 64)
    monkeypatch.setattr(summary.Summary, "fill", lambda *_: None)
    monkeypatch.setattr(traces, "_MOST_READ_SAMPLES", 50_000)
    assert opened(demo[0]).between(0, 300, 4096)["pending"] == [(0, 300)] and not solved


@pytest.mark.parametrize("golden", ["live/golden-v1", "live/golden-v2", "live/golden-v3", "stream/golden-v1.tcs"])
def test_what_earlier_releases_stored_is_shown_whole(opened, tmp_path, golden):
    source = Path(__file__).parents[1] / golden
    path = Path((shutil.copytree if source.is_dir() else shutil.copy)(source, tmp_path / source.name))
    rebuilt = telecs.decode(path / "stdin-0001.tcs" if path.is_dir() else path)
    answer = finished(opened(path), 4096)
    for channel, signal, own in zip(answer["channels"], rebuilt.physical, rebuilt.description.channels, strict=True):
        np.testing.assert_allclose(unpacked(channel["series"]["rebuilt"][0]), signal, atol=1.01 / abs(own.gain))


@pytest.mark.parametrize("is_received", [False, True])
@pytest.mark.parametrize(
    ("settings", "stated", "found"),
    [
        ({"max_error": "52uV"}, "0.05 mV", "0.05 mV"),
        ({"max_error": "4uV"}, "exact", "exact"),
        ({"lossless": True}, None, "exact"),
        # These two have the header of a lossless stream. The second has too few valid samples for an estimate.
        ({"matrix": "block", "measurements": 512, "cr": 6}, None, None),
        ({"matrix": "block", "measurements": 512, "is_short": True}, None, None),
    ],
)
def test_a_bound_is_told_and_only_exact_samples_read_as_exact(opened, tmp_path, is_received, settings, stated, found):
    x, settings = ecg(3000), dict(settings)
    x[1000:1600] = telecs.INVALID
    if settings.pop("is_short", False):
        x = np.r_[np.full(512, 1024), 100 * x[:60]]
    packets = packets_of([x], window=512, **settings)
    if is_received:
        receive(tmp_path / "ward", packets)
    recording = opened(tmp_path / "ward" if is_received else packets)
    about, overview = recording.describe(), finished(recording)
    assert (about["channels"][0]["bound"], overview["bound"], recording.describe()["bound"]) == (stated, found, found)
    # A receiver's metrics may tell at once.
    assert about["bound"] == (stated or "unknown") or (is_received and about["bound"] == found)
    assert np.array_equal(telecs.decode(b"".join(packets)).digital[0], x) == (found == "exact")


def test_a_long_lossless_stream_is_exact_once_it_is_read_even_with_invalid_windows(opened, monkeypatch):
    monkeypatch.setattr(summary, "_BINS", 8)  # so that a bin holds valid windows too, as those of many hours do
    x = ecg(40 * 512)
    x[5 * 512 : 6 * 512] = telecs.INVALID
    packets = packets_of([x], window=512, lossless=True)
    recording = opened(packets[:20] + packets[21:])
    assert recording.describe()["bound"] == "unknown"
    assert finished(recording)["bound"] == "exact"


@pytest.mark.parametrize(
    ("name", "is_lead"), [("aVR", True), ("vx", True), ("FECG", True), ("UC", False), ("RESP", False)]
)
def test_not_every_signal_in_millivolts_is_an_ecg(name, is_lead):
    assert is_ecg(replace(LEAD, name=name)) == is_lead


def test_a_multiscale_channel_shows_its_true_error_beside_a_block_one(opened):
    x = ecg(3000)
    data = b"".join(mixed_packets(x))
    recording, rebuilt = opened(data), telecs.decode(data).physical
    overview = finished(recording)
    assert_shows(recording.between(0, 3000 / 360, 4096), rebuilt, [360, 360], 0, 3000 / 360)
    errors = [np.sqrt(np.mean(part**2)) for part in np.split(rebuilt[0] - LEAD.physical(x), range(512, 3000, 512))]
    np.testing.assert_allclose(unpacked(overview["channels"][0]["error"]["values"]), errors, rtol=0.03)
    assert overview["bound"] is None
