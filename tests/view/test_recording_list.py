"""What the list of recordings says, and how much it reads for that."""

import pytest

from telecs.view.recordings import entry, scan
from tests.live.support import until
from tests.view.recordings import Served, exact
from tests.view.support import frame, talk


@pytest.fixture
def blocks(monkeypatch):
    """The name of the file and the size of each block that is read."""
    read, next_block = [], scan.StreamScan._next_block

    def counted(stream):
        read.append((stream.path.stem, len(data := next_block(stream))))
        return data

    monkeypatch.setattr(scan.StreamScan, "_next_block", counted)
    return read


def test_a_record_has_its_topic_and_the_key_of_its_tile(ward):
    topics = ["ward/bed1", "ward/病室/七号床", "ward/" + "x" * 200]
    for topic in topics:
        ward.send(topic, exact(3))
        ward.status(topic, lambda status: status.ended)
    tiles = talk(ward.client, frame)["sensors"]
    with Served(ward.folder) as served:
        until(lambda: all(each["start"] for each in served.listing().values()))
        entries = {each["key"]: each for each in served.listing().values()}
        for topic in topics:
            (tile,) = [tile for tile in tiles if tile["name"].startswith(topic[:50])]
            found = entries[tile["recording"]]
            about = served.json(found["name"], "description")
            assert found["topic"] == about["topic"] == topic[:120]
            # The record does not hold all of a very long topic, and no other sensor's key may be given.
            assert found["sensor"] == about["sensor"] == (tile["key"] if len(topic) <= 120 else None)
            assert (found["seconds"], found["faults"], found["start"]["estimate"]) == (3, [], True)


def test_files_that_are_no_good_streams(tmp_path):
    packets = exact(3)
    for name, data in {
        "text": b"1,2",
        "empty": b"",
        "header": packets[0][:-1],
        "two": b"".join(packets + exact(2, 1)),
    }.items():
        (tmp_path / f"{name}.tcs").write_bytes(data)
    with Served(tmp_path) as served:
        found = {name: (each["seconds"], each["topic"], *each["faults"]) for name, each in served.listing().items()}
    assert found == {
        "text": (None, "", "not a stream"),
        "empty": (None, "", "not a stream"),
        "header": (None, "", "cannot be read"),
        "two": (3, "", "a second stream"),
    }


def test_short_files_are_read_first_and_none_twice(tmp_path, blocks, monkeypatch):
    monkeypatch.setattr(scan, "_BLOCK_BYTES", 500)
    monkeypatch.setattr(entry, "_OPENING_BYTES", 200)
    sizes = {name: (tmp_path / f"{name}.tcs").write_bytes(b"".join(exact(n))) for name, n in (("a", 30), ("b", 9))}
    with Served(tmp_path) as served:
        assert served.listing() == served.listing()
    assert {name: sum(size for own, size in blocks if own == name) for name in sizes} == sizes
    assert blocks[-1][0] == "a"


def test_a_growing_file_is_not_read_again_and_is_not_cut_off(tmp_path, blocks):
    data = b"".join(exact())
    with (tmp_path / "a.tcs").open("wb", buffering=0) as file, Served(tmp_path) as served:
        file.write(data[:1000])
        assert served.listing()["a"]["faults"] == ["cut off", "damaged bytes"]
        for start in range(1000, len(data), 1000):
            file.write(data[start : start + 1000])
            assert served.listing()["a"]["faults"] == []
        until(lambda: served.listing()["a"]["seconds"] == 20)
    assert sum(size for _, size in blocks) == 1000 + len(data)
