"""The records that a study is given."""

import tempfile
from collections.abc import Sequence

from telecs import TelecsError
from telecs.evaluation import Sweep, evaluate


def find_records(inputs: Sequence[str]) -> dict[str, str]:
    """Return each record's source by its name. Evaluating one second of each finds them, and any that is unreadable."""
    sweep = Sweep(measurements=[128], baselines=[], annotator=None)
    with tempfile.TemporaryDirectory() as folder:
        found = evaluate(inputs, folder, sweep, channels=[0], end=1, jobs=1)
    if found.failures:
        raise TelecsError(found.failures[0][1])
    return dict(found.run["records"])
