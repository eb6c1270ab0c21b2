"""Annotations from a record, through a stream, to wfdb's and edfio's readers."""

import zlib
from dataclasses import replace

import edfio
import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import telecs
from telecs.annotations import Annotation, Annotator
from telecs.stream import Kind, annotations, split_packets
from telecs.stream.metadata import Metadata
from telecs.stream.packets import as_packet, frame
from tests.cli.commands import DEMO
from tests.records.support import comments

FIELDS = ("sample", "symbol", "subtype", "chan", "num", "aux_note")
SAMPLES = np.array([0, 10, 719, 720, 720, 3000, 3599, 3600, 7199, 7300])
SYMBOLS = ["+", "N", "V", '"', "N", "~", "z", "N", "V", "N"]
NOTES = ["(N\0", "", "", "é, said the nurse", "", "", "", "", "", ""]


def table(annotation, first=0, stop=np.inf):
    rows = zip(*(getattr(annotation, field) for field in FIELDS), strict=True)
    return [(sample - first, *rest) for sample, *rest in rows if first <= sample < stop]


@pytest.fixture
def record(shell):
    telecs.write("in/r", telecs.read(DEMO, end=20))
    more = {"subtype": np.array([0, 0, 1, 0, 0, -1, 0, 0, 0, 0]), "chan": SAMPLES % 2, "num": SAMPLES % 3}
    wfdb.wrann(
        "r", "atr", SAMPLES, SYMBOLS, aux_note=list(NOTES), custom_labels=[(42, "z", "ours")], write_dir="in", **more
    )
    wfdb.wrann("r", "qrs", np.array([1000, 2500, 9000]), ["N"] * 3, fs=1000, write_dir="in")
    (shell.folder / "in/r.xws").write_text("no annotations")
    return shell


@pytest.mark.parametrize(
    ("cut", "trim", "first", "stop"),
    [
        ((), (), 0, np.inf),
        (("--start", 2, "--end", 10), (), 720, 3600),
        (("--start", 1), ("--start", 1, "--end", 9), 720, 3600),
    ],
)
def test_they_come_back_in_their_places(record, cut, trim, first, stop):
    made = record.ok("compress", "in/r", "--annotations", "atr,qrs", "--json", *cut).json
    record.ok("reconstruct", "r.tcs", "-o", "out/new", *trim)
    assert table(wfdb.rdann("out/new", "atr")) == table(wfdb.rdann("in/r", "atr"), first, stop)
    fine = wfdb.rdann("out/new", "qrs")
    assert (fine.fs, table(fine)) == (1000, table(wfdb.rdann("in/r", "qrs"), first / 0.36, stop / 0.36))
    excerpt = ["excerpt: begins at 0:02.0 (2 s, sample 720) of the original"] if first else []
    assert comments(wfdb.rdheader("out/new")) == excerpt

    plain = record.ok("compress", "in/r", "-o", "plain.tcs", "--json", *cut).json
    assert (plain["annotations_left"], made["annotations_left"]) == (["atr", "qrs"], [])
    assert made["bytes"] - made["annotation_bytes"] == plain["bytes"]
    _, packets = split_packets(record.files()["r.tcs"])
    assert b"".join(p.raw for p in packets if p.kind != Kind.OTHER) == record.files()["plain.tcs"]


def test_they_travel_only_on_request(record):
    assert sum("--annotations atr,qrs" in line for line in record.ok("compress", "in/r").err) == 1
    assert b"nurse" not in record.files()["r.tcs"]
    assert b"nurse" not in telecs.encode(telecs.read("in/r", annotations="atr"))
    assert "it has atr, qrs" in record.refuses("compress", "in/r", "--annotations", "ecg", "--force")
    assert "extensions" in record.refuses("compress", "in/r", "--annotations", "../x", "--force")
    assert "'ecg'" in record.ok("compress", "in/r", "--annotations", "ecg,atr", "--force", "-q").err[0]
    record.ok("compress", "in/r", "--annotations", "all", "--start", "0:02", "--force")
    shown = record.ok("info", "r.tcs").out
    assert "7 in atr, 2 in qrs" in shown
    assert "begins at 0:02.0" in shown


def test_an_annotation_file_is_an_output_like_any(record):
    record.ok("compress", "in/r", "--annotations", "atr", "--start", 11, "--end", 12)
    (record.folder / "new.atr").write_text("mine")
    assert "new.atr: it exists" in record.refuses("reconstruct", "r.tcs", "-o", "new")
    record.ok("reconstruct", "r.tcs", "-o", "new.csv")
    assert len(wfdb.rdann("new.csv", "atr").sample) == 0
    assert "left out" in record.ok("reconstruct", "r.tcs", "-o", "-", "-q").err[0]


def test_in_python(record):
    back = telecs.decode(telecs.encode(telecs.read("in/r", start=1, annotations="all"), start=1, annotations="atr"))
    assert list(back.annotations) == ["atr"]
    assert table(back.annotations["atr"]) == table(wfdb.rdann("in/r", "atr"), 720)
    assert [path.name for path in telecs.write("w", back)] == ["w.atr", "w.dat", "w.hea"]


def test_they_count_frames_where_rates_differ(shell):
    description = telecs.Description(channels=(telecs.Channel(fs=500), telecs.Channel(fs=125)))
    telecs.write("m", telecs.Signals(description, (np.arange(2000) % 90, np.arange(500) % 30)))
    wfdb.wrann("m", "atr", np.array([100, 375]), ["N", "V"])
    (back,) = telecs.decode(telecs.encode("m", channels=0, start=1, annotations="atr")).annotations.values()
    assert (list(back.sample / back.fs), back.symbol) == ([2.0], ["V"])


