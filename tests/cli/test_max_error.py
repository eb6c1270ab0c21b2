"""`--max-error` in the file commands: what is refused, what is shown, and that the bound holds."""

import io
import math
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import wfdb

import telecs
from telecs.quality.assessment import Assessment
from telecs.quality.plot import draw
from telecs.sensor.encoder import SteadyEncoder, SteadyPlan
from telecs.stream import Sensing
from telecs.stream.codings.multiscale import MultiscaleFormat
from tests.cli.commands import DEMO

ECG = wfdb.rdrecord(DEMO.removesuffix(".hea"), physical=False).d_signal[:, 0].astype(np.int64) - 1024
COMPLAINT = re.compile("Warning|[Ss]uspect|no estimate|less error")


def save(name, columns, *, fs=360, gains=(200, 30, 1), fmt="16"):
    count = len(columns)
    wfdb.wrsamp(
        name,
        fs,
        ["mV", "mmHg", "NU"][:count],
        ["II", "ABP", "RESP"][:count],
        d_signal=np.column_stack(columns),
        fmt=[fmt] * count,
        adc_gain=list(gains[:count]),
        baseline=[0] * count,
    )


def digital_errors(original, rebuilt):
    a, b = (wfdb.rdrecord(name, physical=False).d_signal.astype(np.int64) for name in (original, rebuilt))
    return np.abs(a - b).max(axis=0).tolist()


def row_of(name, lines):
    return next(line for line in lines if line.split()[0] == name)


@pytest.fixture
def ward(shell):
    save("ward", [ECG[:5000], ECG[5000:10000] + 2700, ECG[10000:15000]])


@pytest.mark.parametrize(
    "more",
    [
        "--cr 8",
        "--prdn 5",
        "--prd 5",
        "--lossless",
        "--best",
        "--ones 2",
        "--seed 0",
        "--matrix block",
        "--measurements 100",
        "--solver bsbl-bo",
        "--solver absent:function",
        "--domain dct",
        "--wavelet db4",
        "--block-size 8",
        "--max-iter 3",
    ],
)
def test_options_that_would_do_nothing_are_refused(shell, more):
    line = shell.refuses("compress", DEMO, "--max-error", "50uV", *more.split())
    assert "max-error" in line and more.split()[0][2:] in line


@pytest.mark.parametrize("more", [{"best": True}, {"seed": 3}, {"ones": 4}, {"cr": 8}, {"prdn": 5}, {"lossless": True}])
def test_python_refuses_them_too(more):
    with pytest.raises(telecs.TelecsError, match=f"max-error.*{next(iter(more))}"):
        telecs.encode(DEMO, max_error=0.05, **more)


@pytest.mark.parametrize(("bound", "cause"), [("V9=1", "no channel 'V9'"), ("ABP=50uV", "is in mmHg")])
def test_a_bound_that_suits_no_channel_names_the_file(shell, ward, bound, cause):
    line = shell.refuses("compress", "ward", "--max-error", bound)
    assert "ward: " in line and cause in line


@pytest.mark.parametrize(
    ("bound", "steps"),
    [
        ("50uV", [10, 0, 0]),
        ("50 \u00b5V", [10, 0, 0]),
        ("50\u03bcV", [10, 0, 0]),
        ("0.05mV", [10, 0, 0]),
        ("0.1", [20, 3, 0]),
        ("II=25uV,ABP=0.5", [5, 15, 0]),
        ("4uV", [0, 0, 0]),
    ],
)
def test_each_channel_keeps_its_bound_and_every_command_states_it(shell, ward, bound, steps):
    wanted = [step / gain for step, gain in zip(steps, (200, 30, 1), strict=True)]
    for command in (
        ("compress", "ward", "--max-error", bound, "--jobs", 1),
        ("info", "ward.tcs"),
        ("reconstruct", "ward.tcs", "-o", "back", "--reference", "ward"),
    ):
        assert [entry["max_error"] for entry in shell.ok(*command, "--json").json["channels"]] == wanted
    assert digital_errors("ward", "back") == steps
    assert Path("ward.tcs").read_bytes() == telecs.encode("ward", max_error=bound)


def test_a_shown_bound_is_rounded_up_and_one_under_a_step_is_exact(shell, ward):
    checked = shell.ok("compress", "ward", "--max-error", "II=50uV,ABP=0.04,RESP=0.9").err
    unchecked = shell.ok("compress", "ward", "--max-error", "II=50uV,ABP=0.04", "--no-check", "--force").err
    rebuilt = shell.ok("reconstruct", "ward.tcs", "-o", "back").err
    for lines in checked, unchecked, rebuilt, shell.ok("info", "ward.tcs").out.splitlines():
        table = lines[max(place for place, line in enumerate(lines) if "max error" in line) :]
        assert row_of("II", table).endswith(" 0.05 mV")
        assert row_of("ABP", table).endswith(" 0.03334 mmHg")
        assert row_of("RESP", table).endswith(" exact")


