"""The commands that serve the page, and the terminal's table."""

import os
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

import telecs
from tests.cli.commands import DEMO, Shell
from tests.live.support import PATIENCE, TELECS, assert_holds, stream, until
from tests.stream.streams import ecg, packets_of
from tests.view.support import Client, frame, talk


@pytest.fixture
def shell(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("a.tcs").write_bytes(telecs.encode(DEMO, end=9))
    return Shell(tmp_path, capsys)


def test_bad_input_gets_one_line(shell):
    for name in ("empty", "two"):
        Path(name).mkdir()
    for name, data in (("two/a.tcs", b""), ("two/b.tcs", b""), ("text.tcs", b"1,2"), ("header.tcs", stream(1)[0])):
        Path(name).write_bytes(data)
    telecs.write("other", telecs.read(DEMO, start=50))
    for arguments, cause in {
        "absent.tcs": "absent.tcs: cannot read it: No such file",
        "empty": "empty: it holds no .tcs file",
        "text.tcs": "text.tcs: not a telecs stream",
        "header.tcs": "header.tcs: there is no window in it",
        "two --reference other": "two: it holds 2 streams",
        "a.tcs --reference other": "other: it does not match the stream",
        "a.tcs --port 70000": "port must be",
        "a.tcs --jobs 0": "jobs must be",
        "a.tcs --solver none": "the solver must be",
        "a.tcs --allow-host https://ward": "allow-host takes a name",
    }.items():
        assert cause in shell.refuses("view", *arguments.split())
    for arguments, cause in {
        "view -": "telecs receive -",
        "view a.tcs --fs 360": "--fs says how to read --reference",
        "receive - -o ward --port 0": "--port goes with --view",
        "demo --no-browser": "--no-browser goes with --live",
        "demo --live --json": "--live has no summary",
    }.items():
        assert cause in shell.refuses(*arguments.split(), status=2)


def test_a_port_in_use_is_refused_before_anything_is_received(shell):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        line = shell.refuses("receive", f"mqtt://127.0.0.1:{port}/#", "-o", "ward", "--view", "--port", port)
    assert f"127.0.0.1, port {port}: cannot listen there: it is in use" in line and not Path("ward").exists()


@pytest.mark.skipif(os.name != "posix", reason="the stand-in for a browser is a shell script")
def test_the_address_is_printed_and_opened(shell, start, monkeypatch):
    Path("browser").write_text('#!/bin/sh\necho "$1" > part; mv part opened\n')
    Path("browser").chmod(0o755)
    monkeypatch.setenv("BROWSER", str(Path("browser").absolute()))
    command = start("view", ".", stdout=subprocess.PIPE, text=True)
    url = command.process.stdout.readline()
    assert url.startswith("http://127.0.0.1:") and [entry["name"] for entry in Client(url).json("/recordings")] == ["a"]
    until(Path("opened").exists)
    assert (Path("opened").read_text(), command.stop(), command.process.stdout.read()) == (url, 0, "")


@pytest.mark.parametrize("is_viewed", [False, True])
def test_a_receiver_on_a_pipe_ends_with_its_input_unless_a_page_is_open(start, tmp_path, is_viewed):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    command = start("receive", "-", "-o", tmp_path / "ward", "--view", "--no-browser", "--port", 0, **pipes)
    client, packets = Client(command.process.stdout.readline().decode()), stream(5)

    def send():
        command.process.stdin.write(b"".join(packets))
        command.process.stdin.close()

    async def watch(link):
        await frame(link)
        send()
        while "the input has ended" not in command.log:
            await frame(link)
        assert client.json(f"/recordings/{client.json('/recordings')[0]['key']}/description")["topic"] == "stdin"

    talk(client, watch) if is_viewed else send()
    assert command.wait() == 0
    assert_holds(tmp_path / "ward" / "stdin-0001", packets)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a terminal")
def test_the_table_marks_a_suspect_sensor_and_ends_cleanly_on_ctrl_c(tmp_path, stack):
    pyte = pytest.importorskip("pyte")
    screen = pyte.Screen(90, 9)
    terminal, (ours, theirs) = pyte.ByteStream(screen), os.openpty()
    os.set_blocking(ours, False)
    for descriptor in (ours, theirs):
        stack.callback(os.close, descriptor)
    process = subprocess.Popen(
        [*TELECS, "receive", "-", "-o", "ward"],
        stdin=subprocess.PIPE,
        stderr=theirs,
        cwd=tmp_path,
        env=os.environ | {"TERM": "xterm", "COLUMNS": "90", "LINES": "9"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    stack.enter_context(process)
    stack.callback(process.kill)

    def lines():
        with suppress(BlockingIOError):
            while True:
                terminal.feed(os.read(ours, 4096))
        return [line.split() for line in screen.display if line.strip()]

    samples = ecg(4 * 512)
    samples[-200:] += 900  # an electrode comes off
    process.stdin.write(b"".join(packets_of([samples])[:-1]))
    process.stdin.flush()
    until(lambda: any(line[0] == "stdin" and line[-1] == "suspect" for line in lines()))
    os.write(theirs, b"^C\r\x1b[Ktelecs: stopped\n")  # as the terminal and a pipe's sender do
    process.send_signal(signal.SIGINT)
    process.stdin.close()
    assert process.wait(PATIENCE) == 3
    after = lines()[lines().index(["telecs:", "stopped"]) - 1 :]
    assert [line[0][:6] for line in after[1:]] == ["telecs", "sensor", "──────", "stdin", "1"]
    assert after[0][-1] == "ward/stdin-0001"
    assert (screen.cursor.x, screen.cursor.hidden, "".join(screen.display[screen.cursor.y :]).strip()) == (0, False, "")
