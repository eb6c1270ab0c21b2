"""The size and the error of streams for which no ratio is given."""

import subprocess
from typing import Any

import numpy as np

import telecs
from pipelines.study import Row, Study, rebuilt, stream_of
from pipelines.tables import markdown

_TARGETS = (2, 5, 9)
_MATRICES: dict[str, dict[str, Any]] = {"sparse": {}, "block": {"matrix": "block"}, "`--best`": {"best": True}}
_FLAC = "flac -8 --silent --stdout --no-padding --no-seektable --force-raw-format --endian=little --sign=signed"


def _prdns(signals: telecs.Signals, data: bytes) -> np.ndarray:
    return np.array(list(map(telecs.prdn, signals.physical, rebuilt(data))))


def _reach_targets(study: Study, name: str) -> list[Row]:
    signals, rows = study.read(name), []
    for stream, encoding in _MATRICES.items():
        for target in _TARGETS:
            rows.append({"stream": stream, "target": target, "cr": np.nan, "low": np.nan, "high": np.nan})
            if data := stream_of(signals, encoding | {"prdn": target}):
                prdns = _prdns(signals, data)
                rows[-1] |= {"low": np.nanmin(prdns), "high": np.nanmax(prdns)}
                rows[-1]["cr"] = telecs.compression_ratio(signals, data)
    return rows


def targets(study: Study) -> str:
    """What `--prdn` reaches on all channels of each record. The mean ratio is the harmonic one."""
    rows = [["stream", "`--prdn`", "refused", "the channels' PRDN", "mean CR", "the lowest CR"]]
    for (stream, target), part in study.rows(_reach_targets).groupby(["stream", "target"], sort=False):
        cr = part.set_index("record").cr.dropna()
        rows.append([str(stream), str(target), str(len(part) - len(cr)), "", "", ""])
        if len(cr):
            span = f"{part.low.min():.2f} to {part.high.max():.2f}"
            rows[-1][3:] = span, f"{1 / (1 / cr).mean():.1f}", f"{cr.min():.1f} ({cr.idxmin()})"
    return markdown(rows)


def _beside_ratio(study: Study, name: str) -> list[Row]:
    lead = study.read(name, [0])
    plain = telecs.encode(lead, matrix="block")
    cr = telecs.compression_ratio(lead, plain)
    if not (steered := stream_of(lead, {"matrix": "block", "cr": cr})):
        return []
    return [{"cr": cr, "plain": _prdns(lead, plain)[0], "steered": _prdns(lead, steered)[0]}]


def block(study: Study) -> str:
    """The first lead's PRDN with `--matrix block` alone, over that with a `--cr` of the same size."""
    table = study.rows(_beside_ratio).set_index("record")
    ratios = table.plain / table.steered
    figures = f"{table.cr.mean():.1f} {table.plain.mean():.2f} {table.plain.max():.1f} {ratios.mean():.3f}".split()
    heading = ["mean CR", "mean PRDN", "worst PRDN", "mean ratio", "worst ratio"]
    return markdown([heading, [*figures, f"{ratios.max():.3f} ({ratios.idxmax()})"]])


def _beside_flac(study: Study, name: str) -> list[Row]:
    lead = study.read(name, [0])
    data, (samples,) = telecs.encode(lead, lossless=True), lead.digital
    if not np.array_equal(telecs.decode(data).digital[0], samples):
        raise telecs.TelecsError(f"{name}: the lossless stream does not give the samples back")
    if not np.array_equal(samples, samples.astype("<i2")):
        raise telecs.TelecsError(f"{name}: this comparison takes valid samples of 16 bits")
    command = [
        *_FLAC.split(),
        "--channels=1",
        "--bps=16",
        f"--sample-rate={round(lead.description.channels[0].fs)}",
        "-",
    ]
    flac = subprocess.run(command, input=samples.astype("<i2").tobytes(), capture_output=True, check=True).stdout
    return [{"ours": len(data), "flac": len(flac), "cr": telecs.compression_ratio(lead, data)}]


def lossless(study: Study) -> str:
    """The first lead's bytes with `--lossless`, and with `flac -8` without its padding and seek table."""
    table = study.rows(_beside_flac).set_index("record")
    ratios, ours, flac = table.ours / table.flac, table.ours.sum(), table.flac.sum()
    heading = ["`--lossless`, bytes", "`flac -8`, bytes", "ratio", "worst ratio", "mean CR"]
    worst = f"{ratios.max():.3f} ({ratios.idxmax()})"
    return markdown(
        [heading, [f"{ours:,}", f"{flac:,}", f"{ours / flac:.3f}", worst, f"{1 / (1 / table.cr).mean():.2f}"]]
    )