def test_other_streams_state_no_bound(shell):
    for command in ("compress", DEMO, "--end", 70, "--lossless", "-o", "a.tcs", "--force"), ("info", "a.tcs"):
        result = shell.ok(*command, "--json").json
        assert result["busiest_minute"] is None and result["channels"][0]["max_error"] is None
        outcome = shell.ok(*command)
        assert not re.search("max error|bit rate", outcome.out + "".join(outcome.err))


def test_a_loose_bound_draws_no_complaint(shell):
    result = shell.ok("compress", DEMO, "--end", 30, "--max-error", "1mV", "-o", "a.tcs", "--json").json
    assert result["channels"][0]["prdn"] > 18
    for command in (
        ("compress", DEMO, "--end", 30, "--max-error", "1mV", "-o", "b.tcs"),
        ("reconstruct", "a.tcs", "--metrics", "m.csv"),
        ("reconstruct", "a.tcs", "--reference", DEMO),
        ("reconstruct", "a.tcs", "b.tcs", "-o", "out/"),
    ):
        assert not list(filter(COMPLAINT.search, shell.ok(*command).err))
    assert not pd.read_csv("m.csv").suspect.any()


def test_a_solver_changes_nothing_in_a_bounded_stream(shell, ward):
    shell.ok("compress", "ward", "--max-error", "0.1", "--window", 100)
    assert shell.ok("info", "ward.tcs", "--json").json["channels"][0]["windows"] == 50
    shell.ok("reconstruct", "ward.tcs", "-o", "plain")
    for solver in ("--solver", "ebsbl-guided"), ("--domain", "dct"):
        shell.ok("reconstruct", "ward.tcs", "-o", "solved", "--force", *solver)
        assert digital_errors("plain", "solved") == [0, 0, 0]


def test_the_busiest_minute_is_the_noisy_one(shell):
    samples = ECG[: 360 * 200].copy()
    samples[360 * 70 : 360 * 130] += np.random.default_rng(0).integers(-200, 200, 360 * 60)
    save("noisy", [samples])
    options = "--max-error", "50uV", "--window", 720, "--force"
    result = shell.ok("compress", "noisy", *options, "--metrics", "m.csv", "--json").json
    wanted = {"start_s": 70, "bits_per_second": pd.read_csv("m.csv").bits.rolling(30).sum().max() / 60}
    assert result["busiest_minute"] == shell.ok("info", "noisy.tcs", "--json").json["busiest_minute"] == wanted
    assert wanted["bits_per_second"] > 1.5 * result["bits_per_second"]
    line = (
        "  The bit rate follows the signal: the busiest minute, from 1:10.0, took "
        f"{wanted['bits_per_second']:,.0f} bits a second, and the mean is {result['bits_per_second']:,.0f}."
    )
    assert line in shell.ok("compress", "noisy", *options, "--no-check").err
    assert line in shell.ok("info", "noisy.tcs").out.splitlines()

    Path("cut.tcs").write_bytes(Path("noisy.tcs").read_bytes()[:-500])
    assert shell("info", "cut.tcs", "--json").json["busiest_minute"] is None
    assert shell.ok("compress", "noisy", *options, "--end", 59, "--json").json["busiest_minute"] is None


def test_in_a_folder_each_input_shows_its_bound_and_one_without_the_channel_fails_alone(shell, ward):
    save("single", [ECG[:3000]])
    outcome = shell("compress", ".", "--max-error", "50uV,ABP=0.5", "-o", "out/")
    assert outcome.status == 3 and [path.name for path in Path("out").iterdir()] == ["ward.tcs"]
    assert "    max error: 0.05 mV, 0.5 mmHg" in outcome.err
    assert re.search("single.*no channel 'ABP'", "".join(outcome.err))


def test_volts_for_a_table_without_units_are_warned_of(shell):
    np.savetxt("a.csv", ECG[:999] / 200)
    outcome = shell.ok("compress", "a.csv", "--fs", 360, "--max-error", "50uV", "--json")
    assert len(outcome.err) == 1 and "a.csv: no channel is in volts" in outcome.err[0]
    assert outcome.json["channels"][0]["max_error"] == 0


def test_rows_keep_the_bound_through_two_pipes(shell, monkeypatch):
    values = np.sin(np.arange(3000) / 9) * math.pi
    rows = "II [mV]\n" + "".join(f"{value!r}\n" for value in values.tolist())
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(rows.encode())))
    result = shell.ok("compress", "-", "--fs", 40, "--gain", 100, "--max-error", "50uV", "-o", "a.tcs", "--json").json
    assert result["channels"][0]["max_error"] == 0.045 and result["busiest_minute"]
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(Path("a.tcs").read_bytes())))
    back = np.loadtxt(io.StringIO(shell.ok("reconstruct", "-", "-o", "-").out), delimiter=",", skiprows=1)[:, 1]
    assert 0.04 < np.abs(back - values).max() <= 0.045


