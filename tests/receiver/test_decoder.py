import math
import threading
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
import threadpoolctl

from telecs.description import INVALID
from telecs.errors import TelecsError
from telecs.receiver.decoder import Decoder, Status
from telecs.receiver.model import WindowModel
from telecs.receiver.pool import SolverPool
from telecs.receiver.settings import DecoderSettings
from telecs.stream import split_packets, unpack
from telecs.threads import blas_libraries
from tests.receiver.support import decode, facts, joined
from tests.stream.streams import LEAD, ecg, encode, forge, packets_of, wave

ECG = ecg(20_000)


def prd(x, rebuilt):
    return 100 * np.linalg.norm(x - rebuilt) / np.linalg.norm(x - 1024)


@pytest.mark.parametrize("matrix", ["sparse", "gaussian", "block"])
def test_an_ecg_comes_back(matrix):
    packets = packets_of([ECG], matrix=matrix, measurements=256)
    windows, status = decode(b"".join(packets))
    assert status == Status(40, 0, 0, 0, ended=True) and status.whole
    assert joined(windows).dtype == np.int32 and prd(ECG, joined(windows)) < 4
    assert [w.bits for w in windows] == [8 * len(p) for p in packets[1:-1]]
    assert (windows[3].index, windows[3].start_s, windows[3].channel) == (3, 1536 / 360, LEAD)
    np.testing.assert_array_equal(windows[3].physical, (windows[3].digital - 1024) / 200)


def test_chunks_and_threads_never_change_the_output():
    stream = encode([ECG, ECG[::-1], ECG[::2]], [LEAD, LEAD, replace(LEAD, fs=180)])
    first = facts(decode(stream, jobs=1)[0])
    assert facts(decode(stream, jobs=3)[0]) == first == facts(decode(stream, 700, jobs=2)[0])


def test_a_window_comes_as_soon_as_its_packet():
    decoder = Decoder()
    assert decoder.description is None
    assert [len(decoder.push(p)) for p in packets_of([ECG[:1100]])] == [0, 1, 1, 1, 0]
    assert decoder.description.channels == (LEAD,) and decoder.close() == []
    with pytest.raises(TelecsError, match="closed"):
        decoder.push(b"")


def test_flat_windows_are_exact_and_invalid_samples_stay_where_they_were():
    x = np.concatenate([np.repeat([0, 2**31 - 1, 1 - 2**31, INVALID], 512), ECG[:600]]).astype(np.int32)
    x[[5, 2048, 2049, 2300, -1]] = INVALID
    windows, status = decode(encode([x, x[:700], x[:0]]))
    np.testing.assert_array_equal(joined(windows)[:2048], x[:2048])
    np.testing.assert_array_equal(joined(windows) == INVALID, x == INVALID)
    np.testing.assert_array_equal(joined(windows, 1), x[:700])
    assert [w.prd_estimate for w in windows if w.channel_number == 0][:4] == [0, 0, 0, None]
    assert status.whole and status.windows_good == 8


def test_overshoot_neither_wraps_nor_turns_invalid():
    x = np.where(np.arange(1024) // 100 % 2, 2**31 - 1, 1 - 2**31)
    rebuilt = joined(decode(encode([x], measurements=384))[0])
    assert (rebuilt.min(), rebuilt.max()) == (1 - 2**31, 2**31 - 1)
    assert np.mean(np.sign(rebuilt) == np.sign(x)) > 0.99


def test_a_failed_solve_is_a_lost_window(monkeypatch):
    monkeypatch.setattr(WindowModel, "solve", lambda self, y, step, _: (np.full((len(y), 512), np.nan), step))
    (window,), status = decode(encode([ECG[:512]]))
    assert window.lost and (window.digital == INVALID).all() and status.windows_lost == 1


@pytest.mark.parametrize("start, end", [(3, 5), (None, 0.5), (50.0001, None), (54, 99)])
def test_start_and_end_solve_only_what_they_need(start, end, monkeypatch):
    stream = encode([ECG], known=True)
    first = math.ceil((start or 0) * 360)
    wanted = joined(decode(stream)[0])[first : end and round(end * 360)]
    solve, solved = WindowModel.solve, []
    monkeypatch.setattr(WindowModel, "solve", lambda self, y, step, _: solved.extend(step) or solve(self, y, step))
    windows, status = decode(stream, start=start, end=end)
    np.testing.assert_array_equal(joined(windows), wanted)
    assert windows[0].first_sample == first
    assert len(solved) == len(windows) <= 5 and status.whole


@pytest.mark.parametrize("options", [{"start": -1}, {"start": 2, "end": 2}, {"end": np.nan}, {"jobs": 0}])
def test_impossible_options_are_refused(options):
    with pytest.raises(TelecsError):
        Decoder(**options)


def test_windows_of_many_streams_are_solved_together():
    streams = [encode([wave(1024, seed)], seed=seed % 2) for seed in range(3)]
    measured = [unpack(h, p[i])[0] for i in (1, 2) for h, p in map(split_packets, streams)]
    alone = [decode(stream)[0][i] for i in (0, 1) for stream in streams]
    together = SolverPool(DecoderSettings(), jobs=2).solve(measured)
    assert [(r.digital.tobytes(), r.error / 200) for r in together] == [
        (w.digital.tobytes(), w.error_estimate) for w in alone
    ]


def test_a_long_gap_is_given_lazily():
    decoder = Decoder()
    header = packets_of([ECG[:0]], known=True)[0]
    assert decoder.push(header + forge(header, 0xD1, 0, b"\x80\x80\x80\x10")) == []
    assert [w.index for w in islice(decoder.iter_close(), 3)] == [0, 1, 2]
    assert decoder.status.windows_lost == 3


def test_the_loaded_libraries_are_listed_before_any_solver_thread_can_import_one(monkeypatch):
    stream, make, threads = encode([ecg(5000)]), threadpoolctl.ThreadpoolController.__init__, []

    def listed(controller):
        threads.append(set(threading.enumerate()) - before)
        make(controller)

    monkeypatch.setattr(threadpoolctl.ThreadpoolController, "__init__", listed)
    blas_libraries.cache_clear()
    before = set(threading.enumerate())
    decode(stream, jobs=2)
    assert threads == [set()]
