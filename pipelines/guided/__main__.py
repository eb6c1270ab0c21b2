"""Measure the guided solver and --best on records, and print the figures as Markdown tables.

    python -m pipelines.guided PART RECORD ... [--published CSV] [-o DIR]

The part published reads pipelines/published-wavelet.csv, unless it is given another table.
The parts classes and changes need local records with .atr annotations.
"""

import sys
from collections.abc import Sequence

from pipelines.guided import changes, classes, errors, pictures
from pipelines.study import run_part

PARTS = (errors.published, errors.channels, errors.leads, classes.classes, changes.changes, pictures.pictures)


def main(arguments: Sequence[str] | None = None) -> int:
    return run_part("pipelines.guided", __doc__, PARTS, arguments)


if __name__ == "__main__":
    sys.exit(main())
