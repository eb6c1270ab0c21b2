"""The library's build, and the examples on this computer."""

import re
import subprocess
from dataclasses import replace

import numpy as np
import pytest

import telecs
from pipelines.benchmark import wavelet
from telecs.cli import run as run_command
from telecs.live import subscribe
from telecs.stream import Sensing, split_packets
from tests.firmware.support import FIRMWARE, STRICT, assert_prescribed, int16, make, require, run
from tests.installed import skip_without
from tests.live.conftest import broker, stack, start_broker  # noqa: F401 (fixtures)
from tests.live.support import ended, gather
from tests.stream.streams import LEAD, ecg
from tests.stream.streams import encode as python_encode


@pytest.fixture(scope="module")
def encode(tmp_path_factory):
    folder = tmp_path_factory.mktemp("build")
    make(folder, folder / "encode")
    return folder / "encode"


def configured(folder, program, options):
    assert run_command(["firmware", "-o", str(folder), "--quiet", *options.split()]) == 0
    make(folder, f"CONFIG={folder}", folder / program)
    return folder / program


def size_and_prd(stream, x):
    return np.array([len(stream), telecs.prd(x - 1024, telecs.decode(stream).digital[0] - 1024)])


@pytest.mark.parametrize(("matrix", "n", "m"), [("sparse", 512, 128), ("block", 512, 128), ("sparse", 100, 41)])
def test_encode_is_close_to_the_python_encoder(encode, matrix, n, m):
    x = ecg(40000)
    stream = run(encode, matrix, 360, n, m, data=int16(x))
    assert_prescribed(stream, [x])
    python = python_encode([x], [telecs.Channel(fs=360)], matrix=matrix, window=n, measurements=m)
    assert size_and_prd(stream, x) / size_and_prd(python, x) == pytest.approx([1, 1], abs=0.025)


@pytest.mark.parametrize("record", ["100", "205", "232"])
@pytest.mark.parametrize("matrix", ["sparse", "block"])
def test_encode_is_close_on_mit_bih_though_it_knows_no_baseline(encode, shared, matrix, record):
    x = telecs.read(shared / "data" / "mitdb" / record, channels=[0]).digital[0]
    ours = size_and_prd(run(encode, matrix, 360, 512, 128, data=int16(x)), x)
    size, prd = ours / size_and_prd(python_encode([x], matrix=matrix, measurements=128), x)
    assert size <= 1.04
    assert prd <= 1.03


def test_encode_takes_every_int16_and_a_fractional_rate(encode):
    x = np.tile([-32768, 32767, 32767, -32768, 0], 99)
    stream = run(encode, "sparse", "128.50", 64, 64, data=int16(x))
    assert_prescribed(stream, [x])
    header = split_packets(stream)[0]
    assert (header.description.channels[0].fs, header.sensings) == (128.5, (Sensing("sparse", 64, 64),))
    assert_prescribed(run(encode, "block", 360, 16, 1), [[]])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "usage"),
        ("gaussian 360 512 128", "the matrix"),
        *((f"block {fs} 512 128", "FS") for fs in ("0", "-1", "1e3", "1.2.3", ".", "9" * 30, "0.0000001")),
        *((f"block 360 {n} 1", "N") for n in ("15", "4097", "64.5", "x", str(2**32 + 512))),
        *((f"sparse 360 {nm}", "M") for nm in ("512 1", "512 513", "4096 2049")),
    ],
)
def test_encode_refuses_bad_arguments_in_one_line(encode, arguments, cause):
    done = subprocess.run([encode, *arguments.split()], input=int16(ecg(600)), capture_output=True)
    assert (done.returncode, done.stdout) == (1, b"")
    assert re.fullmatch(f"encode: {cause}[ :].*\n", done.stderr.decode())


def test_encode_keeps_all_before_half_a_sample(encode):
    done = subprocess.run([encode, "block", "360", "512", "128"], input=int16(ecg(600)) + b"x", capture_output=True)
    assert (done.returncode, b"middle of a sample" in done.stderr) == (1, True)
    assert_prescribed(done.stdout, [ecg(600)])


def test_best_has_the_python_encoders_error(tmp_path):
    program = configured(tmp_path, "encode-configured", "--best --cr 16 --bits 11 --baseline 1024 --header-every 0")
    stream, python = run(program, data=int16(ecg())), python_encode([ecg()], known=True, best=True, cr=16)
    ours, theirs = split_packets(stream)[0], split_packets(python)[0]
    assert (ours.solver, replace(ours.sensings[0], ones=2)) == ("ebsbl-guided", theirs.sensings[0])
    assert size_and_prd(stream, ecg()) / size_and_prd(python, ecg()) == pytest.approx([1, 1], abs=0.03)


