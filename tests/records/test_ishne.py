import binascii
import datetime as dt
import struct
import warnings

import numpy as np
import pytest
import wfdb
from ecgdatakit import FileParser
from hypothesis import given, settings
from hypothesis import strategies as st

import telecs
from telecs.annotations import NOTE, Annotation, Annotator
from telecs.records import INVALID, Channel, Description, TelecsError, TelecsWarning, create_record, open_record
from telecs.records.dataset import Search, find_records
from telecs.records.formats import is_recording
from telecs.records.ishne import reader, writer
from tests.records.support import digital, physical, write

pytestmark = pytest.mark.filterwarnings("ignore:auto_scale=False", "error::telecs.errors.TelecsWarning")

ROWS = np.random.default_rng(0).integers(-32767, 32768, (700, 12))
THREE = ROWS[:, :3]


def ishne(rows=THREE, *, block=b"", crc=None, **changes):
    """A file laid out by the byte offsets of the standard, with no code of the package."""
    leads = rows.shape[1]
    fields = {
        "variable_size": (10, "i", [len(block)]),
        "samples": (14, "i", [len(rows)]),
        "variable_offset": (18, "i", [522]),
        "offset": (22, "i", [522 + len(block)]),
        "patient": (28, "40s40s20s", [b"Ren\xe9e\0old", b"Surname", b"ID-4711"]),
        "born": (132, "3h", [17, 5, 1961]),
        "date": (138, "3h", [29, 2, 2024]),
        "time": (150, "3h", [23, 59, 58]),
        "leads": (156, "h", [leads]),
        "codes": (158, "12h", [*range(5, 5 + leads), *[-9] * (12 - leads)]),
        "steps": (206, "12h", [*range(2500, 2500 + leads), *[-9] * (12 - leads)]),
        "fs": (272, "h", [180]),
    }
    head = bytearray(b"ISHNE1.0".ljust(522, b"\0") + block)
    for name, (place, layout, values) in fields.items():
        changed = changes.pop(name, [])
        struct.pack_into("<" + layout, head, place, *changed, *values[len(changed) :])
    assert not changes
    struct.pack_into("<H", head, 8, binascii.crc_hqx(head[10:], 0xFFFF) if crc is None else crc)
    return bytes(head) + rows.astype("<i2").tobytes()


