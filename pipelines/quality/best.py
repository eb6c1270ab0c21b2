"""The error of `--best --cr` beside the wavelet baseline's, on records as they are and as a patch would have them."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import wfdb
from scipy.signal import resample_poly

import telecs
from pipelines.study import Row, Study, rebuilt
from pipelines.tables import markdown
from telecs.evaluation import Sweep, evaluate

_END_S, _RATIOS = 300, (4, 8, 16)
_PATCH_FS, _PATCH_BITS = 250, 16


def _write_as_patch(lead: telecs.Signals, name: str, folder: Path) -> None:
    """Write a lead at 250 Hz, with the range of its ADC spread over 16 bits."""
    (channel,) = lead.description.channels
    gain = channel.gain * 2.0 ** (_PATCH_BITS - (channel.resolution or _PATCH_BITS))
    resampled = resample_poly(np.nan_to_num(lead.physical[0]), _PATCH_FS, round(channel.fs))
    samples = np.rint(gain * resampled).clip(1 - 2**15, 2**15 - 1).astype(np.int16)[:, None]
    calibration = {"adc_gain": [gain], "baseline": [0], "fmt": ["16"]}
    wfdb.wrsamp(name, _PATCH_FS, [channel.units], ["lead"], d_signal=samples, write_dir=str(folder), **calibration)


def _piped(study: Study, name: str) -> list[Row]:
    lead, rows = study.read(name, [0]), []
    for cr in _RATIOS:
        encoder = telecs.Encoder(lead.description, telecs.EncoderSettings(best=True, cr=cr))
        data = encoder.push(lead.digital) + encoder.close()
        rows.append({"cr_target": cr, "pipe": telecs.prd(lead.physical[0], rebuilt(data)[0])})
    return rows


def _compared(study: Study, output: Path) -> pd.DataFrame:
    """Return for each record and ratio the coding of a file, and the PRDs of a file, a pipe and the baseline."""
    sweep = Sweep(cr=_RATIOS, best=True, baselines=["wavelet"], annotator=None)
    found = evaluate(study.records.values(), output, sweep, channels=[0], end=study.end, jobs=study.jobs)
    if found.failures:
        raise telecs.TelecsError(": ".join(found.failures[0]))
    keys = ["record", "cr_target"]
    table = found.summary.set_index(keys)[["coding", "prd"]].rename(columns={"prd": "file"})
    return table.assign(wavelet=found.baselines.set_index(keys).prd, pipe=study.rows(_piped).set_index(keys)["pipe"])


def best(study: Study) -> str:
    """The first lead's error with `--best --cr` over the wavelet baseline's: the mean, and the worst record."""
    rows = [["signal", "input", *(f"CR {cr}" for cr in _RATIOS)]]
    study = replace(study, end=study.end or _END_S)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for record in study.records:
            _write_as_patch(study.read(record, [0]), record, folder)
        patch = replace(study, records={record: str(folder / record) for record in study.records})
        for signal, its_study in ("as recorded", study), (f"{_PATCH_FS} Hz, {_PATCH_BITS} bits", patch):
            table = _compared(its_study, folder / signal)
            at_ratios = [table.xs(cr, level="cr_target") for cr in _RATIOS]
            for source in "file", "pipe":
                ratios = [part[source] / part.wavelet for part in at_ratios]
                rows.append([signal, source, *(f"{r.mean():.3f} ({r.max():.3f}: {r.idxmax()})" for r in ratios)])
            counts = [f"{(part.coding == 'multiscale').sum()} of {len(part)}" for part in at_ratios]
            rows.append([signal, "files in the multiscale coding", *counts])
    return markdown(rows)
