import csv
import errno
import io
import re
import signal
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import wfdb

import telecs
from tests.cli.commands import DEMO


def test_the_figures_are_those_of_the_files(shell):
    said = shell.ok("compress", DEMO, "--end", 60, "--json", "--metrics", "m.csv").json
    shell.ok("reconstruct", "208_excerpt.tcs", "-o", "back")
    x = wfdb.rdrecord(DEMO[:-4], sampto=21600).p_signal[:, 0]
    error = wfdb.rdrecord("back").p_signal[:, 0] - x
    size, (channel,) = Path("208_excerpt.tcs").stat().st_size, said["channels"]
    assert (said["bytes"], said["cr"]) == (size, pytest.approx(21600 * 11 / (8 * size)))
    assert said["bits_per_sample"] == pytest.approx(8 * size / 21600)
    assert channel["prd"] == pytest.approx(100 * np.linalg.norm(error) / np.linalg.norm(x))
    assert channel["prdn"] == pytest.approx(100 * np.linalg.norm(error) / np.linalg.norm(x - x.mean()))
    prds = [100 * np.linalg.norm(error[i : i + 512]) / np.linalg.norm(x[i : i + 512]) for i in range(0, 21600, 512)]
    rows = list(csv.DictReader(Path("m.csv").read_text().splitlines()))
    assert [float(row["prd"]) for row in rows] == pytest.approx(prds, rel=1e-5)
    assert channel["worst_window"] == pytest.approx({"prd": max(prds), "start_s": np.argmax(prds) * 512 / 360})
    assert 0 < size - sum(int(row["bits"]) for row in rows) / 8 < 100


def test_talk_goes_to_standard_error_unless_quiet(shell):
    told = shell.ok("compress", DEMO, "--end", 5)
    rate = 8 * Path("208_excerpt.tcs").stat().st_size / 5
    assert not told.out
    assert re.search(rf"CR \d.*bits a sample, {rate:.0f} bits a second.*PRDN.*PRD .*NMSE.*MLII", " ".join(told.err))
    assert shell.ok("compress", DEMO, "--end", 5, "--quiet", "-o", "sub/") == (0, "", [])
    assert Path("sub/208_excerpt.tcs").read_bytes() == telecs.encode(DEMO, end=5)


def test_one_warning_with_advice_whatever_the_offset_and_the_number_of_leads(shell):
    noisy = telecs.read(DEMO, end=10).digital[0][:, None] + np.random.default_rng(0).normal(0, 25, (3600, 12))
    told = []
    for offset in (0, 100_000):
        np.save("x.npy", noisy.astype(np.int32) + offset)
        told.append(shell.ok("compress", "x.npy", "--fs", 360, "--force").err[14:])
    warning, suspect, advice = told[0]
    assert "PRDN passes 9 % on 12 of the 12 channels" in warning and "Suspect" in suspect and "--prdn" in advice
    assert told[1][::2] == [warning, advice]


@pytest.mark.parametrize("reports", [(), ("--metrics", "m.csv")])
def test_the_figure_that_was_asked_for_is_that_of_the_file(shell, reports):
    (channel,) = shell.ok("compress", DEMO, "--end", 30, "--prdn", 12, "--json", *reports).json["channels"]
    assert Path("208_excerpt.tcs").read_bytes() == telecs.encode(DEMO, end=30, prdn=12)
    real = telecs.prdn(telecs.read(DEMO, end=30).physical[0], telecs.decode("208_excerpt.tcs").physical[0])
    assert 10.8 <= real <= 12 and channel["prdn"] == pytest.approx(real)
    assert "Warning" not in "".join(shell.ok("compress", DEMO, "--end", 30, "--prdn", 12, "--force").err)


def test_the_settings_reach_the_stream(shell):
    settings = {"window": 256, "measurements": 100, "matrix": "sparse", "ones": 3, "seed": 7}
    options = [f"--{name}={value}" for name, value in settings.items()]
    shell.ok("compress", DEMO, "-o", "a.tcs", "--no-check", "--comments", *options)
    facts = shell.ok("info", "a.tcs", "--json").json
    assert facts["channels"][0].items() >= settings.items()
    assert "MIT-BIH" in facts["comments"][0]
    shell.ok("compress", DEMO, "-o", "b.tcs", "--no-check")
    assert b"MIT-BIH" not in Path("b.tcs").read_bytes()


