"""Each decoder's time for one whole lead, on one thread, beside the default decoder of an earlier version."""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import telecs
from pipelines.benchmark.figures import Figure, Inputs
from pipelines.benchmark.timing import child_clock, clock, in_turns
from pipelines.records import find_records

# Each path's encoding, and its solver.
PATHS: dict[str, tuple[dict[str, Any], str | None]] = {
    "the default": ({}, None),
    "`--matrix block --window 2048 --measurements 1024`": (
        {"matrix": "block", "window": 2048, "measurements": 1024},
        None,
    ),
    "`--solver ebsbl-guided`": ({}, "ebsbl-guided"),
    "`--best --matrix block --cr 16`": ({"best": True, "matrix": "block", "cr": 16}, None),
}
_BOUNDS = ("10uV", "50uV")
_EARLIER = """
import sys, time, telecs
for _ in sys.stdin:
    start = time.perf_counter()
    telecs.decode(sys.argv[1], jobs=1)
    print(time.perf_counter() - start, flush=True)
"""


def decoders(inputs: Inputs) -> Iterator[Figure]:
    """The signal is the first lead of the first record."""
    lead = telecs.read(next(iter(find_records(inputs.records).values())), channels=[0])
    streams = {name: telecs.encode(lead, **encoding) for name, (encoding, _) in PATHS.items()}
    clocks = {name: clock(partial(telecs.decode, streams[name], solver=PATHS[name][1], jobs=1)) for name in PATHS}
    with ExitStack() as stack:
        if inputs.earlier:
            stream = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "default.tcs"
            stream.write_bytes(streams["the default"])
            child = child_clock([sys.executable, "-c", _EARLIER, str(stream)], cwd=inputs.earlier)
            clocks["earlier"] = stack.enter_context(child)
        t = in_turns(clocks, 7)
    for name in PATHS:
        yield Figure(f"{name}, µs a sample", 1e6 * t[name] / lead.lengths[0])
        yield Figure("… times real time", lead.lengths[0] / lead.description.channels[0].fs / t[name])
        if inputs.earlier:
            yield Figure("… over the time of the earlier version's default", t[name] / t["earlier"])


def bounded(inputs: Inputs) -> Iterator[Figure]:
    """The bounded coding on the first lead of the first record, beside the default decoder."""
    lead = telecs.read(next(iter(find_records(inputs.records).values())), channels=[0])
    clocks = {"default": clock(partial(telecs.decode, telecs.encode(lead), jobs=1))}
    for bound in _BOUNDS:
        encode = partial(telecs.encode, lead, max_error=bound)
        clocks[f"encoding at {bound}"] = clock(encode)
        clocks[f"decoding at {bound}"] = clock(partial(telecs.decode, encode(), jobs=1))
    t = in_turns(clocks, 9)
    default = t.pop("default")
    for name, seconds in t.items():
        yield Figure(f"{name}, over the default decoder's time", seconds / default)
