"""Each decoder's time for one whole lead, on one thread and on two, beside that of an earlier version."""

import json
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import telecs
from pipelines.benchmark.figures import Figure, Inputs
from pipelines.benchmark.timing import child_clock, clock, in_turns
from pipelines.records import find_records

# The arguments of each path's encoding, and of its decoding.
PATHS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "the default": ({}, {}),
    "`--matrix block --window 2048 --measurements 1024`": (
        {"matrix": "block", "window": 2048, "measurements": 1024},
        {},
    ),
    "`--solver bsbl-bo`": ({}, {"solver": "bsbl-bo"}),
    "`--domain dct`": ({}, {"domain": "dct"}),
    "`--domain wavelet`": ({}, {"domain": "wavelet"}),
    "`--solver ebsbl-guided`": ({}, {"solver": "ebsbl-guided"}),
    "`--best --matrix block --cr 16`": ({"best": True, "matrix": "block", "cr": 16}, {}),
}
_BOUNDS = ("10uV", "50uV")
_DECODING = """
import json, sys, time, telecs
record, encoding, decoding = json.loads(sys.argv[1])
stream = telecs.encode(telecs.read(record, channels=[0]), **encoding)
for _ in sys.stdin:
    start = time.perf_counter()
    telecs.decode(stream, **decoding)
    print(time.perf_counter() - start, flush=True)
"""


def decoders(inputs: Inputs) -> Iterator[Figure]:
    """The signal is the first lead of the first record."""
    record = next(iter(find_records(inputs.records).values()))
    lead = telecs.read(record, channels=[0])
    for name, (encoding, decoding) in PATHS.items():
        runs = {"one": (None, 1), "two": (None, 2)} | ({"earlier": (inputs.earlier, 1)} if inputs.earlier else {})
        with ExitStack() as stack:
            # Each has a process of its own, so that none has more objects to collect than another.
            clocks = {}
            for run, (checkout, jobs) in runs.items():
                job = json.dumps([str(Path(record).absolute()), encoding, decoding | {"jobs": jobs}])
                clocks[run] = stack.enter_context(child_clock([sys.executable, "-c", _DECODING, job], cwd=checkout))
            t = in_turns(clocks, 11)
        yield Figure(f"{name}, µs a sample", 1e6 * t["one"] / lead.lengths[0])
        yield Figure("… times real time", lead.lengths[0] / lead.description.channels[0].fs / t["one"])
        yield Figure("… two threads over one", t["one"] / t["two"])
        if inputs.earlier:
            yield Figure("… over the time of the earlier version", t["one"] / t["earlier"])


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
