"""Streams with a bound, and those in the multiscale coding, from the sender to the receiver's record."""

import io
import logging
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import wfdb
from rich.console import Console

import telecs
from telecs.cli import run, sensor_table
from telecs.live import SensorStatus, play, subscribe
from telecs.live.bound import stated_bound
from telecs.stream import parse_header
from tests.live.support import DEMO, PATIENCE, assert_holds, mixed_packets, receive, rows, run_receive, stream
from tests.stream.streams import LEAD, ecg, packets_of

# The command, with a check at its end.
WITHOUT_SOLVER = """
import sys
from telecs.cli import run
status = run(sys.argv[1:])
sys.exit(status or any(name.startswith("telecs.solvers.engine.") for name in sys.modules))
"""


def received(folder):
    return wfdb.rdrecord(folder / "stdin-0001").p_signal


def status_after(folder, packets):
    with subscribe(io.BytesIO(b"".join(packets)), folder) as subscription:
        list(subscription)
        return subscription.status()[0]


def test_rows_of_floats_keep_the_bound_over_a_pipe_without_a_solver(tmp_path, folder, monkeypatch, capsysbinary):
    x = ecg(3000) / 200 + np.random.default_rng(0).normal(0, 0.02, 3000)
    x[700:900] = np.nan
    send = ["send", "-", "--fs", "360", "--units", "mV", "--max-error", "50uV", "--window", "512", "--to", "-"]
    np.savetxt(tmp_path / "rows", x)
    with (tmp_path / "rows").open() as file:
        monkeypatch.setattr("sys.stdin", file)
        assert run(send) == 0
    command = [sys.executable, "-c", WITHOUT_SOLVER, "receive", "-", "-o", str(folder)]
    done = subprocess.run(command, input=capsysbinary.readouterr().out, capture_output=True, timeout=PATIENCE)
    assert done.returncode == 0, done.stderr
    errors = np.abs(received(folder)[:, 0] - x)
    assert np.array_equal(np.isnan(errors), np.isnan(x))
    shown = float(done.stderr.decode().partition("(max error: ")[2].partition(" mV)")[0])
    assert 0.04 < np.nanmax(errors) <= shown <= 0.05


@pytest.mark.parametrize("bits", [16, 24, 32])
def test_the_bound_holds_at_the_rails_through_late_packets_and_a_restart(tmp_path, folder, monkeypatch, bits):
    top, random = 2 ** (bits - 1) - 1, np.random.default_rng(bits)
    near_rails = random.choice([-1, 1], 60).repeat(10) * (top - random.integers(0, 30, 600))
    x = np.concatenate([near_rails, np.full(200, -top), random.integers(-top, top, 205)]).astype(np.int32)
    x[300:310] = telecs.INVALID
    channel = telecs.Channel(fs=250, name="II", gain=1000, resolution=bits)
    telecs.write(tmp_path / "a", telecs.Signals(telecs.Description(channels=(channel,)), (x,)))
    header, *windows, end = play(tmp_path / "a", telecs.EncoderSettings(max_error="50uV", window=100), speed=0)

    assert run_receive(monkeypatch, b"".join([header, *windows[::2], windows[2]]), folder) == 3
    assert run_receive(monkeypatch, b"".join([header, *windows[::-1], end]), folder) == 0
    assert_holds(folder / "stdin-0001", [header, *windows, end])
    y = np.rint(1000 * received(folder)[:, 0])
    assert np.array_equal(np.isnan(y), x == telecs.INVALID)
    assert np.nanmax(np.abs(y - x)) <= 50
    assert bits == 32 or np.nanmin(y) <= -top - 1, "no sample reaches the code that marks an invalid one"
    assert {row["suspect"] for row in rows(folder / "stdin-0001")} == {"0"}


@pytest.mark.parametrize(("options", "cause"), [(["--cr", "8"], "each decide"), (["--solver", "bsbl-bo"], "--solver")])
def test_send_refuses_what_contradicts_a_bound(capsys, options, cause):
    assert run(["send", DEMO, "--to", "-", "--max-error", "50uV", *options]) != 0
    out, err = capsys.readouterr()
    assert not out and len(err.splitlines()) == 1 and cause in err


@pytest.mark.parametrize(
    ("settings", "bound"),
    [
        ({"max_error": "2mV", "window": 4096}, "2 mV"),
        ({"max_error": "4uV"}, "exact"),
        ({"lossless": True}, "exact"),
        ({"matrix": "block", "measurements": 512, "cr": 6}, None),
    ],
)
def test_the_table_shows_the_bound(folder, settings, bound):
    status = status_after(folder, stream(4, **settings))
    assert status.bound == bound and not status.suspect
    console = Console(width=80, record=True)
    console.print(sensor_table.table([status, SensorStatus(sensor="other", relative_error=6.4)], 0, 20))
    heading, _, other, row = console.export_text().splitlines()[:4]
    assert "6.4 %" in other and f" {bound or '%'} " in row
    assert ("max error" in heading) == bool(bound)


def test_a_flat_end_does_not_make_a_lossy_sensor_exact(folder):
    packets = packets_of([np.r_[100 * ecg(512), np.zeros(512, int)]], matrix="block", measurements=512)
    assert status_after(folder, packets).bound is None


def test_a_bound_is_the_largest_in_each_unit_and_is_rounded_up():
    channels = [replace(LEAD, gain=30), LEAD, replace(LEAD, name="ABP", units="mmHg"), replace(LEAD, units="Ohm")]
    header = packets_of([ecg(100)] * 4, channels, max_error="34uV,ABP=0.5")[0]
    assert stated_bound(parse_header(header)) == "0.03334 mV, 0.5 mmHg"


def test_a_fractional_baseline_is_warned_of(folder, caplog):
    with caplog.at_level(logging.WARNING, "telecs.live"):
        receive(folder, packets_of([ecg(100)], [replace(LEAD, baseline=0.5)], max_error="50uV"))
    assert "adds up to half an ADC unit" in caplog.text


def test_multiscale_and_block_channels_share_a_stream(folder):
    x = ecg(3000)
    packets = mixed_packets(x)
    receive(folder, packets[:4])
    assert status_after(folder, packets).bound is None
    assert_holds(folder / "stdin-0001", packets)
    errors = np.split(received(folder)[:, 0] - LEAD.physical(x), range(512, 3000, 512))
    told = [float(row["error_estimate"]) for row in rows(folder / "stdin-0001")[::2]]
    np.testing.assert_allclose(told, [np.sqrt(np.mean(part**2)) for part in errors], rtol=0.03)
