"""Whole runs: threads, the search for a PRDN, the first run's compilation, day-long records and many live sensors."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from statistics import fmean

import numpy as np

import telecs
from pipelines.benchmark.figures import Figure, Inputs
from pipelines.benchmark.timing import clock, in_turns
from pipelines.records import find_records

# A child's peak memory starts at its parent's, so a small interpreter stands between us and the command.
_PEAK_MEMORY = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024))
"""


def _command(*arguments: object, cwd: Path | None = None, **environment: str) -> tuple[float, float]:
    """Run telecs, and return its seconds and its peak memory in MB."""
    command = [
        sys.executable,
        "-c",
        _PEAK_MEMORY,
        sys.executable,
        "-m",
        "telecs",
        *map(str, arguments),
        "--force",
        "--quiet",
    ]
    start = time.perf_counter()
    peak = subprocess.run(command, check=True, stdout=subprocess.PIPE, cwd=cwd, env=os.environ | environment).stdout
    return time.perf_counter() - start, float(peak)


def two_leads(hours: float) -> telecs.Signals:
    """Return the demo record, repeated to this length, beside a shifted copy of itself."""
    demo = telecs.read(telecs.demo_record())
    lead = demo.description.channels[0]
    description = replace(demo.description, channels=(lead, replace(lead, name="shifted", source=1)))
    leads = (np.resize(np.roll(demo.digital[0], shift), round(hours * 3600 * lead.fs)) for shift in (0, 50_000))
    return telecs.Signals(description, tuple(leads))


def threads(_: Inputs) -> Iterator[Figure]:
    """Two leads that the guided solver decodes jointly. The part `decoders` has one lead."""
    data = telecs.encode(two_leads(0.125), best=True, matrix="sparse")
    t = in_turns({str(n): clock(partial(telecs.decode, data, jobs=n)) for n in (1, 2)}, 11)
    yield Figure("two threads over one, `--best --matrix sparse`, 7.5 minutes of two leads", t["1"] / t["2"])


def search(inputs: Inputs) -> Iterator[Figure]:
    """The command with `--prdn` beside the same command without, which checks its stream."""
    records = find_records(inputs.records)
    with tempfile.TemporaryDirectory() as folder:
        for options in ("--matrix sparse", "--matrix gaussian", "--matrix block", "--best"):
            ratios: dict[str, float] = {}
            for name, source in records.items():
                plain = partial(_command, "compress", source, "-o", Path(folder) / "out.tcs", *options.split())
                clocks = {f"--prdn {prdn}": clock(partial(plain, "--prdn", prdn)) for prdn in (3, 9)}
                t = in_turns(clocks | {"plain": clock(plain)}, 1)
                ratios |= {f"{name}, {asked}": t[asked] / t["plain"] for asked in clocks}
            worst = max(ratios, key=ratios.__getitem__)
            yield Figure(f"`{options}`: the time with `--prdn` over that without, mean", fmean(ratios.values()))
            yield Figure(f"… at worst: {worst}", ratios[worst])


def choice(inputs: Inputs) -> Iterator[Figure]:
    """The command with `--best --cr`, beside the same with the rows that a pipe would get, which tries no others."""
    ratios: dict[str, float] = {}
    with tempfile.TemporaryDirectory() as folder:
        for (name, source), cr in product(find_records(inputs.records).items(), (4, 8, 16)):
            piped = telecs.Encoder(telecs.read(source, end=1).description, telecs.EncoderSettings(best=True, cr=cr))
            free = partial(_command, "compress", source, "-o", Path(folder) / "out.tcs", "--best", "--cr", cr)
            fixed = partial(free, "--measurements", piped.header.sensings[0].measurements)
            t = in_turns({"free": clock(free), "fixed": clock(fixed)}, 1)
            ratios[f"{name}, CR {cr}"] = t["free"] / t["fixed"]
    worst = max(ratios, key=ratios.__getitem__)
    yield Figure("the time with the choice over that without, mean", fmean(ratios.values()))
    yield Figure(f"… at worst: {worst}", ratios[worst])


def compilation(inputs: Inputs) -> Iterator[Figure]:
    def two_runs(options: str, checkout: Path | None = None) -> list[float]:
        with tempfile.TemporaryDirectory() as folder:
            arguments = ("compress", telecs.demo_record(), "-o", Path(folder) / "demo.tcs", *options.split())
            return [_command(*arguments, cwd=checkout, NUMBA_CACHE_DIR=folder)[0] for _ in range(2)]

    for options in ("", "--best", "--max-error 50uV"):
        first, second = two_runs(options)
        yield Figure(f"the first `{f'compress {options}'.strip()}` with an empty cache, s", first)
        if inputs.earlier and "--max-error" not in options:  # an earlier version may lack it
            yield Figure("… over the time of the earlier version", first / two_runs(options, inputs.earlier)[0])
        yield Figure("… the second, s", second)


def length(_: Inputs) -> Iterator[Figure]:
    costs = {}
    with tempfile.TemporaryDirectory() as name:
        record, stream, rebuilt = (Path(name) / file for file in ("record", "stream.tcs", "rebuilt"))
        for hours in (0.1, 2.4, 24):  # the first fills the cache
            telecs.write(record, two_leads(hours), force=True)
            costs["compress", hours] = _command("compress", record, "-o", stream)
            costs["reconstruct", hours] = _command("reconstruct", stream, "-o", rebuilt)
    for command in ("compress", "reconstruct"):
        (short_s, short_mb), (long_s, long_mb) = costs[command, 2.4], costs[command, 24]
        yield Figure(f"`{command}`, 24 hours of two leads, s", long_s)
        yield Figure("… over the time for 2.4 hours", long_s / short_s)
        yield Figure("… peak MB", long_mb)
        yield Figure("… over the peak for 2.4 hours", long_mb / short_mb)


def table(_: Inputs) -> Iterator[Figure]:
    costs = {}
    with tempfile.TemporaryDirectory() as name:
        rows, stream = Path(name) / "table.csv", Path(name) / "stream.tcs"
        for hours in (0.01, 0.5, 5):  # the first fills the cache
            telecs.write(rows, two_leads(hours), force=True)
            costs[hours] = _command("compress", rows, "-o", stream)
    yield Figure("`compress`, a CSV file with 5 hours of two leads, s", costs[5][0])
    yield Figure("… over the time for 30 minutes", costs[5][0] / costs[0.5][0])
    yield Figure("… peak MB", costs[5][1])
    yield Figure("… over the peak for 30 minutes", costs[5][1] / costs[0.5][1])


def capacity(_: Inputs) -> Iterator[Figure]:
    """`python -m pipelines.capacity --search` goes on to find the most sensors that hold."""
    from pipelines.capacity import measure  # needs the extra "mqtt"

    trial = measure(300, 120)
    yield Figure("windows lost, of 300 sensors in two minutes", trial["lost"])
    yield Figure("99th percentile of the latency, ms", trial["latency_ms"]["p99"])
    yield Figure("peak MB of broker, senders and receiver", trial["memory_mb"]["total"])
