"""What shows only in a process of its own: pipes, signals, a full disk and imports."""

import resource
import select
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import telecs
from telecs.cli import compiling
from telecs.cli.options import DecoderOptions, EncoderOptions
from telecs.receiver.settings import DOMAINS, SOLVERS
from telecs.stream.codings import CODINGS
from tests.cli.commands import DEMO, start

PATIENCE_S = 120


def read_lines(pipe, count):
    """Return this many lines, which must come while the writer is still waiting for input."""
    data = b""
    while data.count(b"\n") < count:
        assert select.select([pipe], [], [], PATIENCE_S)[0]
        more = pipe.read1()
        assert more
        data += more
    return data.decode().splitlines()


def test_each_window_crosses_two_pipes_before_the_next_is_sent(shell):
    x = telecs.read(DEMO).digital[0][:1100]
    with (
        start("-", "--fs", 360, "-q", module="telecs.compress") as sensor,
        start("-", "-o", "-", "-q", module="telecs.reconstruct", stdin=sensor.stdout) as receiver,
        sensor.stdin,
    ):
        lines = []
        for part, count in ((x[:512], 513), (x[512:], 512)):
            sensor.stdin.write("".join(f"{value}\n" for value in part).encode())
            sensor.stdin.flush()
            lines += read_lines(receiver.stdout, count)
        sensor.stdin.close()
        lines += receiver.stdout.read().decode().splitlines()
        assert (sensor.wait(), receiver.wait(), sensor.stderr.read(), receiver.stderr.read()) == (0, 0, b"", b"")
    times, values = np.loadtxt(lines[1:], delimiter=",").T
    assert times == pytest.approx(np.arange(1100) / 360, abs=1e-6)
    assert telecs.prdn(x, values) < 20


def test_a_closed_pipe_ends_quietly(shell, stream):
    for arguments in (("compress", DEMO), ("reconstruct", "a.tcs", "--metrics", "m.csv")):
        with start(*arguments, "-o", "-", "-q") as process:
            process.stdout.close()
            assert (process.stderr.read(), process.wait()) == (b"", 141)
    assert list(shell.files()) == ["a.tcs"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_nothing(shell, stream, number):
    arguments = "reconstruct", "-", "-o", "back", "--metrics", "m.csv", "-q"
    # A shell's background job inherits an ignored SIGINT.
    with start(*arguments, preexec_fn=lambda: signal.signal(number, signal.SIG_DFL)) as process:
        process.stdin.write(stream[:2000])
        process.stdin.flush()
        deadline = time.monotonic() + PATIENCE_S
        while len(list(Path().glob(".*.part"))) < 3:
            assert process.poll() is None
            assert time.monotonic() < deadline
            time.sleep(0.02)
        time.sleep(0.1)
        process.send_signal(number)
        assert (process.wait(PATIENCE_S), process.stderr.read()) == (-number, b"telecs: stopped\n")
    assert list(shell.files()) == ["a.tcs"]


@pytest.mark.parametrize(
    ("arguments", "blamed"),
    [
        (["compress", DEMO, "-o", "old.tcs", "--no-check"], "old.tcs"),
        (["reconstruct", "a.tcs", "-o", "back", "--metrics", "old.csv"], "back.hea"),
        (["reconstruct", "a.tcs", "-o", "back", "--end", 1, "--plot", "p.png"], "p.png"),
    ],
)
def test_a_full_disk_leaves_the_old_files(shell, stream, arguments, blamed):
    shell.ok("reconstruct", "a.tcs", "--plot", "warm.svg", "--end", 1)  # caches are written before the limit
    for name in ("old.tcs", "old.csv"):
        Path(name).write_text("old")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, before[1]))
    try:
        line = shell.refuses(*arguments, "--force")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert f"{blamed}: cannot write it" in line


def test_help_info_no_check_and_a_bound_leave_the_heavy_imports_alone(shell):
    program = f"""
import sys
from telecs.cli import run
for arguments in (["--version"], ["compress", "--help"], ["reconstruct", "-h"]):
    assert run(arguments) == 0
assert not {{"numpy", "numba"}} & set(sys.modules)
assert run(["compress", {DEMO!r}, "--no-check", "-o", "plain.tcs"]) == 0
assert run(["compress", {DEMO!r}, "--max-error", "50uV", "-o", "bounded.tcs"]) == 0
assert run(["info", "plain.tcs"]) == run(["info", "bounded.tcs"]) == run(["reconstruct", "bounded.tcs", "-o", "b"]) == 0
assert not {{"telecs.solvers", "matplotlib", "pandas", "wfdb"}} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(f"telecs {telecs.__version__}\n")


def test_the_help_lists_every_choice():
    annotations = DecoderOptions.__annotations__ | EncoderOptions.__annotations__
    matrices = [name for name, coding in CODINGS.items() if coding.has_model]
    for name, choices in (("solver", SOLVERS), ("domain", DOMAINS), ("matrix", matrices)):
        assert all(choice in annotations[name].__metadata__[0].help for choice in choices)


def test_the_notice_shows_only_when_something_is_compiled(capsys):
    import numba

    double = numba.njit(lambda x: 2 * x)
    for notices in (1, 0):
        with compiling.notice():
            assert (double(1), double(1.5)) == (2, 3)
        assert capsys.readouterr().err.count(compiling.COMPILING) == notices


def test_a_quiet_compilation_that_fails_leaves_the_collector_running(capsys):
    import gc

    import numba

    with compiling.notice(quiet=True), pytest.raises(numba.TypingError):
        numba.njit(lambda x: x.missing)(1)
    assert gc.isenabled()
    assert capsys.readouterr().err == ""