def test_edf_events(shell):
    events = [(0, None, "start"), (1, 4, "Schlaf ü"), (6.25, None, "cough"), (6.25, 0.5, "二")]
    signal = edfio.EdfSignal(telecs.read(DEMO, end=10).physical[0], 360, label="ECG")
    edfio.Edf([signal], annotations=[edfio.EdfAnnotation(*event) for event in events]).write("a.edf")
    assert any("--annotations events" in line for line in shell.ok("compress", "a.edf").err)
    shell.ok("compress", "a.edf", "--annotations", "events", "--force")
    shell.ok("reconstruct", "a.tcs", "-o", "b.edf")
    assert sorted(map(tuple, edfio.read_edf("b.edf").annotations), key=str) == sorted(events, key=str)
    shell.ok("reconstruct", "a.tcs", "-o", "c.edf", "--start", 2, "--end", 6)
    assert list(map(tuple, edfio.read_edf("c.edf").annotations)) == [(0, 3, "Schlaf ü")]
    assert "begins at 0:02.0" in shell.ok("info", "c.edf").out

    shell.ok("compress", "a.edf", "--annotations", "atr", "--force")
    assert "durations" in shell.ok("reconstruct", "a.tcs", "-o", "d", "-q").err[0]
    back = wfdb.rdann("d", "atr")
    assert (list(back.sample), set(back.symbol)) == ([0, 360, 2250, 2250], {'"'})
    assert {note.encode("latin-1").decode() for note in back.aux_note} == {event[2] for event in events}


def test_our_own_marks_are_no_events(tmp_path):
    telecs.write(tmp_path / "a.edf", telecs.read([1.0, np.nan, 2.0], fs=10))
    assert edfio.read_edf(tmp_path / "a.edf").annotations
    assert telecs.read(tmp_path / "a.edf", annotations="all").annotations == {}


def test_a_lost_packet_costs_only_its_own(shell):
    beats = Annotator(name="atr", fs=360, annotations=tuple(Annotation(100 * i, 1) for i in range(10000)))
    data = telecs.encode(replace(telecs.read(DEMO, end=5), _annotators=(beats,)), annotations="atr")
    packets = [packet.raw for packet in split_packets(data)[1]]
    (shell.folder / "a.tcs").write_bytes(b"".join(packets[:2] + packets[3:]))
    assert shell("info", "a.tcs").status == shell("reconstruct", "a.tcs", "-o", "a").status == 3
    kept = wfdb.rdann("a", "atr").sample
    assert (kept[0], kept[-1], set(kept % 100)) == (0, 999900, {0})
    assert 5000 < len(kept) < 7000


def gathered(data):
    header = telecs.encode(np.zeros(16), fs=100)
    metadata = Metadata()
    seed = split_packets(header)[1][0]
    for packet in split_packets(seed.raw + data(seed.crc))[1]:
        metadata.add(packet)
    return metadata.annotations.unpack()


BYTE = st.integers(0, 255)
ITEMS = st.builds(
    Annotation,
    st.integers(0, 2**40),
    st.integers(0, 58),
    BYTE,
    BYTE,
    BYTE,
    st.integers(0, 2**40),
    st.binary(max_size=900),
)


@given(st.lists(ITEMS, max_size=40), st.booleans())
def test_packets_round_trip(items, events):
    annotator = Annotator(name="pu0", fs=62.5, annotations=tuple(items * 9), events=events)
    assert gathered(lambda seed: b"".join(annotations.pack([annotator], seed))) == ([annotator], 0)


@given(
    st.sampled_from([b"\x03atr\x02\x00", b"\x04../x\x02\x00", b"\x03hea\x02\x00", b""]),
    st.binary(max_size=30),
)
def test_forged_packets_are_lost_or_harmless(opening, rest):
    found, lost = gathered(lambda seed: frame(0xD3, 0, b"\1" + zlib.compress(opening + rest, wbits=-15), seed))
    assert lost or [annotator.name for annotator in found] == ["atr"]
    assert replace(telecs.read([0.0], fs=1), _annotators=tuple(found)).annotations.keys() <= {"atr"}


def test_the_example_of_the_format():
    items = (Annotation(18, 28, note=b"(N"), Annotation(77, 1), Annotation(370, 1))
    packet = as_packet(annotations.pack([Annotator(name="atr", fs=360, annotations=items)], 0)[0], 1)
    assert packet.payload[0] == 1
    assert (
        zlib.decompress(packet.payload[1:], -15).hex(" ")
        == "03 61 74 72 d0 05 00 47 21 1c 02 28 4e eb 01 21 01 00 92 09"
    )


@pytest.mark.parametrize("folder", ["mitdb", "af"])
def test_every_shared_annotation_file(shared, tmp_path, folder):
    paths = sorted((shared / "data" / folder).glob("*.atr"))
    assert paths
    for path in paths:
        part = telecs.read(path.with_suffix(".hea"), channels=0, start=3, annotations="atr")
        (back,), _ = gathered(lambda seed, part=part: b"".join(annotations.pack(part._annotators, seed)))
        got = replace(part, _annotators=(back,)).annotations["atr"]
        original = wfdb.rdann(str(path.with_suffix("")), "atr")
        assert_array_equal(got.fs, original.fs)
        assert table(got) == table(original, 3 * original.fs), path.name


def test_force_moves_the_old_records_labels_aside(record):
    labels = record.files()["in/r.atr"]
    record.ok("compress", DEMO, "--start", 60, "--end", 62, "-o", "other.tcs")
    (line,) = record.ok("reconstruct", "other.tcs", "-o", "in/r", "--force", "-q").err
    assert "r.atr to r.atr.old, r.qrs to r.qrs.old" in line
    assert "in/r.atr" not in record.files() and record.files()["in/r.atr.old"] == labels
