"""Which annotated beats have one shape, and which are ectopic."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from telecs.quality.metrics import Floats
from telecs.records.annotation_files import read_annotator

# WFDB's codes for premature, escape and ventricular fusion beats: a V F J A S E j e n r.
ECTOPIC = (4, 5, 6, 7, 8, 9, 10, 11, 34, 35, 41)
# Those for normal, bundle branch block, paced and unclassified beats: N L R / Q B ? f.
_ORDINARY = (1, 2, 3, 12, 13, 25, 30, 38)
NORMAL = 1


class LabelledBeats(NamedTuple):
    """In order: each beat's time in seconds from the start of the record, and its WFDB code."""

    times_s: Floats
    codes: NDArray[np.int64]


def read_labels(path: Path, fs: float) -> LabelledBeats:
    """Read a WFDB annotation file, which counts at the rate `fs` unless it states its own."""
    annotator = read_annotator(path, fs)
    codes = {item.time: item.code for item in annotator.annotations if item.code in ECTOPIC + _ORDINARY}
    times = sorted(codes)
    return LabelledBeats(np.array(times) / annotator.fs, np.array([codes[time] for time in times], np.int64))
