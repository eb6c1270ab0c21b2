"""Messages that are any pieces of the byte stream, as a gateway forwards Bluetooth notifications."""

import itertools
import random
import signal
import tempfile
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from telecs.live import Limits, Sender, subscribe
from telecs.live.assembler import DAMAGED, NO_PACKET
from telecs.live.router import Router
from telecs.live.store.backlog import Backlog
from telecs.live.store.spool import Spool
from telecs.stream import scanner
from tests.live.support import assert_holds, ended, gather, rows, stream
from tests.stream.streams import forge

BED = "ward/bed1"
HEADER, *WINDOWS, END = stream(12, window=256, stream_id=1)
# Equal pieces that are no repeats, and false syncs that claim long packets.
AWKWARD = [
    forge(HEADER, 0xD9, 0, bytes(70)),
    forge(HEADER, 0xD9, 1, b"twenty equal bytes. " * 4),
    forge(HEADER, 0xD9, 2, b"\x89\xd9\x00\xff\x3f\x89TCS\x01\xff\x7f"),
]
PACKETS = [*WINDOWS[:2], AWKWARD[0], WINDOWS[2], *AWKWARD[1:], *WINDOWS[3:6]]


class Receiver:
    """A router and its spool, with nothing that decodes."""

    def __init__(self, folder):
        self.spool, self.warnings = Spool(folder), set()
        self.restart()

    def restart(self):
        self._router = Router(self.spool, Backlog(self.spool), Limits(), lambda _, cause: self.warnings.add(cause))

    def store(self, messages, topic=BED):
        self._router.store([(topic, 0.0, message) for message in messages])
        return self.packets

    def ask(self, sql):
        return [row[0] for row in self.spool._query(sql)]

    @property
    def packets(self):
        return list(dict.fromkeys(self.ask("SELECT raw FROM packets ORDER BY id")))

    def close(self):
        self.spool.close()


@pytest.fixture
def receiver(folder):
    with closing(Receiver(folder)) as receiver:
        yield receiver


def cut(packets, size):
    data = b"".join(packets)
    return [data[at : at + size] for at in range(0, len(data), size)]


def overlaps(a, b):
    return a[0] < b[1] and b[0] < a[1]


@settings(max_examples=20)
@given(
    sizes=st.lists(st.sampled_from([1, 2, 3, 7, 20, 20, 61, 244]), min_size=1, max_size=3),
    faults=st.lists(st.sampled_from(["lose", "damage", "repeat", "kill", "stop", "whole"]), max_size=5),
    is_header_late=st.booleans(),
    seed=st.integers(0, 2**32),
)
def test_only_the_packets_that_a_fault_touches_are_lost_and_no_other_waits(sizes, faults, is_header_late, seed):
    chance = random.Random(seed)
    sent = [*PACKETS[:4], HEADER, *PACKETS[4:]] if is_header_late else [HEADER, *PACKETS]
    data = b"".join(sent)
    spans = dict(zip(sent, itertools.pairwise([0, *itertools.accumulate(map(len, sent))]), strict=True))
    cuts = itertools.takewhile(lambda at: at < len(data), itertools.accumulate(itertools.cycle(sizes), initial=0))
    pieces = list(itertools.pairwise([*cuts, len(data)]))
    fault_at = {chance.randrange(len(pieces)): fault for fault in faults}
    touched, has_whole_header, delivered, group = set(), False, [], []
    with tempfile.TemporaryDirectory() as folder, closing(Receiver(Path(folder))) as receiver:
        for number, (start, stop) in enumerate(pieces):
            piece, fault = data[start:stop], fault_at.get(number)
            if fault in ("lose", "damage"):
                touched |= {packet for packet, span in spans.items() if overlaps(span, (start, stop))}
            if fault != "lose":
                delivered.append(bytes(byte ^ 0x55 for byte in piece) if fault == "damage" else piece)
                group.append(delivered[-1])
            if fault in ("kill", "stop"):
                receiver.store(group)
                receiver.restart()
                group = delivered[chance.randrange(len(delivered)) :] if fault == "kill" else []
            elif fault == "repeat":
                group += delivered[-chance.choice([1, 1, 2, 5]) :]
            elif fault == "whole":
                group.append(HEADER)
                has_whole_header = True
            if any(start < end <= stop for _, end in spans.values()):
                stored, group = receiver.store(group), []
                come = {packet for packet, (_, end) in spans.items() if end <= stop} - touched
                if HEADER in come or has_whole_header:
                    # Metadata waits for a window.
                    assert come - {HEADER} <= set(stored) or not come & set(WINDOWS)
                assert set(stored) <= set(PACKETS)
        # A repeat that goes back over a header looks like a packet that was cut just before it.
        assert touched or is_header_late or "repeat" in faults or not receiver.warnings


@pytest.mark.parametrize("size", [1, 20, 244])
def test_healthy_pieces_leave_no_warning_and_nothing_behind(receiver, size):
    assert receiver.store(cut([HEADER, *PACKETS, HEADER, END], size)) == [*PACKETS, END]
    assert not receiver.warnings
    assert receiver.ask("SELECT raw FROM strays UNION ALL SELECT raw FROM unfinished") == [b""]


