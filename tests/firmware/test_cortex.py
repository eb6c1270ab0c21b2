"""The encoder on an emulated Cortex-M. Instructions are counted, so nothing here depends on the machine's speed."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

import telecs
from pipelines import firmware
from telecs.cli import run as run_command
from tests.firmware.support import FIRMWARE, int16, make, require, run
from tests.live.support import TELECS
from tests.stream.streams import ecg

BOUNDED = "--gain 200 --baseline 1024 --max-error 50uV"
USUAL = "--window 512 --measurements 128 --matrix"


@pytest.fixture(scope="module", autouse=True)
def tools():
    require("make", "arm-none-eabi-gcc", "qemu-system-arm")


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    return firmware.Programs(tmp_path_factory.mktemp("programs"))


def test_the_example_gives_the_ecg_back_with_the_host_builds_bytes(tmp_path):
    x = ecg(20000)
    (tmp_path / "ecg").write_bytes(int16(x))
    command = ["make", "-s", "-C", FIRMWARE, f"BUILD={tmp_path}", f"TELECS={TELECS[0]} -m telecs", "emulate"]
    with (tmp_path / "ecg").open() as adc, subprocess.Popen(command, stdin=adc, stdout=subprocess.PIPE) as sensor:
        received = subprocess.run([*TELECS, "receive", "-", "-o", tmp_path / "ward", "--quiet"], stdin=sensor.stdout)
    assert (sensor.returncode, received.returncode) == (0, 0)
    assert telecs.prd(x - 1024, telecs.read(tmp_path / "ward" / "stdin-0001").digital[0] - 1024) < 7
    make(tmp_path, tmp_path / "encode")
    host = run(tmp_path / "encode", "sparse", 360, 512, 128, data=int16(x))
    assert (tmp_path / "ward" / "stdin-0001.tcs").read_bytes() == host


def test_the_example_stops_when_its_pipe_is_closed(tmp_path):
    assert run_command(["firmware", "-o", str(tmp_path), "--quiet"]) == 0
    command = ["make", "-s", "-C", FIRMWARE, f"BUILD={tmp_path}", f"CONFIG={tmp_path}", "emulate"]
    with Path("/dev/zero").open() as adc, subprocess.Popen(command, stdin=adc, stdout=subprocess.PIPE) as sensor:
        try:
            assert sensor.stdout.read(4) == b"\x89TCS"
            sensor.stdout.close()
            assert sensor.wait(60) != 0
        finally:
            sensor.terminate()


@pytest.mark.parametrize(
    "options", ["--best --cr 16 --gain 3.3", "--channels 3 --ones 3 --cr 9 --header-every 2", BOUNDED]
)
def test_other_settings_give_the_host_builds_bytes_too(tmp_path, options):
    assert run_command(["firmware", "-o", str(tmp_path), "--quiet", *options.split()]) == 0
    samples = int16(np.r_[ecg(9000), np.tile([-32768, 32767], 600)])
    make(tmp_path, f"CONFIG={tmp_path}", tmp_path / "encode-configured")
    emulated = make(tmp_path, f"CONFIG={tmp_path}", "emulate", data=samples)
    assert emulated == run(tmp_path / "encode-configured", data=samples)


@pytest.mark.parametrize(
    ("matrix", "core", "most"), [("block", "m0", 48), ("block", "m4", 36), ("sparse", "m0", 60), ("sparse", "m4", 44)]
)
def test_the_work_and_the_memory_stay_small(programs, matrix, core, most):
    counted = firmware.count(programs.get(f"count-{core}.elf", f"{USUAL} {matrix}"), core, int16(ecg()))
    assert counted["samples"] == ecg().size
    assert counted["instructions"] / counted["samples"] <= most
    assert counted["ram"] <= 1500
    assert firmware.flash_bytes(programs.get(f"telecs-{core}.o", f"{USUAL} {matrix}")) <= 4900


def test_the_bounded_coding_spreads_its_work_on_any_signal(programs):
    program, random = programs.get("count-m0.elf", BOUNDED), np.random.default_rng(0)
    counted = firmware.count(program, "m0", int16(ecg()))
    assert counted["instructions"] / counted["samples"] <= 130
    assert counted["ram"] <= 8192
    flickering = np.where(np.arange(5000) % 2, ecg(5000), firmware.INVALID)
    *noises, full_scale = (random.integers(-size, size, 5000) for size in (50, 1000, 32767))
    assert firmware.count(program, "m0", int16(np.concatenate([ecg(), flickering, *noises])))["longest"] <= 20000
    # Large values take a division and several bytes each.
    rails = random.choice([-32767, 32767], 5000)
    assert firmware.count(program, "m0", int16(np.concatenate([full_scale, rails])))["longest"] <= 24000
    assert firmware.flash_bytes(programs.get("telecs-m0.o", BOUNDED)) <= 16600


def test_the_time_and_an_event_take_little_work_and_flash(programs):
    options = f"{USUAL} block"
    counted = firmware.count(programs.get("events-count-m0.elf", options), "m0", int16(ecg(20000)))
    assert 0 < counted["clock"] <= 4000
    assert 0 < counted["event"] <= 4500
    without, used = (firmware.flash_bytes(programs.get(f"{name}-m0.o", options)) for name in ("telecs", "events"))
    assert 0 < used - without <= 800


@pytest.mark.parametrize("core", firmware.MACHINES)
def test_the_count_is_that_of_the_emulators_own_trace(programs, tmp_path, core):
    program, log = programs.get(f"count-{core}.elf", f"{USUAL} block"), tmp_path / "trace"
    library = set(run("arm-none-eabi-nm", "-j", programs.get(f"telecs-{core}.o", f"{USUAL} block")).decode().split())
    symbols = [line.split() for line in run("arm-none-eabi-nm", "-S", program).decode().splitlines()]
    ranges = ",".join(f"0x{words[0]}+0x{words[1]}" for words in symbols if words[-1] in library)
    one_by_one = "-singlestep" if b"-singlestep" in run("qemu-system-arm", "-h") else "-accel tcg,one-insn-per-tb=on"

    def traced(samples):
        options = *one_by_one.split(), "-d", "exec,nochain", "-dfilter", ranges, "-D", log
        counted = firmware.count(program, core, int16(samples), *options)["instructions"]
        return counted, log.read_text().count("Trace") - log.read_text().count("Stopped")

    (inlined, at_start), (counted, in_library) = traced(ecg(1)), traced(ecg(1024))
    # The calls into the library, about ten, each take a few instructions more or fewer than the inlined part.
    assert counted == pytest.approx(1024 * inlined + in_library - at_start, abs=40)
    assert in_library - at_start > 20000


@pytest.mark.parametrize(
    "options",
    [
        "",
        "--bits 24 --channels 3 --window 100 --measurements 33",
        BOUNDED,
        "--bits 24 --channels a,b --window 99 --max-error a=3,b=900",
    ],
)
def test_the_command_tells_the_true_ram(programs, tmp_path, capsys, options):
    assert run_command(["firmware", "-o", str(tmp_path), "--json", *options.split()]) == 0
    counted = firmware.count(programs.get("count-m0.elf", options), "m0", b"")
    assert json.loads(capsys.readouterr().out)["ram_bytes"] == counted["ram"]
