"""`send` and `receive` over pipes, and the table."""

import io
import signal
import subprocess
from contextlib import suppress
from functools import partial
from pathlib import Path

import pytest
from rich.console import Console

import telecs
from telecs.cli import run, sensor_table
from telecs.live import SensorStatus, subscribe
from telecs.stream import Kind, Parser
from tests.live.support import DEMO, PATIENCE, assert_holds, ended, gather, rows, run_receive, samples, stream, until


def test_rows_of_a_serial_port_come_out_window_by_window(start, folder):
    sender = start("send", "-", "--fs", 360, "--to", "-", stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    receiver = start("receive", "-", "-o", folder, stdin=sender.process.stdout)
    for count in (1, 2):
        sender.process.stdin.write(b"".join(b"%d\n" % (i % 50) for i in range(512)))
        sender.process.stdin.flush()
        receiver.until(lambda count=count: len(rows(folder / "stdin-0001")) == count)
    sender.process.stdin.close()
    assert (sender.wait(), receiver.wait()) == (0, 0)
    assert receiver.log.endswith("1 sensor, 2 windows, 0 lost\n")


def interrupted(start, number, *arguments, **options):
    """Start a command on 1300 rows and the start of another, with its input left open."""
    # A shell's background job inherits an ignored SIGINT.
    reset = partial(signal.signal, number, signal.SIG_DFL)
    command = start(*arguments, "--fs", 360, stdin=subprocess.PIPE, preexec_fn=reset, **options)
    command.process.stdin.write(b"".join(b"%d\n" % (1000 + i % 50) for i in range(1300)) + b"10")
    command.process.stdin.flush()
    return command


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("arguments", [("send", "-", "--to", "-"), ("compress", "-"), ("compress", "-", "--check")])
def test_a_signal_ends_the_stream_of_a_pipes_rows(start, arguments, number):
    command = interrupted(start, number, *arguments, stdout=subprocess.PIPE)
    data = command.process.stdout.read(4)
    for _ in range(2):  # as `timeout` sends it
        command.process.send_signal(number)
    rebuilt = telecs.decode(data + command.process.stdout.read())
    assert (rebuilt.lengths, rebuilt.status.whole, command.wait()) == ((1300,), True, -number)


def test_a_signal_to_a_sender_loses_no_row(start, broker, folder):
    sender = interrupted(start, signal.SIGTERM, "send", "-", "--to", f"{broker.url}/bed", "--linger", PATIENCE)
    sender.says("no receiver has subscribed")
    sender.process.terminate()
    with subscribe(f"{broker.url}/#", folder) as subscription:
        gather(subscription, ended("bed"))
    assert (samples(folder / "bed-0001")[0].size, sender.wait()) == (1300, -signal.SIGTERM)


def playing(start, number, to, **options):
    reset = partial(signal.signal, number, signal.SIG_DFL)
    return start("send", DEMO, "--to", to, "--window", 64, preexec_fn=reset, **options)


def test_ctrl_c_ends_a_record_after_the_windows_that_were_sent(start):
    sender, parser = playing(start, signal.SIGINT, "-", stdout=subprocess.PIPE), Parser()
    data, kinds = b"", []
    while Kind.WINDOW not in kinds:
        byte = sender.process.stdout.read(1)
        assert byte
        data, kinds = data + byte, [packet.kind for packet in parser.push(byte)]
    sender.process.send_signal(signal.SIGINT)
    rebuilt = telecs.decode(data + sender.process.stdout.read())
    assert (rebuilt.status.whole, sender.wait()) == (True, -signal.SIGINT)
    assert 64 * len(rebuilt.windows) == rebuilt.lengths[0] < 108_000


def test_sigterm_ends_a_record_at_a_broker(start, broker, folder):
    with subscribe(f"{broker.url}/#", folder) as subscription:
        sender = playing(start, signal.SIGTERM, f"{broker.url}/bed")
        sender.until(lambda: subscription.poll(0))
        assert sender.stop() == -signal.SIGTERM
        gather(subscription, ended("bed"))
    assert samples(folder / "bed-0001")[0].size < 108_000


def test_a_second_signal_gives_up_the_wait(start, broker):
    sender = interrupted(start, signal.SIGTERM, "send", "-", "--to", f"{broker.url}/bed", "--linger", 1e6)
    sender.says("no receiver has subscribed")

    def has_ended():
        # A signal right after the first counts as the same one, and a third would end it before its last words.
        sender.process.terminate()
        with suppress(subprocess.TimeoutExpired):
            return sender.process.wait(3)

    until(has_ended)
    sender.says("dropped")
    assert sender.wait() == -signal.SIGTERM


def test_a_row_that_ends_the_input_loses_none_before_it(monkeypatch, capsysbinary):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"1\n2\n" * 300 + b"2.5\n")))
    assert run(["send", "-", "--fs", "360", "--to", "-"]) == 1
    assert telecs.decode(capsysbinary.readouterr().out).lengths == (600,)


