"""Stored results to the tables on disk, a task at a time."""

import csv
import gzip
import io
import math
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

import numpy as np

from telecs.errors import TelecsError
from telecs.evaluation import store
from telecs.evaluation.measures.rows import MEASURE_COLUMNS, MeasureRows
from telecs.evaluation.outcome import FlatChannel
from telecs.evaluation.results import Evaluation
from telecs.evaluation.store import TrialResult, rate_of
from telecs.evaluation.sweep import OURS
from telecs.quality.flat import flat_phrase
from telecs.quality.metrics import Floats
from telecs.records import atomic_output, csv_cell
from telecs.records.strings import printable
from telecs.sensor.encoder import CR_TOLERANCE

_SETTING = ("record", "channel", "matrix", "solver", "domain", "cr_target")
_LARGEST = ("largest_error", "largest_error_percent", "largest_start_s")
_WORST_SAMPLE = ("max_error", "max_error_s")
_OURS_ALONE = ("suspect_percent", "coding", "bound")
_LAST = ("max_error_target", *_WORST_SAMPLE)
_OF_CHANNEL = ("flat", "lossless_cr")
COLUMNS = (
    *_SETTING,
    *("cr", "bits_per_sample", "prd", "prdn", "nmse", "snr_db", "worst_prd", "seconds", "coder", "measurements"),
    *("kind", "channel_number", "units", "fs", "samples", "bytes", "worst_start_s", "encode_seconds", "decode_seconds"),
    *("additions", "multiplications", "values_coded"),
    *("beats", "found", "false", "sensitivity", "predictivity", "timing_error_ms", "r_amplitude_error"),
    *(f"original_{name}" for name in ("found", "false", "sensitivity", "predictivity", "timing_error_ms")),
    *_LARGEST,
    *_OURS_ALONE,
    *_LAST,
    *_OF_CHANNEL,
)
_BASELINE_COLUMNS = (
    *("record", "channel", "coder", "cr_target", "cr_matched"),
    *(name for name in COLUMNS if name not in (*_SETTING, "coder", *_LARGEST, *_OURS_ALONE, *_LAST, *_OF_CHANNEL)),
    "matrix",
    *_LARGEST,
    *_LAST,
    "flat",
)
_WINDOW_LABELS = (*_SETTING, "measurements", "channel_number")
_WINDOW_FIGURES = ("start_s", "bits", "prd", "prdn", "prd_estimate", "error_estimate", "suspect")
_FIGURES_FORMAT = "{},{:.4f},{:.0f},{:.5g},{:.5g},{:.4g},{:.4g},{:.0f}"
_WORST_FORMAT = "{:.8g},{:.6f}"
WORST_SHOWN = 3
_LEFT_OUT = "Such channels are left out of every ratio, mean, worst case and beat score"


