"""Files that `cat` has joined, of recordings with the same header."""

import pytest

import telecs
from telecs.cli import run
from telecs.errors import TelecsWarning
from telecs.stream import Parser, limits
from telecs.view.recordings.index import PacketIndex
from tests.stream.streams import after_rail, raws

A, B = after_rail(2, 4, seed=1), after_rail(2, 7, seed=2)
JOINED = {
    "whole": (A, B),
    "the first is cut": (A[:-1], B),
    "the first has a hole": (A[:3] + A[4:], B),
    "the first lacks its start": (A[:1] + A[5:], B),
    "the first is all flat": (after_rail(2, 0), B),
    "the second is all flat": (A[:-1], after_rail(2, 0)),
}


@pytest.mark.parametrize("case", JOINED)
@pytest.mark.parametrize("chunk", [None, 1])
def test_nothing_of_the_second_passes_but_its_header(case, chunk):
    (first, second), parser = JOINED[case], Parser()
    assert raws(b"".join(first + second), chunk, parser) == [*first, second[0]]
    assert (parser.foreign_headers, parser.bytes_skipped) == (1, len(b"".join(second[1:])))


def test_repeats_and_late_packets_after_a_header_all_pass():
    sent, parser = [*A[:3], *A[4:6], *A[:5], *A[6:], *A], Parser()
    assert raws(b"".join(sent), parser=parser) == sent
    assert (parser.foreign_headers, parser.bytes_skipped) == (0, 0)


def test_what_waits_as_a_possible_opening_is_bounded():
    parser, count = Parser(), limits.MAX_OPENING_BYTES // limits.OPENING_OVERHEAD_BYTES
    assert len(parser.push(b"".join(A + A[:2]))) == len(A) + 1
    assert len(parser.push(A[2] * count)) == count + 1


def test_every_reader_tells_of_the_second(tmp_path, capsys):
    (path := tmp_path / "two.tcs").write_bytes(b"".join(A + B))
    for command in ["info", str(path)], ["reconstruct", str(path), "-o", str(tmp_path / "back")]:
        assert run(command) == 3
        assert "it holds a second stream" in "".join(capsys.readouterr())
    with pytest.warns(TelecsWarning, match="second stream"):
        rebuilt = telecs.decode(path)
    wanted = telecs.decode(b"".join(A)).digital[0].tolist()
    assert rebuilt.digital[0].tolist() == telecs.read(tmp_path / "back").digital[0].tolist() == wanted
    index = PacketIndex(path)
    assert "second stream" in index.faults()[0]
    assert B[3] not in b"".join(index.bytes_between(0, 100))
