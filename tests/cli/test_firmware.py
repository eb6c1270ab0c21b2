import json
from pathlib import Path

import numpy as np
import pytest

import telecs
from telecs.description import Channel
from telecs.stream import split_packets
from tests.firmware.support import FIRMWARE, assert_prescribed, int16, make, run
from tests.stream.streams import ecg, packets_of


def stream_of(shell, signals, *options):
    """Return what the command says, and what its settings make of these signals."""
    facts, folder = shell.ok("firmware", "-o", "sensor", "--json", *options).json, shell.folder / "sensor"
    make(folder, f"CONFIG={folder}", folder / "encode-configured")
    stream = run(folder / "encode-configured", data=int16(np.transpose(signals)))
    assert_prescribed(stream, signals)
    return facts, stream


def test_it_writes_the_library_and_says_what_to_expect(shell):
    lines = shell.ok("firmware", "-o", "lib/telecs").out.splitlines()
    for name in "telecs.h", "telecs.c", "CMakeLists.txt", "library.json":
        assert Path("lib/telecs", name).read_bytes() == (FIRMWARE / name).read_bytes()
    config = Path("lib/telecs/telecs_config.h").read_text()
    assert "static const uint16_t telecs_config_rows_0[1024]" in config
    assert [line.split()[0] for line in lines[1:]] == ["signal", "matrix", "RAM", "flash", "bit", "packets"]
    assert all(line in config for line in lines[1:])
    assert json.loads((FIRMWARE / "library.json").read_text())["version"] in shell.ok("--version").out

    assert "--force" in shell.refuses("firmware", "-o", "lib/telecs", "--best")
    assert shell.ok("firmware", "-o", "lib/telecs", "--best", "--force", "--quiet").out == ""
    assert "uint16_t" not in Path("lib/telecs/telecs_config.h").read_text()


@pytest.mark.parametrize(
    ("options", "settings"),
    [
        ("", {}),
        ("--matrix block --header-every 3", {"matrix": "block"}),
        ("--best", {"best": True}),
        ("--best --cr 24", {"best": True, "cr": 24}),
        ("--bit-rate 720 --ones 4 --seed 4294967295", {"cr": 16, "ones": 4, "seed": 2**32 - 1}),
        ("--best --matrix sparse", {"best": True, "matrix": "sparse"}),
        ("--step 24 --window 300 --measurements 77", {"window": 300, "measurements": 77}),
        ("--lossless", {"lossless": True}),
    ],
)
def test_the_settings_are_the_python_encoders_and_the_bit_rate_is_as_told(shell, options, settings):
    signals = [ecg(26 * 4096), ecg(26 * 4096)[::-1]]
    facts, stream = stream_of(shell, signals, "--channels", 2, *options.split())
    python = b"".join(packets_of([[0], [0]], [Channel(fs=360)] * 2, header_every=21, **settings))
    ours, theirs = split_packets(stream)[0], split_packets(python)[0]
    assert ours.solver == theirs.solver
    for a, b in zip(ours.sensings, theirs.sensings, strict=True):
        assert a == b if b.matrix == "sparse" else (a.window, a.measurements) == (b.window, b.measurements)
    assert 8 * len(stream) * 360 / signals[0].size == pytest.approx(facts["bits_per_second"], rel=0.04)
    if "lossless" in settings:
        np.testing.assert_array_equal(telecs.decode(stream).digital, signals)


def test_a_bound_is_kept_and_its_bit_rate_is_as_told(shell):
    options = "--channels", "I,II", "--gain", 1000, "--max-error", "50uV,II=25uV"
    assert "0.05 mV, 0.025 mV" in shell.ok("firmware", "-o", "told", *options).out
    facts, folder = shell.ok("firmware", "-o", "sensor", "--json", *options).json, shell.folder / "sensor"
    make(folder, f"CONFIG={folder}", folder / "encode-configured")
    x = 5 * (ecg() - 1024)
    stream = run(folder / "encode-configured", data=int16(x.repeat(2)))
    assert list(split_packets(stream)[0].max_errors) == facts["max_errors"] == [0.05, 0.025]
    assert np.abs(np.array(telecs.decode(stream).digital) - x).max(axis=1).tolist() == [50, 25]
    assert 8 * len(stream) * 360 / x.size == pytest.approx(facts["bits_per_second"], rel=0.04)


