"""Measure the error estimates, --best, --prdn, --lossless, --max-error and artefacts, and print Markdown tables.

    python -m pipelines.quality PART RECORD ...

The part lossless needs the program flac, the part artefacts needs make and a C compiler, and the parts bounded and
bounded_channels need imagecodecs. Those two and best take five minutes of each record, unless --end is given.
"""

import sys
from collections.abc import Sequence

from pipelines.quality import artefacts, best, bounds, estimates, sizes
from pipelines.study import run_part

PARTS = (
    *(estimates.estimates, estimates.offsets, sizes.targets, sizes.block, sizes.lossless, artefacts.artefacts),
    *(bounds.bounded, bounds.bounded_channels, best.best),
)


def main(arguments: Sequence[str] | None = None) -> int:
    return run_part("pipelines.quality", __doc__, PARTS, arguments)


if __name__ == "__main__":
    sys.exit(main())