def test_best_is_decoded_by_the_solver_that_it_names(shell):
    checked = shell.ok("compress", DEMO, "-o", "a.tcs", "--best", "--cr", 8, "--end", 100, "--json").json
    assert Path("a.tcs").read_bytes() == telecs.encode(DEMO, best=True, cr=8, end=100)
    assert "ebsbl-guided" in shell.ok("info", "a.tcs").out
    plain, smooth = (
        shell.ok("reconstruct", "a.tcs", "--reference", DEMO, "--json", *options).json["channels"][0]["prd"]
        for options in ((), ("--solver", "ebsbl-smooth"))
    )
    assert checked["channels"][0]["prd"] == plain < smooth


@pytest.mark.parametrize(("matrix", "cr"), [("sparse", 4), ("sparse", 12), ("block", 8)])
def test_a_ratio_is_met(shell, matrix, cr):
    shell.ok("compress", DEMO, "-o", "a.tcs", "--no-check", "--cr", cr, "--matrix", matrix)
    assert 108000 * 11 / (8 * Path("a.tcs").stat().st_size) == pytest.approx(cr, rel=0.03)


@pytest.mark.parametrize(("flat", "cr"), [(0, 500), (0, 0.5), (0.9, 4)])
def test_a_refused_ratio_comes_with_a_range_that_holds(shell, flat, cr):
    x = telecs.read(DEMO, end=60).digital[0]
    x[: int(flat * x.size)] = 1000
    np.save("x.npy", x)
    command = "compress", "x.npy", "--fs", 360, "--no-check", "--force", "--json", "--cr"
    low, high = map(float, re.search(r"x.npy: .* can do (\S+) to (\S+) on", shell.refuses(*command, cr)).groups())
    for wanted in (low, (low * high) ** 0.5, high):
        met = shell.ok(*command, wanted)
        assert (met.json["cr"], met.err) == (pytest.approx(wanted, rel=0.03), [])
    for wanted in (low / 1.2, high * 1.2):
        shell.refuses(*command, wanted)


def test_a_flat_recording_is_exact_and_has_one_ratio(shell):
    np.save("x.npy", np.zeros(5000))
    assert "can do only" in shell.refuses("compress", "x.npy", "--fs", 100, "--cr", 2)
    told = shell.ok("compress", "x.npy", "--fs", 100, "--json", "--metrics", "m.csv", "--plot", "p.png")
    assert (told.json["channels"][0]["prd"], told.err) == (None, [])
    assert not re.search("nan|inf", Path("m.csv").read_text())
    assert not telecs.decode("x.tcs").digital[0].any()


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["missing"], 1, "missing: there is no such file"),
        ([DEMO, "--channels", "V9"], 1, "no channel 'V9'"),
        ([DEMO, "--start", 400], 1, "it lasts 300 s"),
        ([DEMO, "--measurements", 600], 1, "measurements"),
        ([DEMO, "--matrix", "dense"], 1, "dense"),
        ([DEMO, "--cr", "nan"], 1, "cr"),
        ([DEMO, "--jobs", 0], 1, "jobs"),
        ([DEMO, "--solver", "omp"], 1, "omp"),
        ([DEMO, "--plot", "p.doc"], 1, "p.doc"),
        ([DEMO, "--metrics", "a.csv", "-o", "./a.csv"], 1, "another output"),
        ([DEMO, "--metrics", "208_excerpt.tcs/m.csv"], 1, "another output"),
        ([DEMO, "--metrics", "m/"], 1, "name of a file"),
        ([DEMO, "--prdn", 0], 1, "lossless keeps every sample"),
        ([DEMO, "--prd", "nan"], 1, "positive"),
        ([DEMO, "--prdn", 5, "--cr", 8], 1, "give one of them"),
        ([DEMO, "--prdn", 5, "--prd", 5], 1, "give one of them"),
        ([DEMO, "--prdn", 5, "--lossless"], 1, "give one of them"),
        ([DEMO, "--prdn", 1, "--end", 10, "--measurements", 64], 1, "out of reach: these settings came down to"),
        ([DEMO, "--lossless", "--cr", 2], 1, "lossless"),
        ([DEMO, "--lossless", "--matrix", "sparse"], 1, "lossless"),
        (["-", "--fs", 360, "--prdn", 5], 2, "needs a file"),
        (["-"], 1, "--fs"),
        (["-", "--fs", 360, "--end", 1], 1, "--end needs a file"),
        ([DEMO, "--no-check", "--metrics", "m.csv"], 2, "--no-check"),
        ([DEMO, "-o", "-", "--json"], 2, "--json"),
        ([DEMO, "--window", "wide"], 2, "--window"),
        ([DEMO, "--windw", 4], 2, "--windw"),
        ([], 2, "RECORD"),
    ],
)
def test_bad_input_gets_one_line(shell, arguments, status, words):
    assert words in shell.refuses("compress", *arguments, status=status)