class Collector:
    """Writes the per-window table as results go by, and keeps only their rows and the few worst windows."""

    def __init__(
        self, folder: Path, failures: Iterable[tuple[str, str]], notes: Iterable[str], measures: bool = False
    ) -> None:
        self._folder, self._failures, self._notes = folder, dict.fromkeys(failures), dict.fromkeys(notes)
        self._measures, self._has_measures = MeasureRows(), measures
        self._flat: dict[str, str] = {}
        self._rows: list[dict[str, Any]] = []
        self._worst: dict[tuple[Any, ...], list[TrialResult]] = {}

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            draft = stack.enter_context(atomic_output(self._folder / store.WINDOWS, force=True))
            file = stack.enter_context(draft.open("wb"))
            self._windows = stack.enter_context(gzip.GzipFile("", "wb", 1, file, mtime=0))
            self._windows.write(_line([*_WINDOW_LABELS, "window", *_WINDOW_FIGURES, *_LAST]).encode())
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *error: Any) -> None:
        self._stack.__exit__(*error)

    def add(
        self,
        record: str,
        keys: Sequence[str],
        stored: dict[str, TrialResult],
        failures: Iterable[str],
        notes: Iterable[str],
        flat: Sequence[FlatChannel] = (),
    ) -> None:
        """Take one task's results."""
        self._failures |= dict.fromkeys((record, failure) for failure in failures)
        self._notes |= dict.fromkeys(notes)
        verdicts = {channel.number: channel.verdict for channel in flat}
        if flat:
            self._flat[printable(record)] = flat_phrase((channel.name, channel.verdict) for channel in flat)
        for key in keys:
            if key not in stored:
                raise TelecsError(f"{self._folder}: a stored result has vanished; is another run using this folder?")
            row, windows, worst, measures = stored[key]
            row = {"record": record} | {k: printable(v) if isinstance(v, str) else v for k, v in row.items()}
            row["flat"] = verdicts.get(row["channel_number"])
            self._rows.append(row)
            if row["coder"] == OURS:
                self._write_windows(row, windows)
            if row["flat"]:
                continue
            self._note_missed_ratio(row, windows)
            self._notes |= dict.fromkeys(self._measures.add(row, measures))
            if worst.size:
                point = row["kind"], row["matrix"], row["solver"], row["domain"], rate_of(row)
                shown = self._worst.setdefault(point, [])
                shown.append(TrialResult(row, worst[:0], worst))
                shown.sort(key=lambda result: -result.row["largest_error_percent"])
                del shown[WORST_SHOWN:]

    def _note_missed_ratio(self, row: dict[str, Any], windows: Floats) -> None:
        wanted = row.get("cr_matched") or row["cr_target"]
        if not wanted or abs(row["cr"] / wanted - 1) <= CR_TOLERANCE:
            return
        who = row["matrix"] if row["coder"] == OURS else row["coder"]
        note = f"{row['record']}, channel {row['channel']}: {who} came to CR {row['cr']:.3g}, not {wanted:.3g}"
        if windows.size and (flat := np.isnan(windows[:, _WINDOW_FIGURES.index("prdn")]).sum()):
            note += f"; it is flat or invalid in {flat} of its {len(windows)} windows"
        self._notes[note] = None

    def _write_windows(self, row: dict[str, Any], windows: Floats) -> None:
        labels = _line(row[name] for name in _WINDOW_LABELS)[:-1] + ","
        # A result of an earlier release, which a cluster's worker may run, lacks the bound and the last figures.
        bound = _line(["", row.get("max_error_target"), ""])[:-1]
        missing = len(_WINDOW_FIGURES) + len(_WORST_SAMPLE) - windows.shape[1]
        table = np.pad(windows, ((0, 0), (0, missing)), constant_values=np.nan).tolist()
        lines = []
        for number, (*figures, error, time_s) in enumerate(table):
            measured = _FIGURES_FORMAT.format(number, *figures).replace("nan", "")
            worst = _WORST_FORMAT.format(error, time_s).replace("nan", "")
            lines.append(f"{labels}{measured}{bound}{worst}\n")
        self._windows.write("".join(lines).encode())

    def finish(self, run: dict[str, Any]) -> Evaluation:
        """Write the other tables and the report."""
        # Workers import this module, and have no use for pandas or Matplotlib.
        from telecs.evaluation import tables
        from telecs.evaluation.measures.pooled import pooled
        from telecs.evaluation.report import write_report

        frames = []
        for name, columns, ours in ((store.SUMMARY, COLUMNS, True), (store.BASELINE_TABLE, _BASELINE_COLUMNS, False)):
            rows = [row for row in self._rows if (row["coder"] == OURS) == ours]
            self._write(name, columns, rows)
            frames.append(tables.frame(rows, columns))
        if self._has_measures:
            self._write(store.MEASURES, MEASURE_COLUMNS, self._measures.rows)
        elif store.wrote_measures(self._folder):
            # It would pass for this run's. Its results stay in the store.
            (self._folder / store.MEASURES).unlink()
        pools = list(self._measures.pools.values())
        everything = tables.labelled(tables.frame(self._rows, (*COLUMNS, "cr_matched")))
        counted = tables.with_signal(everything)
        curves = tables.curves(counted)
        flat_notes = [f"{record}: {phrase}. {_LEFT_OUT}" for record, phrase in self._flat.items()]
        evaluation = Evaluation(
            summary=frames[0],
            baselines=frames[1],
            curves=curves,
            answers=tables.answers(curves, "prd"),
            prdn_answers=tables.answers(curves, "prdn"),
            beats=tables.beats(counted),
            measures=tables.frame(self._measures.rows, MEASURE_COLUMNS),
            pooled_measures=pooled(pools),
            failures=[(record, printable(cause)) for record, cause in self._failures],
            notes=[*flat_notes, *map(printable, self._notes)],
            run=run,
            report=self._folder / store.REPORT,
        )
        worst = [result for shown in self._worst.values() for result in shown]
        write_report(evaluation, everything, worst, self._flat, pools)
        return evaluation

    def _write(self, name: str, columns: Sequence[str], rows: Iterable[dict[str, Any]]) -> None:
        with atomic_output(self._folder / name, force=True) as draft, draft.open("wb") as file:
            file.write(_line(columns).encode())
            file.writelines(_line(map(row.get, columns)).encode() for row in rows)


def _line(values: Iterable[Any]) -> str:
    def cell(value: Any) -> Any:
        if isinstance(value, float):
            return "" if math.isnan(value) else f"{value:.8g}"
        return csv_cell(value) if isinstance(value, str) else value

    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(map(cell, values))
    return line.getvalue()
