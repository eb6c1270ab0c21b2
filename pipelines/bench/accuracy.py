"""Accuracy: beside the authors' answers, on MIT-BIH, and on other signals."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import telecs
from pipelines.bench.figures import Figure, Inputs
from telecs.solvers import bsbl_bo

_OTHER_RECORDS = ("s0010_re", "p10143", "v102s", "03700181", "mixedsignals", "test01_00s")


def reference(inputs: Inputs) -> Iterator[Figure]:
    def errors(name: str, **options: Any) -> tuple[Any, Any]:
        with np.load(inputs.shared / "reference" / f"{name}.npz") as file:
            ours = np.array([bsbl_bo(file["phi"], y, int(file["block_size"]), **options).x for y in file["y"]])
            energy = np.sum(file["x"] ** 2, axis=1)
            return tuple(np.sum((x - file["x"]) ** 2, axis=1) / energy for x in (ours, file["x_authors"]))

    cases: dict[str, dict[str, Any]] = {f"noisy-{snr}db": {} for snr in (5, 15, 25)}
    cases |= {"unknown-partition": {}, "ecg-100": {"noise": 0, "prune": 0, "max_iter": 20, "tol": 0}}
    for name, options in cases.items():
        ours, theirs = errors(name, **options)
        yield Figure(f"`{name}`: mean NMSE over the authors'", ours.mean() / theirs.mean(), most=1.1)
    exact = sum(np.sum(errors(f"noiseless-r{r}", noise=0)[0] <= 1e-5) for r in (0, 95))
    yield Figure("noiseless problems solved exactly, of 40", exact, least=26)


def _mitdb(inputs: Inputs) -> list[Path]:
    return sorted((inputs.shared / "data/mitdb").glob("*.hea"))


def solvers(inputs: Inputs) -> Iterator[Figure]:
    """The paper's solvers on the first leads, whole, at N = 512 and M = 256."""
    cases: dict[str, tuple[dict[str, Any], float | None]] = {
        "`bsbl-bo`": ({"solver": "bsbl-bo"}, 4.0),
        "`ebsbl-bo`": ({"solver": "ebsbl-bo"}, 5.8),
        "`bsbl-bo`, DCT": ({"solver": "bsbl-bo", "domain": "dct"}, 5.8),
        "`bsbl-bo`, wavelet": ({"solver": "bsbl-bo", "domain": "wavelet"}, 5.8),
        "`ebsbl-smooth`": ({}, None),
    }
    bits, prds = [], []
    for record in _mitdb(inputs):
        lead = telecs.read(record, channels=[0])
        data = telecs.encode(lead, measurements=256)
        bits.append(8 * len(data) / lead.lengths[0])
        prds.append([telecs.prd(lead.physical[0], telecs.decode(data, **o).physical[0]) for o, _ in cases.values()])
    yield Figure(f"bits a sample, mean of {len(bits)} records", float(np.mean(bits)), most=3.5)
    for (name, (_, most)), prd in zip(cases.items(), np.mean(prds, axis=0), strict=True):
        yield Figure(f"mean PRD, {name}", prd, most=most)


def _beside_bsbl_bo(original: telecs.Signals) -> tuple[list[float], list[Any]]:
    """Return each channel's PRDN over that of BSBL-BO, and its windows' estimated PRD over the true one."""
    data = telecs.encode(original)
    default, papers, truth = telecs.decode(data), telecs.decode(data, solver="bsbl-bo"), original.physical
    gains = [
        telecs.prdn(x, ours) / telecs.prdn(x, theirs)
        for x, ours, theirs in zip(truth, default.physical, papers.physical, strict=True)
    ]
    ratios: list[list[float]] = [[] for _ in truth]
    for window in default.windows:
        x = truth[window.channel_number][window.first_sample :][: window.digital.size]
        if (true := telecs.prd(x, window.physical)) > 0:
            ratios[window.channel_number].append((window.prd_estimate or np.nan) / true)
    return gains, [np.array(own) for own in ratios]


def _within(ratios: list[Any]) -> float:
    joined = np.concatenate(ratios)
    return float(100 * np.mean((joined >= 1 / 1.5) & (joined <= 1.5)))


def signals(inputs: Inputs) -> Iterator[Figure]:
    """The default decoder beside BSBL-BO on the same default stream, and its estimate of its error."""
    gains, ratios = zip(*(_beside_bsbl_bo(telecs.read(record)) for record in _mitdb(inputs)), strict=True)
    for lead, name in enumerate(("first", "second")):
        yield Figure(f"PRDN over `bsbl-bo`'s, worst MIT-BIH {name} lead", max(own[lead] for own in gains), most=1)
        within = _within([own[lead] for own in ratios])
        yield Figure(f"% of estimates within a factor of 1.5, MIT-BIH {name} leads", within, least=95)
    for name in _OTHER_RECORDS:
        own_gains, own_ratios = _beside_bsbl_bo(telecs.read(inputs.shared / "data/formats" / name))
        yield Figure(f"PRDN over `bsbl-bo`'s, worst channel of `{name}`", max(own_gains), most=1)
        yield Figure(f"% of estimates within a factor of 1.5, `{name}`", _within(own_ratios))
