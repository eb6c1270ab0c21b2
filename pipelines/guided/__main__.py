"""Measure the guided solver and --best on records, and print the figures as Markdown tables.

    python -m pipelines.guided PART RECORD ... [--published CSV] [-o DIR]

The parts classes and changes need local records with .atr annotations.
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from pipelines.guided import changes, classes, errors, pictures
from pipelines.guided.study import Study
from pipelines.records import find_records
from pipelines.tables import read_figures
from telecs import TelecsError

PARTS = {
    part.__name__: part
    for part in (errors.published, errors.channels, errors.leads, classes.classes, changes.changes, pictures.pictures)
}


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        "python -m pipelines.guided",
        description=__doc__,
        epilog="\n".join(f"{name}: {part.__doc__}" for name, part in PARTS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("part", choices=PARTS, metavar="PART")
    parser.add_argument("records", nargs="+", metavar="RECORD", help="records, folders or physionet:mitdb")
    parser.add_argument("--published", type=Path, metavar="CSV", help="with the columns record, cr and prdn")
    parser.add_argument("-o", "--output", type=Path, default=Path("results/guided"), metavar="DIR", help="for pictures")
    parser.add_argument("--end", type=float, metavar="SECONDS", help="for a quick look")
    parser.add_argument("--jobs", type=int, metavar="N", help="processes; by default one for each core")
    given = parser.parse_args(arguments)
    if given.jobs is not None and given.jobs < 1:
        parser.error("--jobs must be 1 or more")
    try:
        published = read_figures(given.published, ["record"], ["cr", "prdn"]) if given.published else None
        given.output.mkdir(parents=True, exist_ok=True)
        study = Study(find_records(given.records), given.output, published, given.end, given.jobs)
        print(PARTS[given.part](study), end="")
    except (TelecsError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
