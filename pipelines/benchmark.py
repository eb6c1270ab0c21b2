"""Measure every target of accuracy, speed, memory and capacity, and print them as Markdown tables.

    python -m pipelines.benchmark [PART ...] [--shared FOLDER] [--cr-sparse PYTHON]

Run it with nothing else running. It exits with 1 if a target is missed.
"""

import argparse
import os
import platform
import sys
from pathlib import Path

from pipelines.bench import accuracy, scale, speed
from pipelines.bench.figures import Inputs, Part, table

# Each part, and whether it needs the folder of large records.
PARTS: dict[str, tuple[Part, bool]] = {
    "reference": (accuracy.reference, True),
    "solvers": (accuracy.solvers, True),
    "signals": (accuracy.signals, True),
    "speed": (speed.solving, False),
    "encoding": (speed.encoding, False),
    "threads": (scale.threads, False),
    "compile": (scale.compilation, False),
    "length": (scale.length, False),
    "capacity": (scale.capacity, False),
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)}; all by default")
    parser.add_argument(
        "--shared",
        type=Path,
        default=os.environ.get("TELECS_SHARED"),
        help="the folder with data/mitdb, data/formats and reference (default: TELECS_SHARED)",
    )
    parser.add_argument("--cr-sparse", type=Path, metavar="PYTHON", help="an interpreter that has cr-sparse 0.4.0")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.parts if name not in PARTS]:
        parser.error(f"there is no part {unknown[0]!r}; choose from {', '.join(PARTS)}")
    for path in (arguments.shared, arguments.cr_sparse):
        if path and not path.exists():
            parser.error(f"{path}: no such file or folder")

    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    missed = False
    for name in arguments.parts or PARTS:
        part, needs_records = PARTS[name]
        print(f"\n## {name}\n", flush=True)
        if needs_records and not arguments.shared:
            print("Skipped: it needs --shared.")
            continue
        figures = list(part(Inputs(arguments.shared or Path(), arguments.cr_sparse)))
        print(table(figures), flush=True)
        missed |= any(figure.met is False for figure in figures)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
