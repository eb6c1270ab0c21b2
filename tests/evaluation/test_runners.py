import multiprocessing
import os
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack

import numpy as np
import pytest
from distributed import Client

from telecs import TelecsError
from telecs.evaluation import Sweep, evaluate, runners
from tests.evaluation.support import assert_same_numbers, ridge, save, save_eeg

# Workers would report an edit to the sources that is made while the tests run.
pytestmark = pytest.mark.filterwarnings("ignore:some workers ran other code")
# No worker could import this solver, so it has to travel.
SOLVERS = ["ebsbl-smooth", lambda phi, y, noise: ridge(phi, y, noise, 2)]
MATRICES = ["sparse", np.random.default_rng(0).integers(-1, 2, (72, 256))]
SWEEP = Sweep(cr=[4, 8], max_error="50uV", matrix=MATRICES, solver=SOLVERS, baselines="wavelet")

# A scheduler, or with its address a worker. Dask looks for its own address by connecting to a public one unless
# every listener is given a host, so anything but loopback ends the process before the socket is used.
NODE = """
import asyncio, os, sys

def watch(event, arguments):
    if event in ("socket.connect", "socket.bind") and isinstance(address := arguments[1], tuple):
        if address[0] not in ("127.0.0.1", "::1"):
            print(event, address, file=sys.stderr, flush=True)
            os._exit(9)

sys.addaudithook(watch)
from distributed import Scheduler, Worker

async def main():
    local = dict(host="127.0.0.1", port=0, dashboard=False, dashboard_address="127.0.0.1:0")
    async with Worker(sys.argv[1], nthreads=1, memory_limit=0, **local) if sys.argv[1:] else Scheduler(**local) as node:
        print(node.address, flush=True)
        await node.finished()

asyncio.run(main())
"""


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    """A folder with `data`, and with `serial`, its results from this process."""
    folder = tmp_path_factory.mktemp("runners")
    for number in range(4):
        save(folder / "data" / f"r{number}", 20 * number, annotated=number == 3)
    evaluate(folder / "data", folder / "serial", SWEEP, jobs=1)
    return folder


def test_local_processes_give_the_same_numbers_though_one_is_killed(serial, tmp_path):
    before, killed = set(multiprocessing.active_children()), []

    def kill_one(share):
        if not killed:
            killed.append((set(multiprocessing.active_children()) - before).pop())
            killed[0].kill()

    result = evaluate(serial / "data", tmp_path, SWEEP, jobs=2, progress=kill_one)
    assert killed[0].exitcode == -signal.SIGKILL and not result.failures
    assert_same_numbers(serial / "serial", tmp_path)
    assert set(multiprocessing.active_children()) == before


class Fatal:
    def __reduce__(self):
        return os._exit, (1,)


def test_a_task_that_always_kills_its_process_is_named():
    ((number, _, outcome),) = runners.Local(2).run(iter([(7, Fatal())]), lambda: None)
    assert number == 7 and "died" in outcome.failures[0]


def test_a_death_is_noticed_while_large_tasks_wait():
    tasks = enumerate([(Fatal(), bytes(2**20))] * 4)
    assert sorted(number for number, _, _ in runners.Local(2).run(tasks, lambda: None)) == [0, 1, 2, 3]


@pytest.mark.skipif(os.name != "posix", reason="it stops a process with a signal")
def test_dask_gives_the_same_numbers_though_a_worker_is_killed(serial, tmp_path):
    with ExitStack() as stack:

        def launch(*arguments):
            environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
            line = [sys.executable, "-c", NODE, *arguments]
            node = stack.enter_context(subprocess.Popen(line, stdout=subprocess.PIPE, text=True, env=environment))
            stack.callback(node.kill)
            return node

        scheduler = launch()
        address = scheduler.stdout.readline().strip()
        assert address.startswith("tcp://127.0.0.1:")
        victim, survivor = launch(address), launch(address)
        victims_address = victim.stdout.readline().strip()
        assert victims_address and survivor.stdout.readline()
        observer = stack.enter_context(Client(address, timeout=120, set_as_default=False))
        # Stopped, it is sure to hold unfinished tasks when it dies, however the machine is loaded.
        victim.send_signal(signal.SIGSTOP)
        held = []

        def kill_midway(share):
            assert survivor.poll() is None, "the run would wait for ever"
            if share and not held:
                held.append(observer.processing()[victims_address])
                victim.kill()

        result = evaluate(serial / "data", tmp_path / "out", SWEEP, scheduler=address, progress=kill_midway)
        assert held[0] and victim.wait() == -signal.SIGKILL and not result.failures
        assert (scheduler.poll(), survivor.poll(), result.run["workers"]) == (None, None, 2)
        assert_same_numbers(serial / "serial", tmp_path / "out")
        again = evaluate(serial / "data", tmp_path / "out", SWEEP, scheduler=address)
        assert again.run["results"] == {"computed": 16, "reused": 32}  # the lambda's are computed again
        assert_same_numbers(serial / "serial", tmp_path / "out")
        record, sweep = save_eeg(tmp_path / "eeg"), Sweep(cr=8, baselines=(), measures=True)
        here, there = (
            evaluate(record, tmp_path / str(bool(at)), sweep, scheduler=at).measures for at in (None, address)
        )
        assert len(here) and here.equals(there)


def test_a_scheduler_that_does_not_answer(serial, tmp_path, monkeypatch):
    monkeypatch.setattr(runners, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(TelecsError, match="no Dask scheduler answers"):
            evaluate(serial / "data", tmp_path, SWEEP, scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


def test_without_dask_one_line_says_how_to_get_it(serial, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(TelecsError, match=r"telecs\[dask\]"):
        evaluate(serial / "data", tmp_path, SWEEP, scheduler="tcp://127.0.0.1:1")
