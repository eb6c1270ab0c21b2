"""A bound holds from the floats that were given to the file that another program reads, or a warning says otherwise."""

import re
import warnings
from itertools import product
from pathlib import Path

import edfio
import numpy as np
import pytest
import scipy.io
import wfdb
from hypothesis import given
from hypothesis import strategies as st

import telecs

WAVE = 1.9 * np.sin(np.arange(3000) / 17) + np.random.default_rng(0).normal(0, 0.05, 3000)
LAST_BITS = 1e-12


def read_back(name):
    if name.endswith(".csv"):
        return np.loadtxt(name, delimiter=",", skiprows=1)[:, 1]
    if name.endswith((".edf", ".bdf")):
        return (edfio.read_edf if name.endswith(".edf") else edfio.read_bdf)(name).signals[0].data
    return wfdb.rdrecord(name).p_signal[:, 0]


def stated(line):
    return float(re.search(r"its max error is (\S+)", line)[1])


def bounded(samples, bound, **options):
    """Write a.tcs from an array, and return the array's physical values."""
    signals = telecs.read(samples, fs=100, units="mV", names="II", **options)
    Path("a.tcs").write_bytes(telecs.encode(signals, max_error=bound))
    return signals.physical[0]


@pytest.mark.parametrize(
    ("name", "gain"), [*product(["a.csv", "a.npy", "single.npy"], [(), ("--gain", 37.3)]), ("a.mat", ("--gain", 37.3))]
)
def test_the_bound_covers_the_rounding_of_floats(shell, name, gain):
    values = WAVE.astype(np.float32) if name == "single.npy" else WAVE
    save = {"csv": np.savetxt, "npy": np.save, "mat": lambda path, x: scipy.io.savemat(path, {"x": x})}
    save[name[-3:]](name, values)
    options = "--fs", 100, "--units", "mV", *gain
    result = shell.ok("compress", name, *options, "--max-error", "54uV", "-o", "a.tcs", "--json").json
    bound = result["channels"][0]["max_error"]
    assert bound <= 0.054
    for output in "back", "back.csv":
        assert not re.search("[Ww]arning", "".join(shell.ok("reconstruct", "a.tcs", "-o", output).err))
        assert 0.9 * bound < np.abs(read_back(output) - values).max() <= bound + LAST_BITS
    assert "Warning" not in "".join(shell.ok("reconstruct", "a.tcs", "--reference", name, *options).err)


def test_a_bound_that_the_rounding_alone_passes_is_refused(shell):
    np.save("a.npy", WAVE)
    line = shell.refuses("compress", "a.npy", "--fs", 100, "--gain", 10, "--max-error", 0.01)
    assert "a.npy" in line and "--gain" in line


@given(
    st.integers(0, 2**32),
    st.sampled_from([1e-6, 1, 1e4]),
    st.sampled_from([0, 1e3]),
    st.floats(1e-4, 10),
    st.sampled_from([np.float64, np.float32]),
)
def test_any_floats_keep_their_bound(seed, scale, level, share, dtype):
    random = np.random.default_rng(seed)
    values = (scale * (level + random.normal(size=300).cumsum())).astype(dtype)
    values[random.integers(0, 300, 3)] = np.nan
    back = telecs.decode(telecs.encode(values, fs=100, max_error=share * scale))
    assert np.isnan(back.physical[0]).tolist() == np.isnan(values).tolist()
    assert np.nanmax(np.abs(back.physical[0] - values)) <= back.windows[0].max_error + LAST_BITS * scale
    assert back.windows[0].max_error <= share * scale * (1 + LAST_BITS)


def test_the_bound_covers_the_rounding_of_segments_with_different_gains(shell):
    digital = np.rint(WAVE * 200).astype(int)[:, None]
    for name, gain in ("one", 200), ("two", 137):
        wfdb.wrsamp(name, 100, ["mV"], ["II"], d_signal=digital, fmt=["16"], adc_gain=[gain], baseline=[0])
    Path("both.hea").write_text("both/2 1 100 6000\none 3000\ntwo 3000\n")
    back = telecs.decode(telecs.encode("both", max_error="10uV")).physical[0]
    assert 0.009 < np.abs(back - np.r_[digital[:, 0] / 200, digital[:, 0] / 137]).max() <= 0.01


@pytest.mark.parametrize(("output", "bits"), [("back", 16), ("back.edf", 16), ("back.bdf", 24), ("back.csv", 16)])
def test_a_signal_on_one_rail_keeps_the_bound_and_stays_valid(shell, output, bits):
    top = 2 ** (bits - 1) - 1
    original = bounded(np.maximum(np.rint(WAVE * 500).astype(int) - top, -top), 50, baseline=-top, resolution=bits)
    assert telecs.decode("a.tcs").digital[0].min() < -top - 1
    assert shell.ok("reconstruct", "a.tcs", "-o", output, "-q").err == []
    assert np.abs(read_back(output) - original).max() == pytest.approx(50)


BREAKS = {
    "needs more than 16 bits": ("back.edf", WAVE, {}),
    "needs more than 24 bits": ("back.bdf", np.rint(WAVE * 2**25).astype(int), {"gain": 2**25}),
    "cannot state exactly": ("back.edf", np.rint(WAVE * 9000).astype(int), {"gain": 2963.7712345}),
    "fractional baseline": ("back", np.rint(WAVE * 200).astype(int), {"gain": 200, "baseline": 0.4}),
    "is clipped": (
        "back.edf",
        np.rint(WAVE * 30000).astype(int).clip(-32768, 32767),
        {"gain": 1000, "resolution": 16},
    ),
}


@pytest.mark.parametrize("cause", BREAKS)
def test_a_format_that_breaks_the_bound_says_by_how_much(shell, cause):
    output, samples, options = BREAKS[cause]
    original = bounded(samples, 0.05, **options)
    (line,) = shell.ok("reconstruct", "a.tcs", "-o", output, "-q").err
    assert output in line and cause in line and "'II'" in line
    assert np.abs(read_back(output) - original).max() - LAST_BITS <= stated(line) < 0.11
    with pytest.warns(telecs.TelecsWarning, match=cause):
        telecs.write(output, telecs.decode("a.tcs"), force=True)
    with warnings.catch_warnings(action="error"):
        telecs.write("back.csv", telecs.decode("a.tcs"))
    assert np.abs(read_back("back.csv") - original).max() <= 0.05 + LAST_BITS


def test_many_broken_bounds_take_one_line(shell):
    Path("a.tcs").write_bytes(telecs.encode(np.c_[WAVE, -WAVE, WAVE / 2], fs=100, max_error=0.05))
    (line,) = shell.ok("reconstruct", "a.tcs", "-o", "back.edf", "-q").err
    assert "2 more channels" in line


@pytest.mark.parametrize("options", [{"max_error": 0.01}, {"lossless": True}])
def test_floats_of_17_bits_are_not_clipped_to_the_16_that_they_state(shell, options):
    values = np.round(2.5 * WAVE, 4)
    with pytest.warns(telecs.TelecsWarning, match="needs more than 16 bits"):
        telecs.write("back.edf", telecs.decode(telecs.encode(values, fs=100, **options)))
    assert np.abs(read_back("back.edf") - values).max() < options.get("max_error", 0) + 2e-4
