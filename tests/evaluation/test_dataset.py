import functools
import http.server
import threading

import pytest

from telecs import Channel
from telecs.evaluation import Sweep, evaluate
from telecs.evaluation.kinds import kind_of, may_be_ecg
from telecs.evaluation.store import earlier_outputs
from telecs.records.dataset import Search, find_records
from tests.evaluation.support import save


def names(*sources):
    return list(find_records(map(str, sources), Search(ignored=earlier_outputs)).records)


def test_records_of_one_name_are_told_apart_and_a_record_named_twice_counts_once(tmp_path):
    for name in ("a/x/100", "b/x/100", "b/x/101", "b/y/night.edf", "b/y/night.bdf"):
        save(tmp_path / name, seconds=1)
    found = names(tmp_path, tmp_path / "a/x/100.dat", tmp_path / "b/../b/x/101")
    assert found == ["a/x/100", "b/x/100", "101", "night.bdf", "night.edf"]


def test_segments_are_not_records(tmp_path):
    for name in ("m_1", "m_2", "alone"):
        save(tmp_path / name, seconds=1)
    (tmp_path / "m.hea").write_text("m/3 1 360 1000\nm_1 360\n~ 280\nm_2 360\n")
    assert names(tmp_path) == ["alone", "m"]
    (tmp_path / "RECORDS").write_text("m\nm_1\nm_2\n")
    assert names(tmp_path) == ["m"]
    assert names(tmp_path / "m_1") == ["m_1"]


def test_real_multi_segment_folders(shared):
    folder = shared / "data/formats"
    assert names(folder / "041s", folder / "s25047") == ["041s", "s25047-2704-05-04-10-44", "s25047-2704-05-04-10-44n"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_records_file_chooses_and_orders(tmp_path, encoding):
    for name in ("b", "a", "unlisted", "sub/c"):
        save(tmp_path / name, seconds=1)
    (tmp_path / "RECORDS").write_text("b \r\n\r\n# a remark\r\na\r\nsub/\r\n./\r\ngone\r\n", encoding)
    assert names(tmp_path) == ["b", "a", "gone", "c"]


def test_tables_are_records_only_where_there_are_no_others(tmp_path):
    save(tmp_path / "one.csv", seconds=1)
    (tmp_path / "README.txt").write_text("words")
    (tmp_path / "results/.resume").mkdir(parents=True)
    (tmp_path / "results/summary.csv").write_text("record\n")
    assert names(tmp_path) == ["one"]
    save(tmp_path / "100", seconds=1)
    (tmp_path / "orphan.dat").write_bytes(b"\0\0")
    dataset = find_records([str(tmp_path)], Search())
    assert list(dataset.records) == ["100", "orphan.dat"]
    assert "one.csv" in dataset.notes[0]


def test_a_physionet_database_with_its_annotations(tmp_path, monkeypatch):
    files = tmp_path / "site/files/db/1.0.0"
    save(files / "100", annotated=True)
    save(files / "101", 20)
    (files / "RECORDS").write_text("100\n101\n102\n")
    (tmp_path / "site/content/db").mkdir(parents=True)
    (tmp_path / "site/content/db/index.html").write_text("Version: 1.0.0")
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path / "site")
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("TELECS_PHYSIONET_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("TELECS_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        try:
            assert names("physionet:db/1.0.0") == ["100", "101", "102"]
            assert names("physionet:db/101") == ["101"]
            result = evaluate("physionet:db", tmp_path / "out", Sweep(cr=8, baselines=()), jobs=1)
        finally:
            server.shutdown()
    assert result.summary.set_index("record").beats.notna().to_dict() == {"100": True, "101": False}
    assert [record for record, _ in result.failures] == ["102"]


@pytest.mark.parametrize(
    ("name", "units", "kind", "scored"),
    [
        *((lead, "mV", "ECG", True) for lead in ("MLII", "V5", "aVR", "ECG 1", "vx", "II", "V", "Lead I")),
        ("fetal_ecg", "uV", "fetal ECG", True),
        ("ABP", "mmHg", "pressure", False),
        ("PLETH", "NU", "PPG", False),
        ("RESP", "mV", "respiration", False),
        ("EEG Fpz-Cz", "uV", "EEG", False),
        ("record 100, signal 0", "mV", "record signal (mV)", True),
        ("acc2", "g", "acc (g)", False),
        ("", "mV", "unnamed (mV)", True),
    ],
)
def test_kinds(name, units, kind, scored):
    channel = Channel(fs=360, name=name, units=units)
    assert (kind_of(channel), may_be_ecg(channel)) == (kind, scored)
