"""Accuracy on the records given: each solver's error, and the default decoder's estimate of its own."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import telecs
from pipelines.benchmark.figures import Figure, Inputs
from pipelines.quality.estimates import estimate_ratios, is_near
from pipelines.records import find_records

_DECODERS: dict[str, dict[str, Any]] = {
    "`bsbl-bo`": {"solver": "bsbl-bo"},
    "`ebsbl-bo`": {"solver": "ebsbl-bo"},
    "`bsbl-bo`, DCT": {"solver": "bsbl-bo", "domain": "dct"},
    "`bsbl-bo`, wavelet": {"solver": "bsbl-bo", "domain": "wavelet"},
    "`ebsbl-smooth`": {},
}


def solvers(inputs: Inputs) -> Iterator[Figure]:
    """Each solver on the first channels, whole, at N = 512 and M = 256."""
    records, bits, prds = find_records(inputs.records), [], []
    for source in records.values():
        lead = telecs.read(source, channels=[0])
        data = telecs.encode(lead, measurements=256)
        bits.append(8 * len(data) / lead.lengths[0])
        prds.append([telecs.prd(lead.physical[0], telecs.decode(data, **o).physical[0]) for o in _DECODERS.values()])
    yield Figure(f"bits a sample, mean of {len(bits)} records", float(np.mean(bits)))
    for name, part in zip(_DECODERS, np.transpose(prds), strict=True):
        yield Figure(f"mean PRD, {name}", part.mean())
        yield Figure(f"… on the worst record, `{list(records)[part.argmax()]}`", part.max())


def _beside_bsbl_bo(original: telecs.Signals) -> tuple[list[float], list[float]]:
    """Return each channel's PRDN over that of BSBL-BO, and each window's estimated error over the true one."""
    data = telecs.encode(original)
    default, bsbl_bo, truth = telecs.decode(data), telecs.decode(data, solver="bsbl-bo"), original.physical
    gains = [
        telecs.prdn(x, ours) / other
        for x, ours, theirs in zip(truth, default.physical, bsbl_bo.physical, strict=True)
        if (other := telecs.prdn(x, theirs)) > 0
    ]
    return gains, estimate_ratios(original, default).tolist()


def _within(ratios: list[float]) -> float:
    return 100 * float(is_near(np.array(ratios)).mean()) if ratios else np.nan


def signals(inputs: Inputs) -> Iterator[Figure]:
    """The default decoder beside BSBL-BO on the same default stream, and its estimate of its error."""
    all_gains, all_ratios = [], []
    for name, source in find_records(inputs.records).items():
        gains, ratios = _beside_bsbl_bo(telecs.read(source))
        yield Figure(f"`{name}`: PRDN over `bsbl-bo`'s, worst channel", max(gains, default=np.nan))
        yield Figure("… % of estimates within a factor of 1.5", _within(ratios))
        all_gains += gains
        all_ratios += ratios
    yield Figure("all records: PRDN over `bsbl-bo`'s, worst channel", max(all_gains, default=np.nan))
    yield Figure("… % of estimates within a factor of 1.5", _within(all_ratios))
