"""Measure accuracy, speed, memory and live capacity, and print the figures as Markdown tables.

    python -m pipelines.benchmark [PART ...] [--records FOLDER ...] [--cr-sparse PYTHON] [--earlier FOLDER]

Run it with nothing else running.
"""

import argparse
import os
import platform
import sys
from collections.abc import Sequence
from pathlib import Path

from pipelines.benchmark import accuracy, decoders, research, scale, sensor, speed, view
from pipelines.benchmark.figures import Inputs, Part, table
from telecs import TelecsError, demo_record

PARTS: dict[str, Part] = {
    "solvers": accuracy.solvers,
    "signals": accuracy.signals,
    "arrays": research.arrays,
    "own-matrix": research.matrices,
    "speed": speed.solving,
    "decoders": decoders.decoders,
    "bounded": decoders.bounded,
    "encoding": speed.encoding,
    "sensor-work": sensor.work,
    "sensor-streams": sensor.streams,
    "sensor-bounded": sensor.bounded,
    "choice": scale.choice,
    "search": scale.search,
    "threads": scale.threads,
    "compile": scale.compilation,
    "length": scale.length,
    "table": scale.table,
    "capacity": scale.capacity,
    "opening": view.opening,
    "ward": view.ward,
}


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        "python -m pipelines.benchmark", description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)}; all by default")
    parser.add_argument(
        "--records",
        nargs="+",
        default=[str(demo_record())],
        metavar="FOLDER",
        help="for the parts that take records: some, folders or physionet:mitdb; by default the demo's",
    )
    parser.add_argument("--cr-sparse", type=Path, metavar="PYTHON", help="an interpreter that has cr-sparse 0.4.0")
    parser.add_argument(
        "--earlier", type=Path, metavar="FOLDER", help="for decoders and compile: a checkout of another version"
    )
    given = parser.parse_args(arguments)
    if unknown := [name for name in given.parts if name not in PARTS]:
        parser.error(f"there is no part {unknown[0]!r}; choose from {', '.join(PARTS)}")
    if given.cr_sparse and not given.cr_sparse.exists():
        parser.error(f"{given.cr_sparse}: no such file")
    if given.earlier and not (given.earlier / "telecs").is_dir():
        parser.error(f"{given.earlier}: it is no checkout of telecs")

    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    try:
        for name in given.parts or PARTS:
            print(f"\n## {name}\n", flush=True)
            print(table(PARTS[name](Inputs(given.records, given.cr_sparse, given.earlier))), flush=True)
    except TelecsError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
