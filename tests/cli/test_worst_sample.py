"""The worst sample in the summary, --json and the metrics file, against NumPy on the ADC's values."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import telecs
from telecs.records.strings import clock
from tests.cli.commands import DEMO


@pytest.fixture
def dirty(shell):
    """The record "dirty": three channels at two rates, with a spike and more than a window of invalid samples."""
    x = telecs.read(DEMO).digital[0]
    ecg = telecs.Channel(fs=360, gain=200, baseline=1024, resolution=11)
    channels = replace(ecg, name="I"), replace(ecg, name="II"), replace(ecg, name="P", fs=90, units="mmHg", gain=7)
    digital = x[:14400].copy(), x[30000:44400].copy(), x[60000:74400:4]
    digital[0][11111] += 700
    digital[1][5000:10300] = telecs.INVALID
    signals = telecs.Signals(telecs.Description(channels=channels), digital)
    telecs.write("dirty", signals)
    return signals


def worst(channel, original, rebuilt, first, stop):
    """The largest error between two samples, and its time."""
    x, y = (np.int64(signal[first:stop]) for signal in (original, rebuilt))
    units = np.where((x == telecs.INVALID) | (y == telecs.INVALID), -1, np.abs(x - y))
    return (units.max() / channel.gain, (first + units.argmax()) / channel.fs) if units.max() >= 0 else (np.nan, np.nan)


def worst_of_each(original, rebuilt, start=0):
    signals = zip(original.description.channels, original.digital, rebuilt.digital, strict=True)
    return [worst(channel, x, y, round(start * channel.fs), None) for channel, x, y in signals]


def assert_agrees(said, original, rebuilt, start=0):
    expected = [{"error": error, "time_s": time_s} for error, time_s in worst_of_each(original, rebuilt, start)]
    assert [entry["worst_sample"] for entry in said["channels"]] == expected
    table = pd.read_csv("m.csv", converters={"max_error": lambda cell: float(cell or "nan")})
    assert list(table.columns[13:16]) == ["suspect", "max_error", "max_error_s"]
    for row in table.itertuples():
        channel, x, y = (
            s[row.channel_number] for s in (original.description.channels, original.digital, rebuilt.digital)
        )
        first = round(row.start_s * channel.fs)
        error, time_s = worst(channel, x, y, first, first + row.samples)
        assert_array_equal(row.max_error, error)
        assert_allclose(row.max_error_s, time_s, rtol=0, atol=1e-6)
    return table


@pytest.mark.parametrize("options", [(), ("--best", "--cr", 12), ("--prdn", 9), ("--lossless",)])
@pytest.mark.parametrize("start", [0, 7.1])
def test_compress(shell, dirty, options, start):
    said = shell.ok("compress", "dirty", "--start", start, "--metrics", "m.csv", "--json", *options).json
    table = assert_agrees(said, telecs.read("dirty", start=start), telecs.decode("dirty.tcs"))
    assert table.max_error.isna().any()


@pytest.mark.parametrize("start", [0, 3.5])
def test_reconstruct_with_a_lost_packet(shell, dirty, start):
    data = telecs.encode(dirty)
    middle = len(data) // 2
    Path("a.tcs").write_bytes(data[:middle] + data[middle + 9 :])
    outcome = shell("reconstruct", "a.tcs", "--reference", "dirty", "--start", start, "--metrics", "m.csv", "--json")
    with pytest.warns(telecs.TelecsWarning):
        rebuilt = telecs.decode("a.tcs")
    table = assert_agrees(outcome.json, dirty, rebuilt, start)
    assert table.lost.any() and table[table.lost == 1].max_error.isna().all()

    lines = shell("reconstruct", "a.tcs", "--reference", "dirty", "--start", start).err
    for channel, (error, time_s) in zip(dirty.description.channels, worst_of_each(dirty, rebuilt, start), strict=True):
        cell = f"{error:.4g} {channel.units} at 0:{time_s:06.3f}"
        assert any(line.split()[0] == channel.name and cell in line for line in lines)
    assert max(len(line) for line in lines if line.split()[0] == "channel") <= 110


def test_without_an_original_there_is_no_figure(shell, stream):
    said = shell.ok("reconstruct", "a.tcs", "--metrics", "m.csv", "--json").json
    assert said["channels"][0]["worst_sample"] is None
    assert all(line.endswith(",,") for line in Path("m.csv").read_text().splitlines()[1:])
    assert "worst sample" not in "".join(shell.ok("reconstruct", "a.tcs", "-o", "back").err)


def test_an_exact_copy_says_zero(shell):
    assert shell.ok("compress", DEMO, "--end", 5, "--lossless", "-o", "a.tcs").err[-1].endswith(" 0 mV")


def test_several_inputs_give_the_worst_sample_in_each_unit(shell, dirty):
    telecs.write("plain", telecs.read(DEMO, end=5))
    lines = shell.ok("compress", "dirty", "plain", "-o", "out/").err
    *leads, pressure = worst_of_each(dirty, telecs.decode("out/dirty.tcs"))
    (plain,) = worst_of_each(telecs.read("plain"), telecs.decode("out/plain.tcs"))
    for line, (error, time_s), units in zip(
        lines[1:], [max(leads), pressure, plain], ["mV", "mmHg", "mV"], strict=False
    ):
        assert line.endswith(f" {error:.4g} {units} at 0:{time_s:06.3f}")
    unchecked = shell.ok("compress", "dirty", "plain", "-o", "unchecked/", "--no-check").err
    assert [line.split()[-1] for line in unchecked[:3]] == ["sample", "-", "-"]


@pytest.mark.parametrize(("seconds", "text"), [(83.456, "1:23.456"), (59.9996, "1:00.000"), (3601.02, "1:00:01.020")])
def test_a_time_to_the_millisecond(seconds, text):
    assert clock(seconds, 3) == text