@pytest.mark.parametrize("options", [[], ["--max-error", "9"]])
def test_it_is_c_and_cpp_with_no_library_and_no_global_state(tmp_path, options):
    require("cc", "c++", "nm")
    assert run_command(["firmware", "-o", str(tmp_path), "--quiet", *options]) == 0
    start = "telecs_start_with_bounded" if options else "telecs_start"
    functions = {start, "telecs_push_last_", "telecs_set_time", "telecs_mark", "telecs_finish"}
    for compiler in "cc -std=c99", "c++ -x c++ -std=c++98", "c++ -x c++ -std=c++20":
        run(*compiler.split(), *STRICT, "-O2", "-fno-stack-protector", "-c", "telecs.c", cwd=tmp_path)
        symbols = [line.split()[-2:] for line in run("nm", tmp_path / "telecs.o").decode().splitlines()]
        assert {kind for kind, _ in symbols} <= {"T", "t", "r"}
        assert {name for kind, name in symbols if kind == "T"} == functions
    code = re.sub(r"(?s)/\*.*?\*/", "", "".join(path.read_text() for path in FIRMWARE.glob("telecs*")))
    assert set(re.findall("#include <(.*)>", code)) == {"stdbool.h", "stddef.h", "stdint.h"}
    assert not re.search(r"\b(float|double)\b|\d\.\d", code)


MAIN = """
#include <stdio.h>
static void transmit(const uint8_t *bytes, int32_t size) { fwrite(bytes, 1, (size_t)size, stdout); }
static uint32_t random32(void) { return 4; }
static int32_t adc_read(void) { static int32_t count; return count++ % 100; }
EXAMPLE
int main(void) {
    begin();
    for (int i = 0; i < 1024; i++) adc_interrupt();
}
"""


def test_cmake_builds_the_headers_example_as_cpp(tmp_path):
    require("cmake", "c++")
    assert run_command(["firmware", "-o", str(tmp_path / "telecs"), "--quiet"]) == 0
    manual = (FIRMWARE / "telecs.h").read_text()
    example, by_hand, bounded = (
        re.sub(r"(?m)^ \*", "", code)
        for code in re.findall(r"(?s) \*     (?:#include|static const).*?\n \*\n(?! \*  )", manual)
    )
    (tmp_path / "main.cpp").write_text("#include <stdint.h>" + MAIN.replace("EXAMPLE", example))
    project = "add_subdirectory(telecs)\nadd_executable(main main.cpp)\ntarget_link_libraries(main PRIVATE telecs)"
    (tmp_path / "CMakeLists.txt").write_text(f"cmake_minimum_required(VERSION 3.13)\nproject(sensor CXX)\n{project}")
    run("cmake", "-B", "build", cwd=tmp_path)
    run("cmake", "--build", "build", cwd=tmp_path)
    assert len(split_packets(run(tmp_path / "build" / "main"))[1]) == 3

    start = (
        "int main(void) { telecs_encoder e; return telecs_start(&e, &settings, memory, sizeof memory, 0, 0, 0) < 0; }"
    )
    (tmp_path / "by_hand.c").write_text(f'#include "telecs.h"\n{by_hand}\n{start}')
    run("cc", "-std=c99", *STRICT, "-Itelecs", "by_hand.c", "telecs/telecs.c", "-o", "by_hand", cwd=tmp_path)
    run(tmp_path / "by_hand")

    (tmp_path / "bounded.c").write_text(f'#include "telecs.h"\n{bounded}\n{start}')
    flags = "-std=c99", *STRICT, "-DTELECS_HAS_BOUNDED=1", f"-I{FIRMWARE}"
    run("cc", *flags, "bounded.c", FIRMWARE / "telecs.c", "-o", "bounded", cwd=tmp_path)
    run(tmp_path / "bounded")


def test_the_mqtt_example_waits_for_a_receiver_or_fails(tmp_path, broker):  # noqa: F811
    require("cc")
    if subprocess.run(["cc", "-E", "-"], input=b"#include <mosquitto.h>", capture_output=True).returncode:
        skip_without("libmosquitto-dev")
    program = configured(tmp_path / "sensor", "mqtt", "--channels MLII --gain 200 --baseline 1024 --bits 11")
    arguments, samples = [program, "127.0.0.1", str(broker.port), "ward/bed1"], tmp_path / "samples"
    unheard = subprocess.run([*arguments, "0"], input=int16(ecg(600)), capture_output=True)
    assert (unheard.returncode, unheard.stderr) == (1, b"mqtt: ward/bed1: No matching subscribers\n")

    samples.write_bytes(int16(ecg(20000)))
    with samples.open("rb") as file, subprocess.Popen(arguments, stdin=file, stderr=subprocess.PIPE) as sensor:
        assert b"trying again" in sensor.stderr.readline()
        with subscribe(f"mqtt://127.0.0.1:{broker.port}/ward/#", tmp_path / "ward") as subscription:
            assert sensor.wait() == 0
            windows = gather(subscription, ended("ward/bed1"))
    assert windows[0].channel == LEAD
    assert_prescribed((tmp_path / "ward" / "ward_bed1-0001.tcs").read_bytes(), [ecg(20000)])


@pytest.mark.parametrize("window", [512, 2048])
def test_the_wavelet_baseline_decodes_and_meets_a_size(tmp_path, window):
    make(tmp_path, program := tmp_path / "wavelet-encode")
    x = ecg(30001)
    # At the finest step the transform is reversible.
    assert wavelet.decode(wavelet.encode(program, int16(x), window, 1), window, 1)[: x.size].tolist() == x.tolist()
    step = wavelet.step_for_size(program, int16(x), window, 5000)
    stream = wavelet.encode(program, int16(x), window, step)
    assert len(stream) == pytest.approx(5000, rel=0.02)
    assert 1 < telecs.prd(x - 1024, wavelet.decode(stream, window, step)[: x.size] - 1024) < 4