def test_a_closed_pipe_ends_the_sender_quietly(start):
    sender = start("send", DEMO, "--to", "-", stdout=subprocess.PIPE)
    assert sender.process.stdout.read(4) == b"\x89TCS"
    sender.process.stdout.close()
    assert sender.wait() == 141
    assert all("compiling" in line for line in sender.log.splitlines())


def test_exit_statuses(monkeypatch, capsys, folder):
    packets = stream(4)
    assert run_receive(monkeypatch, b"".join(packets[:2] + packets[3:]), folder) == 3
    assert "3 windows, 1 lost" in capsys.readouterr().err
    assert run_receive(monkeypatch, b"".join(packets), folder) == 0
    assert_holds(folder / "stdin-0001", packets)
    assert run_receive(monkeypatch, b"".join(stream(4)[:-1]), folder) == 3
    capsys.readouterr()
    assert run_receive(monkeypatch, b"1,2,3\n", folder) == 1
    assert capsys.readouterr().err == "telecs: error: standard input: not a telecs stream: it has no .tcs header\n"
    assert run_receive(monkeypatch, b"", folder / "stdin-0001.tcs") == 1
    assert "stdin-0001.tcs: cannot make a folder" in capsys.readouterr().err


def test_without_a_folder_nothing_is_left_behind():
    with subscribe(io.BytesIO(b"".join(stream(3)))) as subscription:
        windows = list(subscription)
        assert Path(f"{windows[0].record}.hea").exists()
    assert [(window.index, window.physical.size) for window in windows] == [(0, 512), (1, 512), (2, 507)]
    assert not subscription.folder.exists()


def test_the_table_fits_the_terminal_and_shows_the_sensors_in_trouble():
    sensors = [SensorStatus(sensor=f"ward/{i}", windows=9, ended=True) for i in range(50)]
    name = "[red]\x1b[2J:smile:"
    sensors.append(SensorStatus(sensor=name, lost=2, bits_per_second=558.2, relative_error=6.31, waiting=40, lag_s=12))
    sensors.append(SensorStatus(sensor="ward/x", prd_estimate=0.5, relative_error=27, suspect=True))
    console = Console(file=io.StringIO(), width=80)
    console.print(sensor_table.table(sensors, 0, height=12))
    lines = console.file.getvalue().splitlines()
    assert len(lines) < 12
    assert " ".join(lines[2].split()) == "[red] [2J:smile: 0 2 558 6.3 % 12.0 s 40 wait"
    assert any(" ".join(line.split()).endswith("27.0 % 0 ms suspect") for line in lines)
    assert "52 sensors, 450 windows, 2 lost, 1 suspect" in " ".join(" ".join(lines).split())


def test_a_table_that_fails_does_not_end_the_recording(monkeypatch, capsys, folder):
    monkeypatch.setattr(sensor_table, "can_draw", lambda: True)
    monkeypatch.setattr(sensor_table, "table", lambda *arguments: 1 / 0)
    monkeypatch.setattr(sensor_table, "_TABLE_EVERY_S", 0)
    packets = stream(4)
    assert run_receive(monkeypatch, b"".join(packets), folder) == 0
    assert capsys.readouterr().err.count("ZeroDivisionError") == 1
    assert_holds(folder / "stdin-0001", packets)


def test_best_goes_from_send_to_receive(monkeypatch, capsysbinary, folder):
    assert run(["send", DEMO, "--to", "-", "--speed", "0", "--end", "60", "--best", "--cr", "24"]) == 0
    data = capsysbinary.readouterr().out
    assert run_receive(monkeypatch, data, folder) == 0
    (got,), guided = samples(folder / "stdin-0001"), telecs.decode(data, solver="ebsbl-guided")
    assert got.tolist() == guided.digital[0].tolist() and len(guided.windows) == 6


def test_a_lossless_stream_goes_from_send_to_receive(monkeypatch, capsysbinary, folder):
    assert run(["send", DEMO, "--to", "-", "--speed", "0", "--end", "20", "--lossless"]) == 0
    assert run_receive(monkeypatch, capsysbinary.readouterr().out, folder) == 0
    assert samples(folder / "stdin-0001")[0].tolist() == telecs.read(DEMO, end=20).digital[0].tolist()


def test_a_lossless_sender_says_that_it_rounds_floats(tmp_path, capsysbinary):
    (path := tmp_path / "floats.csv").write_text("0.25\n0.5004\n" * 300)
    arguments = ["send", str(path), "--fs", "360", "--gain", "1000", "--to", "-", "--speed", "0"]
    assert run([*arguments, "--lossless"]) == 0
    assert b"rounded to whole steps, by up to 0.0004" in capsysbinary.readouterr().err
    assert run(arguments) == 0
    assert b"rounded" not in capsysbinary.readouterr().err