def caught(function, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as found:
        result = function(*arguments, **options)
    return result, [str(warning.message) for warning in found]


def assert_warned(messages, *phrases):
    assert len(messages) == len(phrases), messages
    for message, phrase in zip(messages, phrases, strict=True):
        assert phrase in message


def millivolts(path):
    """What another program sees."""
    record = FileParser().parse(path, auto_scale=False)
    assert record.raw_metadata["checksum_valid"]
    return [lead.samples * lead.adc_resolution / 1e6 for lead in record.leads]


def one_lead(**fields):
    return Description(channels=(Channel(**{"fs": 250, "name": "II", "gain": 200} | fields),))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "x.ecg"


@pytest.mark.parametrize("leads", [1, 2, 3, 12])
def test_reading_agrees_with_ecgdatakit(path, leads, monkeypatch):
    monkeypatch.setattr(reader, "CHUNK", 600)
    path.write_bytes(ishne(ROWS[:, :leads], block=b"odd"))
    ours, theirs = open_record(path), FileParser().parse(path)
    described = ours.description
    assert [(c.name, c.fs) for c in described.channels] == [(c.label, c.sampling_rate) for c in theirs.leads]
    assert dt.datetime.combine(described.start_date, described.start_time) == theirs.recording.date
    np.testing.assert_allclose(physical(ours), millivolts(path), rtol=1e-12)
    excerpt = open_record(path, channels=[leads - 1], start=1, end=3)
    np.testing.assert_array_equal(digital(excerpt), [ROWS[180:540, leads - 1]])


@pytest.mark.parametrize(
    ("data", "frames", "phrases"),
    [
        (ishne(crc=0), 700, []),
        (ishne(crc=int.from_bytes(ishne()[8:10], "big")), 700, []),
        (ishne(crc=1), 700, ["fails its CRC"]),
        (ishne(samples=[2100]), 700, []),
        (ishne(samples=[0]), 700, ["700 samples a lead where its header announces 0"]),
        (ishne(samples=[500]), 700, ["announces 500"]),
        (ishne()[:-601], 599, ["599 samples a lead where its header announces 700"]),
        (ishne(samples=[2100])[:-600], 600, ["as far as it goes"]),
        (ishne(block=bytes(range(256))), 700, []),
        (ishne(block=b"text", offset=[522]), 700, ["read from 526"]),
        (ishne(block=b"text", offset=[0]), 700, ["read from 526"]),
        (ishne(block=b"text", variable_size=[0]), 700, ["read from 526"]),
        (ishne(variable_size=[-9]), 700, ["read from 522"]),
        (ishne(variable_size=[60]), 700, ["read from 522"]),
        (ishne(date=[31, 2, 2024]), 700, ["start date is malformed"]),
        (ishne(time=[25, 0, 0]), 700, ["start time is malformed"]),
        (ishne(steps=[0, 1000, -9]), 700, ["no step for channel 0, 2"]),
        (ishne(block=b'telecs: {"fs": 250.01}'), 700, ["does not fit its header"]),
        (ishne(block=b'telecs: {"leads": [{"name": "I"}]}'), 700, ["does not fit its header"]),
        (ishne(block=b'telecs: {"leads": [{"gain": 0}, 1, null]}'), 700, ["does not fit its header"]),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_the_ways_of_other_programs(path, data, frames, phrases):
    path.write_bytes(data)
    recording, messages = caught(open_record, path)
    assert_warned(messages, *phrases)
    assert {channel.fs for channel in recording.description.channels} == {180}
    np.testing.assert_array_equal(digital(recording), THREE[:frames].T)


@pytest.mark.parametrize("unknown", [0, -9])
def test_unknown_dates_leads_and_samples(path, unknown):
    rows = THREE.copy()
    rows[5:9, 1] = -32768
    path.write_bytes(ishne(rows, codes=[unknown, 1, 99], **dict.fromkeys(("date", "time", "born"), (unknown,) * 3)))
    recording = open_record(path)
    assert (recording.description.start_date, recording.description.start_time) == (None, None)
    assert [channel.name for channel in recording.description.channels] == ["", "", ""]
    assert np.argwhere(np.isnan(physical(recording))).tolist() == [[1, 5], [1, 6], [1, 7], [1, 8]]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (ishne()[:300], "ends inside its ISHNE header"),
        (ishne()[:525], "holds no samples"),
        (ishne(block=bytes(100))[:600], "ends before byte 622"),
        (ishne(leads=[0]), "announces 0 leads"),
        (ishne(leads=[13]), "announces 13 leads"),
        (ishne(fs=[-9]), "rate of -9 Hz"),
        (b"ANN  1.0" + ishne()[8:], "not an ISHNE file"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_unreadable_files_are_refused(path, data, cause):
    path.write_bytes(data)
    with pytest.raises(TelecsError, match=rf"x\.ecg: .*{cause}"):
        open_record(path)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.dictionaries(st.integers(8, 280) | st.integers(522, 600), st.integers(0, 255), max_size=6))
def test_a_damaged_header_is_read_or_refused(tmp_path_factory, damage):
    note = b'telecs: {"fs": 180.01, "start_time": "23:59:58.5", "leads": [{"gain": 400.01}, {}, {}]}'
    data = bytearray(ishne(block=note))
    for place, value in damage.items():
        data[place] = value
    path = tmp_path_factory.getbasetemp() / "damaged.ecg"
    path.write_bytes(data)
    try:
        recording, _ = caught(open_record, path)
    except TelecsError as error:
        assert str(error).startswith(str(path))
    else:
        assert tuple(map(len, digital(recording))) == recording.lengths


@pytest.mark.parametrize("comments", [False, True])
def test_the_patient_travels_only_with_comments(path, comments):
    path.write_bytes(ishne(block=b"Seen in ward 9\r\n\0"))
    stream = telecs.encode(path, lossless=True, comments=comments)
    for text in ("Renée", "Surname", "ID-4711", "1961-05-17", "ward 9"):
        assert (text.encode() in stream) == comments


@pytest.mark.parametrize("name", ["a.ECG", "a.ishne", "a.dat", "a.txt", "a.edf", "a"])
def test_a_file_is_known_by_its_first_bytes(tmp_path, name):
    (tmp_path / name).write_bytes(ishne())
    (tmp_path / "diary.csv").write_text("time,event\n")
    assert is_recording(str(tmp_path / name))
    assert open_record(tmp_path / name).lengths == (700,) * 3
    assert list(find_records([str(tmp_path)], Search()).records.values()) == [str(tmp_path / name)]


@pytest.mark.parametrize("every_format", [False, True])
def test_ecg_is_also_an_annotator(tmp_path, every_format):
    for name in ("100", "101"):
        write(tmp_path / name, one_lead(), [np.arange(50)])
    wfdb.wrann("100", "ecg", np.array([7, 30]), ["N", "V"], write_dir=str(tmp_path))
    (tmp_path / "101.ecg").write_bytes(ishne())
    for name in ("100", "100.ecg"):
        (beats,) = open_record(tmp_path / name).annotations("ecg")
        assert [beat.time for beat in beats.annotations] == [7, 30]
    assert open_record(tmp_path / "101.ecg").lengths == (700,) * 3
    with pytest.raises(TelecsError, match="no annotations 'ecg'"):
        open_record(tmp_path / "101").annotations("ecg")
    found = find_records([str(tmp_path)], Search(every_format=every_format))
    assert list(found.records) == ["100", "101.ecg", "101.hea"]


def test_a_wfdb_header_may_describe_an_ishne_file(tmp_path):
    (tmp_path / "a.dat").write_bytes(ishne(ROWS[:, :1]))
    (tmp_path / "a.hea").write_text("a 1 180 700\na.dat 16+522 400 16 0 0 0 0 chest\n")
    assert open_record(tmp_path / "a.dat").description.channels[0].name == "chest"
    assert list(find_records([str(tmp_path)], Search()).records) == ["a"]


def test_ecgdatakit_reads_what_is_written(path):
    names = ["I", "ii", "ECG III", "AVR", "aVL", "aVF", "Lead V1", "V2", "V6", "X", "ES", "AI"]
    channels = tuple(Channel(fs=1000, name=name, units="uV", gain=0.4) for name in names)
    start = dt.datetime(2031, 12, 30, 7, 8, 9)
    described = Description(channels=channels, start_date=start.date(), start_time=start.time(), comments=("at rest",))
    write(path, described, ROWS.T)
    theirs = FileParser().parse(path)
    assert " ".join(lead.label for lead in theirs.leads) == "I II III aVR aVL aVF V1 V2 V6 X ES AI"
    assert (theirs.recording.date, theirs.leads[0].sampling_rate) == (start, 1000)
    assert theirs.raw_metadata["ecg_size"] == 700
    assert theirs.annotations["comments"].endswith("at rest")
    np.testing.assert_allclose(millivolts(path), ROWS.T * 0.0025, rtol=1e-12)
    ours = open_record(path)
    assert [(c.name, c.units, c.gain) for c in ours.description.channels] == [(name, "uV", 0.4) for name in names]
    assert ours.description.comments == ("at rest",)
    np.testing.assert_array_equal(digital(ours), ROWS.T)


@pytest.mark.parametrize(
    ("fields", "samples", "stored", "step", "phrases"),
    [
        ({"baseline": 1024, "resolution": 11}, [0, 2047], [-1024, 1023], 5000, []),
        ({"baseline": 32768}, [1, 65535], [-32767, 32767], 5000, []),
        ({"gain": -200}, [-3, 4], [3, -4], 5000, []),
        ({"gain": 10}, [-3, 8000], [-12, 32000], 25000, []),
        ({"gain": 327.68}, [-3, 30000], [-3, 30000], 3052, ["step of 3051.75781 nV"]),
        ({"baseline": 0.25}, [-3, 4], [-3, 4], 5000, ["fractional baseline"]),
        ({}, [-32768, 32767], [-32767, 32767], 5000, ["is clipped"]),
        ({"gain": 20000, "resolution": 24}, [30, 327670], [3, 32767], 500, ["from steps of 50 to 500 nV"]),
        ({"gain": 400000}, [-400, 4], [-1000, 10], 1, ["from steps of 2.5 to 1 nV"]),
        ({"units": "mmHg"}, [70000, 70010], [-5, 5], 0, ["only volts"]),
        ({"units": ""}, [-60000, 60000], [-30000, 30000], 0, ["2 times as large", "only volts"]),
        ({"units": "V"}, [-300, 4], [-300, 4], 0, ["at most ±1.07 V"]),
        ({"name": "MLII"}, [1, 2], [1, 2], 5000, ["no name for channel 'MLII'"]),
        ({}, [INVALID, 2], [-32768, 2], 5000, ["stands for 1 invalid sample"]),
        ({}, [INVALID, INVALID], [-32768, -32768], 5000, ["2 invalid samples"]),
    ],
)
def test_what_a_lead_becomes(path, fields, samples, stored, step, phrases):
    described = one_lead(**fields)
    assert_warned(caught(write, path, described, [samples])[1], *phrases)
    (theirs,) = FileParser().parse(path, auto_scale=False).leads
    assert (theirs.samples.tolist(), theirs.adc_resolution) == (stored, step)
    ours, (channel,) = caught(open_record, path)[0], described.channels
    assert (ours.description.channels[0].name, ours.description.channels[0].units) == (channel.name, channel.units)
    clipped = "is clipped" in phrases
    np.testing.assert_allclose(physical(ours)[0], channel.physical(np.array(samples)), atol=clipped * 0.005)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    gain=st.sampled_from([200, -1000, 327.68, 20, 3, 20971.52, 4e5]) | st.floats(1, 1e7),
    baseline=st.sampled_from([0, 1024, 32768, -0.5, 1e6 + 0.3]),
    samples=st.lists(st.integers(-32800, 32800) | st.integers(-(2**23), 2**23), min_size=1, max_size=5),
    steps=st.sampled_from([0, 10]),
)
def test_a_bound_is_kept_or_the_warning_gives_one_that_is(tmp_path_factory, gain, baseline, samples, steps):
    path = tmp_path_factory.getbasetemp() / "bounded.ecg"
    described, bound = one_lead(gain=gain, baseline=baseline), steps / abs(gain)
    _, messages = caught(write, path, described, [samples], max_errors=[bound], force=True)
    stated = [float(text.split("max error is ")[1].split()[0]) for text in messages if "max error is" in text]
    allowed = max(stated, default=bound) - bound + 1e-5 / abs(gain)
    original = described.channels[0].physical(np.array(samples))
    assert np.abs(physical(open_record(path))[0] - original).max() <= allowed
    if not any("no scale" in text for text in messages):
        assert np.abs(millivolts(path)[0] - original).max() <= allowed


def test_a_bounded_overshoot_saturates_as_the_adc_did(path):
    with pytest.warns(TelecsWarning, match=r"clipped .* max error is 0\.075 mV here, not 0\.05 mV"):
        write(path, one_lead(), [[32772, 3, -32770]], max_errors=[0.05])
    assert digital(open_record(path))[0].tolist() == [32767, 3, -32767]


@pytest.mark.parametrize(
    ("time", "date", "is_estimate", "phrases"),
    [
        (None, None, False, []),
        (None, dt.date(2024, 3, 31), False, []),
        (dt.time(), None, False, []),
        (dt.time(1, 2, 3, 999999), dt.date(2024, 3, 31), False, ["01:02:03, without its fraction of a second"]),
        (dt.time(1, 2, 3, tzinfo=dt.timezone(dt.timedelta(hours=-3.5))), None, False, ["zone (UTC-03:30)"]),
        (dt.time(tzinfo=dt.UTC), dt.date(2024, 3, 31), True, ["zone (UTC) or the mark that it is an estimate"]),
    ],
)
def test_the_start_comes_back(path, time, date, is_estimate, phrases):
    channels = one_lead().channels
    described = Description(channels=channels, start_time=time, start_date=date, start_is_estimate=is_estimate)
    assert_warned(caught(write, path, described, [[1]])[1], *phrases)
    back = open_record(path).description
    assert (str(back.start_time), back.start_date, back.start_is_estimate) == (str(time), date, is_estimate)
    assert back.comments == ()
    whole = dt.datetime.combine(date, time.replace(microsecond=0, tzinfo=None)) if date and time else None
    assert FileParser().parse(path).recording.date == whole


def test_a_gap_and_a_late_start_in_a_zone_with_summer_time(path):
    class Summer(dt.tzinfo):
        def utcoffset(self, moment):
            return moment and dt.timedelta(hours=2)

    start = {"start_time": dt.time(4, tzinfo=Summer()), "start_date": dt.date(2024, 7, 1)}

    def record():
        with create_record(path, one_lead()) as output:
            output.write(0, np.array([1]))
            output.skip(0, 2)
            output.write(0, np.array([4]))
            output.amend(Description(channels=one_lead().channels, **start), [])

    assert_warned(caught(record)[1], "zone (UTC+02:00)", "2 invalid samples")
    back = open_record(path)
    assert str(back.description.start_time) == "04:00:00+02:00"
    assert digital(back)[0].tolist() == [1, INVALID, INVALID, 4]


def test_a_fractional_rate_is_rounded_and_events_stay_at_their_samples(path):
    events = Annotator(name="events", fs=1000, events=True, annotations=(Annotation(2000, NOTE, note=b"dizzy"),))
    _, messages = caught(write, path, one_lead(fs=100.5), [np.arange(20100)], annotators=[events])
    assert_warned(messages, "read 100.5 Hz as 100, and put the end 1 s late", "they are in x.ecg.events")
    (theirs,) = FileParser().parse(path, auto_scale=False).leads
    assert (theirs.sampling_rate, theirs.samples.tolist()) == (100, list(range(20100)))
    assert wfdb.rdann(str(path), "events").sample.tolist() == [201]
    ours = open_record(path)
    assert ours.description.channels[0].fs == 100.5
    assert [(event.time, event.note) for event in ours.annotations("all")[0].annotations] == [(201, b"dizzy")]


def test_comments_stay_text_and_an_excerpt_says_so(path):
    comments = ('telecs: {"start_is_estimate": true}', "a\0b\ntelecs: {}", "Müller")
    write(path, Description(channels=one_lead(first_sample=500).channels, comments=comments), [[1]])
    back = open_record(path).description
    assert not back.start_is_estimate
    assert back.comments == ("a b telecs: {}", "Müller", "excerpt: begins at 0:02.0 (2 s, sample 500) of the original")


@pytest.mark.parametrize(
    ("rates", "cause"),
    [
        ([250] * 13, "at most 12 leads, not 13"),
        ([250, 500], "one rate, not 250 and 500 Hz"),
        ([12.5], "12.5 Hz is not near"),
        ([0.2], "0.2 Hz is not near"),
        ([44100], "up to 32767 Hz"),
        ([250], "at most 2 samples a lead, not 3"),
    ],
)
def test_what_cannot_be_written_is_refused(path, rates, cause, monkeypatch):
    monkeypatch.setattr(writer, "_MAX_SAMPLES", 2)
    with pytest.raises(TelecsError, match=rf"x\.ecg: ISHNE holds .*{cause}"):
        write(path, Description(channels=tuple(Channel(fs=fs) for fs in rates)), [[1, 2, 3]] * len(rates))
    assert not list(path.parent.iterdir())