@pytest.mark.parametrize("size", [1, 20])
def test_a_kill_costs_nothing_wherever_the_redelivery_begins_and_though_another_cuts_it_short(folder, size):
    pieces = cut(WINDOWS[1:3], size)
    stored = len(pieces) - 1
    for first in range(0, stored, 1 + stored // 8):
        with closing(Receiver(folder / str(first))) as receiver:
            middle = (first + stored) // 2
            for run in [HEADER, WINDOWS[0], *pieces[:stored]], pieces[first : middle + 1], pieces[middle:]:
                receiver.restart()
                receiver.store(run)
            assert receiver.packets == WINDOWS[:3]
            assert not receiver.warnings


def test_every_piece_may_come_twice(receiver):
    pieces = cut([HEADER, *PACKETS], 20)
    assert receiver.store(piece for piece in pieces for _ in range(2)) == PACKETS
    assert not receiver.warnings


def test_whole_packets_in_any_order_may_come_between_the_pieces_of_another(receiver):
    first, *others = cut(WINDOWS[:1], 20)
    receiver.store([HEADER, first, HEADER, WINDOWS[5], others[0], WINDOWS[3] + WINDOWS[2]])
    assert receiver.store(others[1:]) == [WINDOWS[k] for k in (5, 3, 2, 0)]
    assert not receiver.warnings


@pytest.mark.parametrize(
    ("messages", "warning"),
    [
        ([b"hello"], NO_PACKET),
        ([WINDOWS[0][:-1] + bytes([WINDOWS[0][-1] ^ 1])], DAMAGED),
        ([WINDOWS[0][:20], *cut(WINDOWS[1:2], 20)], DAMAGED),
        ([WINDOWS[0][:20], *WINDOWS[1:] * 2], DAMAGED),
    ],
)
def test_damage_and_garbage_are_reported(receiver, messages, warning):
    receiver.store([HEADER, *messages])
    assert receiver.warnings == {warning}


def test_whole_packets_write_no_pieces(receiver):
    receiver.store([HEADER, *PACKETS])
    assert receiver.ask("SELECT raw FROM strays UNION ALL SELECT raw FROM unfinished") == []


@pytest.mark.parametrize("garbage", [b"\x89\xd9\x00\xff\x01", b"\x89\xd9\x00\xff\x01\0\0\0\1\1\2\2\3\3", b"\x89"])
def test_garbage_in_pieces_takes_bounded_work_and_disk(receiver, monkeypatch, garbage):
    monkeypatch.setattr("telecs.live.store.unmatched.UNMATCHED_BYTES_A_TOPIC", 5000)
    monkeypatch.setattr("telecs.live.repeats._MOST_WORK", 2000)
    calls = itertools.count()
    for module in "assembler", "tail", "repeats":
        monkeypatch.setattr(f"telecs.live.{module}.examine", lambda *given: (next(calls), scanner.examine(*given))[1])
    pieces = cut([garbage * 4000], 1)[:4000]
    receiver.store([HEADER, *pieces])
    assert next(calls) < 5 * len(pieces)
    assert sum(receiver.ask("SELECT length(raw) FROM strays UNION ALL SELECT length(raw) FROM unfinished")) < 2000
    assert receiver.store(cut(WINDOWS[:2], 20)) == WINDOWS[:2]


def test_the_largest_unfinished_packet_is_dropped_when_all_pass_their_limit(receiver, monkeypatch):
    monkeypatch.setattr("telecs.live.unfinished.UNFINISHED_BYTES", 4000)
    receiver.store([HEADER, WINDOWS[0][:20]])
    receiver.store([b"\x89TCS\x01\xff\x7f", bytes(5000)], "noisy")
    assert receiver.ask("SELECT topic FROM unfinished") == [BED]
    assert receiver.store([WINDOWS[0][20:]]) == WINDOWS[:1]


def test_a_long_packet_is_not_written_anew_with_each_piece(receiver, monkeypatch):
    packet, written, add = forge(HEADER, 0xD9, 0, random.Random(0).randbytes(8000)), [], receiver.spool.add_unfinished
    monkeypatch.setattr(receiver.spool, "add_unfinished", lambda *row: (written.append(row[1].size), add(*row)))
    receiver.store([HEADER, WINDOWS[0]])
    for number, piece in enumerate(cut([packet], 61)):
        if number == 100:
            receiver.restart()
        receiver.store([piece])
    assert receiver.packets == [WINDOWS[0], packet]
    assert sum(written) < 6 * len(packet)


def test_a_killed_receiver_loses_no_piece(broker, publish, start, folder, caplog):
    packets, record = stream(200), folder / "ward_bed1-0001"
    pieces = cut(packets, 20)
    early = len(b"".join(packets[:30])) // 20 + 2
    receiver = start("receive", f"{broker.url}/ward/#", "-o", folder)
    receiver.says("subscribed")
    publish(BED, pieces[:early])
    receiver.until(lambda: len(rows(record)) == 29)
    publish(BED, pieces[early:700])
    receiver.stop(signal.SIGKILL)
    publish(BED, pieces[700:])
    with subscribe(f"{broker.url}/ward/#", folder) as subscription:
        gather(subscription, ended(BED))
    assert DAMAGED not in receiver.log + caplog.text
    assert_holds(record, packets)


@pytest.mark.parametrize("size", [20, 244])
def test_a_sender_forwards_pieces(broker, folder, size):
    packets = stream(6)
    with subscribe(f"{broker.url}/ward/#", folder) as subscription:
        with Sender(f"{broker.url}/{BED}") as sender:
            for piece in cut(packets[:3], size) + cut(packets[:1] + packets[3:], size):
                sender.send(piece)
        gather(subscription, ended(BED))
    assert_holds(folder / "ward_bed1-0001", packets)