def test_nothing_is_replaced_unasked_and_an_input_never(shell):
    telecs.write("rec", telecs.read(DEMO, end=3))
    Path("link.png").symlink_to("rec.dat")
    Path("m.csv").write_text("mine")
    assert "--force" in shell.refuses("compress", "rec", "--metrics", "m.csv")
    for option, name in (("-o", "rec.dat"), ("--metrics", "rec.hea"), ("--plot", "link.png")):
        assert "an input" in shell.refuses("compress", "rec", option, name, "--force")
    shell.ok("compress", "rec", "--metrics", "m.csv", "--force")
    assert Path("m.csv").read_text().startswith("channel,window,start_s,bits,nmse,prd,prdn,snr_db,prd_estimate")


def test_names_stay_text(shell):
    names = ["=SUM(1,2)", r"$\frac{$ [/bold] 心电", "\x1b[2Jx"]
    x = telecs.read(DEMO, end=3).digital[0]
    data = telecs.encode(telecs.read(np.c_[x, x, x], fs=360, names=names, units="$^$"))
    Path("$_{$.tcs").write_bytes(data)
    told = shell.ok("reconstruct", "$_{$.tcs", "--metrics", "m.csv", "--plot", "p.svg")
    for text in ("\n".join(told.err), shell.ok("info", "$_{$.tcs").out):
        assert names[1] in text
        assert "\x1b" not in text
        assert "warning" not in text
    assert names[1] in Path("p.svg").read_text(encoding="utf-8")
    rows = list(csv.reader(Path("m.csv").read_text(encoding="utf-8").splitlines()))
    assert [row[0] for row in rows[1:4]] == ["'=SUM(1,2)", names[1], "[2Jx"]


def test_rows_that_miss_their_ratio_are_kept_with_a_warning(shell, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"7\n" * 5000)))
    (line,) = shell.ok("compress", "-", "--fs", 360, "--cr", 4, "-o", "a.tcs", "--quiet").err
    assert re.match(r"telecs: warning: the compression ratio is [\d.]+, not 4", line)
    assert telecs.decode("a.tcs").physical[0].tolist() == [7] * 5000


def test_a_warning_is_one_line(shell):
    telecs.write("rec", telecs.read(DEMO, end=3))
    Path("rec.dat").write_bytes(Path("rec.dat").read_bytes()[:1000])
    (line,) = shell.ok("compress", "rec", "--quiet").err
    assert line.startswith("telecs: warning: rec")


@pytest.mark.parametrize(("asked", "advised"), [(8, "--prdn 5"), (4, "--prdn 2"), (1, "--lossless")])
def test_the_advice_is_always_for_less_error_than_there_is(shell, asked, advised):
    x = telecs.read(DEMO, end=20).digital[0]
    x[5000:] += 2000
    # Only the true error decides, so one window must be poor: a quiet one, whose noise the step leaves little of.
    x = 100 * x
    x[1024:1536] = x[1024] + np.random.default_rng(0).integers(100, size=512)
    np.save("x.npy", x)
    told = shell.ok("compress", "x.npy", "--fs", 360, "--matrix", "block", "--prdn", asked)
    assert f"For less error, use {advised}" in told.err[-1]


class Rows(io.RawIOBase):
    """Gives 700 rows, and then whatever `end` returns."""

    def __init__(self, end):
        self._parts = iter([lambda: b"".join(b"%d\n" % (i % 50) for i in range(700)), end])

    def readable(self):
        return True

    def readinto(self, buffer):
        data = next(self._parts, bytes)()
        buffer[: len(data)] = data
        return len(data)


def signalled(number):
    signal.raise_signal(number)
    return b"1"  # a row that the signal has cut


def unplugged():
    raise OSError(errno.EIO, "Input/output error")


@pytest.mark.parametrize(
    ("end", "status", "last_line"),
    [
        (partial(signalled, signal.SIGINT), 130, "stopped"),
        (partial(signalled, signal.SIGTERM), 143, "stopped"),
        (lambda: b"0.5\n", 1, "row 701"),
        (unplugged, 1, "Input/output error"),
    ],
)
def test_rows_are_kept_in_their_file_however_they_end(shell, monkeypatch, request, end, status, last_line):
    # A shell's background job inherits an ignored SIGINT.
    request.addfinalizer(
        partial(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, signal.default_int_handler))
    )
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BufferedReader(Rows(end))))
    outcome = shell("compress", "-", "--fs", 360, "--lossless", "-o", "a.tcs", "--metrics", "m.csv")
    assert outcome.status == status and "stdin -> a.tcs" in outcome.err[0] and last_line in outcome.err[-1]
    assert sorted(shell.files()) == ["a.tcs", "m.csv"]
    back = telecs.decode("a.tcs")
    assert back.status.whole and back.digital[0].tolist() == [i % 50 for i in range(700)]
