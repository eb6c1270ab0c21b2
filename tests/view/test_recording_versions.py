"""A file that changes while a page shows it."""

import shutil

import pytest

import telecs
from telecs.view.recordings import index
from telecs.view.recordings.catalogue import Catalogue, OpeningSettings
from tests.live.support import DEMO, receive, until
from tests.view.recordings import Served, exact

ROUTES = ("trace?start=0&end=9&points=99", "overview?points=9", "suspect?after=0", "event?after=0")
CHANGED, GONE, SHOWN = {(409, "this file has changed")}, {(409, "this file is gone")}, {(200, "")}


def answers(served, name, version=None):
    found = [served.get(name, route + (f"&version={version}" if version else "")) for route in ROUTES]
    return {(answer.status, "" if answer.status == 200 else answer.text) for answer in found}


def version_of(served, name):
    return served.json(name, "description")["version"]


@pytest.mark.parametrize(("windows", "is_in_place"), [(10, True), (20, False), (30, True)])
def test_a_file_that_is_written_again(tmp_path, windows, is_in_place):
    (path := tmp_path / "a.tcs").write_bytes(b"".join(exact(stream_id=1)))
    with Served(tmp_path) as served:
        old = version_of(served, "a")
        written = path if is_in_place else tmp_path / "new"
        written.write_bytes(b"".join(exact(windows, seed=1, stream_id=1)))
        written.replace(path)
        assert answers(served, "a") == answers(served, "a", old) == CHANGED
        new = version_of(served, "a")
        assert (answers(served, "a", old), answers(served, "a", new)) == (CHANGED, SHOWN)
        assert served.overview("a")["span"] == [0, windows]


def test_a_file_that_grows_and_is_then_deleted(tmp_path, monkeypatch):
    monkeypatch.setattr(index, "FILE_HOLD", 2)
    packets, path = exact(), tmp_path / "a.tcs"
    path.write_bytes(b"".join(packets[:11]))
    with Served(tmp_path) as served:
        old = version_of(served, "a")
        with path.open("ab") as file:
            file.write(b"".join(packets[11:]))
        assert (answers(served, "a", old), served.overview("a")["span"]) == (SHOWN, [0, 10])
        version_of(served, "a")
        assert (answers(served, "a", old), served.overview("a")["span"]) == (SHOWN, [0, 20])
        for version in ("x", "1-2", "-1-0-0-0", f"{'f' * 99}-0-0-{old.rpartition('-')[2]}"):
            assert answers(served, "a", version) == CHANGED
    with Served(tmp_path) as served:
        assert answers(served, "a", old) == SHOWN
        path.unlink()
        assert served.get("a", "description").status == 422
        assert answers(served, "a") == GONE
    with Served(tmp_path) as served:
        assert answers(served, "a", old) == GONE


def test_the_summary_takes_nothing_from_another_file(tmp_path):
    (path := tmp_path / "a.tcs").write_bytes(b"".join(exact(stream_id=1)))
    catalogue = Catalogue(path, OpeningSettings())
    traces = catalogue.traces(*catalogue.keys())
    path.write_bytes(b"".join(exact(seed=1, stream_id=1)))
    assert until(lambda: (answer := traces.overview(9))["faults"] and answer)["pending"] == [(0, 20)]
    catalogue.close()


def test_a_reference_that_changes(tmp_path):
    telecs.write(tmp_path / "original", telecs.read(DEMO, end=9))
    (tmp_path / "a.tcs").write_bytes(telecs.encode(DEMO, end=9, lossless=True))
    with Served(tmp_path, reference=str(tmp_path / "original")) as served:
        old = version_of(served, "a")
        assert answers(served, "a", old) == SHOWN
        telecs.write(tmp_path / "original", telecs.read(DEMO, end=12), force=True)
        assert answers(served, "a") == CHANGED
        assert (answers(served, "a", version_of(served, "a")), answers(served, "a", old)) == (SHOWN, CHANGED)
        (tmp_path / "original.dat").unlink()
        assert answers(served, "a") == GONE


def test_a_receivers_record_that_gets_late_packets_and_is_then_replaced(tmp_path):
    packets, folder, name = exact(stream_id=1), tmp_path / "ward", "stdin-0001"
    receive(folder, [packets[0], *packets[3:9]])
    with Served(folder) as served:
        old = version_of(served, name)
        receive(folder, packets)
        assert (answers(served, name, old), served.overview(name)["lost_s"]) == (SHOWN, 0)
        old = version_of(served, name)
        shutil.rmtree(folder)
        assert answers(served, name) == GONE
        receive(folder, exact(seed=1, stream_id=1))
        assert answers(served, name) == CHANGED
        assert (answers(served, name, version_of(served, name)), answers(served, name, old)) == (SHOWN, CHANGED)
        (folder / f"{name}.dat").unlink()
        assert answers(served, name) == CHANGED
        assert answers(served, name, version_of(served, name)) == SHOWN