def test_the_smallest_fraction_after_rows_of_integers_ends_a_bounded_stream(shell, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"1\n2\n3.00005\n")))
    outcome = shell("compress", "-", "--fs", 100, "--max-error", 0, "-o", "a.tcs", "-q")
    assert outcome.status == 1 and "row 3 has the first decimals" in outcome.err[-1]
    assert telecs.decode("a.tcs").digital[0].tolist() == [1, 2]


@pytest.mark.parametrize(("fs", "bits"), [(128, 16), (1000, 24)])
def test_a_dirty_signal_keeps_the_bound_and_its_invalid_samples(shell, fs, bits):
    top, random = 2 ** (bits - 1) - 1, np.random.default_rng(bits)
    samples = ECG[:6001] << (bits - 12)
    samples[::173] = top
    samples[1000:1500], samples[1500:2000] = top, -top
    samples[3000:4000] = random.integers(-top, top, 1000)
    samples[4500:4600] = -top - 1
    save("dirty", [samples], fs=fs, gains=[2 ** (bits - 12) * 200], fmt=str(bits))
    shell.ok("compress", "dirty", "--max-error", "25uV")
    assert shell.ok("reconstruct", "dirty.tcs", "-o", "back", "--reference", "dirty", "-q").err == []
    original, back = (wfdb.rdrecord(name).p_signal[:, 0] for name in ("dirty", "back"))
    assert np.isnan(back).tolist() == np.isnan(original).tolist() and np.isnan(back).sum() == 100
    assert 0.024 < np.nanmax(np.abs(back - original)) <= 0.025 + 1e-12


def mixed_stream(name):
    """II in the multiscale coding and ABP with a block matrix, as `best` may choose."""
    signals = telecs.read(name, channels=[0, 1])
    plan = SteadyPlan((Sensing("multiscale", 512, 512, 1), Sensing("block", 512, 256, 1)), (96, 4), "ebsbl-smooth")
    encoder = SteadyEncoder(signals.description, telecs.EncoderSettings(matrix="block"), signals.lengths, plan)
    return encoder.push(list(signals.digital)) + encoder.close()


@pytest.fixture(params=["bounded", "multiscale"])
def unsolved(request, ward, monkeypatch):
    """ward.tcs, whose first channel needs no solver, and must not cost an identity matrix."""
    monkeypatch.setattr(MultiscaleFormat, "matrix", lambda *_: pytest.fail("an identity matrix was built"))
    is_bounded = request.param == "bounded"
    Path("ward.tcs").write_bytes(telecs.encode("ward", max_error="50uV") if is_bounded else mixed_stream("ward"))


@pytest.mark.parametrize("part", [(), ("--start", 1.1, "--end", 1.3)])
def test_only_the_original_is_taken_as_the_reference(shell, unsolved, part):
    shell.ok("reconstruct", "ward.tcs", "--reference", "ward", *part)
    save("other", [ECG[:5000] + 40, ECG[5000:10000] + 2700, ECG[10000:15000]])
    assert "samples of II" in shell.refuses("reconstruct", "ward.tcs", "--reference", "other", *part)


def test_a_reference_that_differs_later_is_not_blamed_on_the_stream(shell, ward):
    shell.ok("compress", "ward", "--max-error", "50uV", "--window", 256)
    save("other", [ECG[:5000] + 40 * (np.arange(5000) == 4000), ECG[5000:10000] + 2700, ECG[10000:15000]])
    warning = shell.ok("reconstruct", "ward.tcs", "--reference", "other").err[-1]
    assert warning == "  Warning: the error passes the bound on II, so the reference is not the exact original."


def test_a_multiscale_channel_tells_its_true_error_and_no_bound(shell, ward):
    Path("ward.tcs").write_bytes(mixed_stream("ward"))
    entry, _ = shell.ok("reconstruct", "ward.tcs", "-o", "back", "--metrics", "m.csv", "--json").json["channels"]
    original, back = (wfdb.rdrecord(name).p_signal[:, 0] for name in ("ward", "back"))
    assert entry["max_error"] is None
    assert entry["prdn_estimate"] == pytest.approx(100 * np.std(back - original) / np.std(original), rel=0.03)
    errors = [np.sqrt(np.mean(np.square(back - original)[first : first + 512])) for first in range(0, 5000, 512)]
    assert pd.read_csv("m.csv").query("channel == 'II'").error_estimate.tolist() == pytest.approx(errors, rel=0.025)
    text = shell.ok("info", "ward.tcs").out
    assert "multiscale, windows of 512" in text and "block 256x512" in text and "max error" not in text


def test_a_plot_without_the_original_states_the_bound():
    rebuilt = telecs.decode(telecs.encode(DEMO, end=20, max_error="50uV"))
    assessment = Assessment(rebuilt.description.channels, plotted=True)
    assessment.add(rebuilt.windows)
    figure = draw(assessment, "title")
    assert [text.get_text() for axes in figure.axes for text in axes.texts] == ["max error: 0.05 mV"]