def test_a_bound_under_one_unit_is_warned_of(shell):
    outcome = shell.ok("firmware", "-o", "sensor", "--max-error", "50uV")
    assert "check --gain" in outcome.err[0] and "exact" in outcome.out


def test_units_cannot_end_the_headers_comment(shell):
    shell.ok("firmware", "-o", "sensor", "--units", "*/ Ω /*??/", "--max-error", 3)
    make(shell.folder / "sensor", f"CONFIG={shell.folder / 'sensor'}", shell.folder / "sensor" / "encode-configured")
    stream = run(shell.folder / "sensor" / "encode-configured", data=int16([1, 2]))
    assert split_packets(stream)[0].description.channels[0].units == "*/ Ω /*??/"


def test_names_stay_text_and_numbers_stay_exact(shell):
    names = ['"}; */ ??/ \\ %s', "Ⅱ\n1"]
    options = "--units", "µV??=", "--gain", -41943.04, "--fs", 128.5, "--baseline", -7, "--bits", 12
    _, stream = stream_of(shell, [[1, 2], [3, 4]], "--channels", ", ".join(names), *options)
    shared = {"units": "µV??=", "gain": -41943.04, "fs": 128.5, "baseline": -7, "adc_zero": -7, "resolution": 12}
    assert split_packets(stream)[0].description.channels == tuple(Channel(name=name, **shared) for name in names)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--matrix gaussian", "sparse and block"),
        *((f"--channels {count}", "number of channels") for count in (0, 33, "9" * 5000, "a," * 40)),
        (f"--channels {'n' * 32}", "31 bytes"),
        (f"--units {'µ' * 16}", "31 bytes"),
        *((f"--bits {bits}", "bits must be") for bits in (0, 25)),
        ("--bits 24 --measurements 16", "may sum 32 samples"),
        ("--channels 5 --window 4096", "can have 4 channels"),
        *((f"--fs {fs}", "fs") for fs in ("0", "-1", "nan", "inf", "1e9", "1e-6", "0 --bit-rate 300")),
        *((f"--gain {gain}", "gain") for gain in ("0", "nan", "1e10", "1e-10", "1e300")),
        ("--baseline 33554432", "baseline"),
        ("--step 17", "the nearest are 16 and 18"),
        ("--step 0", "step must be"),
        *((f"--step 8 {other}", "fixed step") for other in ("--cr 8", "--lossless", "--bit-rate 500")),
        *((f"--bit-rate {rate}", "bit rate") for rate in ("0", "nan", "3", "1e9", "1e-320")),
        *((f"--max-error 9 {other}", "max-error") for other in ("--cr 8", "--step 8", "--bit-rate 500", "--best")),
        ("--max-error 1048576", "bound in ADC units"),
        ("--max-error V5=1", "V5"),
        ("--cr 500", "out of reach"),
        *((f"--header-every {seconds}", "header") for seconds in ("-1", "nan", "1e30")),
        ("--window 8", "window"),
    ],
)
def test_what_the_firmware_cannot_do_is_refused(shell, options, cause):
    assert cause in shell.refuses("firmware", "-o", "sensor", *options.split())


def test_bad_usage_and_bad_folders_are_refused(shell):
    for options in ["--comments"], ["--cr", 8, "--bit-rate", 500]:
        shell.refuses("firmware", "-o", "sensor", *options, status=2)
    Path("file").write_text("mine")
    assert "file" in shell.refuses("firmware", "-o", "file", "--force")
    assert "folder" in shell.refuses("firmware", "-o", "-")
    assert "telecs" in shell.refuses("firmware", "-o", FIRMWARE, "--force")
