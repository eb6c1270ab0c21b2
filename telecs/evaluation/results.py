"""The object that an evaluation returns."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pandas import DataFrame


def _no_rows() -> "DataFrame":
    from pandas import DataFrame

    return DataFrame()


@dataclass(frozen=True, eq=False)
class Evaluation:
    """What `evaluate` found. docs/evaluation.md describes the columns.

    Attributes
    ----------
    summary, baselines : DataFrame
        A row for each record, channel and setting, as in summary.csv and baselines.csv.
    curves : DataFrame
        Figures over the records: a row for each kind of signal, setting and ratio, with the baselines.
    answers : DataFrame
        As `prdn_answers`, by PRD, which a signal's offset makes small.
    beats : DataFrame
        Beat scores pooled over the records, beside the original's and the worst channel's. Empty if there are none.
    failures : list of (str, str)
        Each record that could not be read, or coded as asked, and the cause.
    notes : list of str
        What else a reader of the figures should know.
    run : dict
        The settings, versions and timings, as in run.json.
    report : Path
    prdn_answers : DataFrame
        The highest ratio that keeps PRDN under 2 % and 9 %, by kind of signal and setting.
    measures : DataFrame
        As in measures.csv. Empty unless the sweep asked for them.
    pooled_measures : DataFrame
        The same over the records: a row for each kind of signal, setting, ratio and measure.
    """

    summary: "DataFrame" = field(repr=False)
    baselines: "DataFrame" = field(repr=False)
    curves: "DataFrame" = field(repr=False)
    answers: "DataFrame" = field(repr=False)
    beats: "DataFrame" = field(repr=False)
    failures: list[tuple[str, str]]
    notes: list[str]
    run: dict[str, Any] = field(repr=False)
    report: Path
    prdn_answers: "DataFrame" = field(default_factory=_no_rows, repr=False, kw_only=True)
    measures: "DataFrame" = field(default_factory=_no_rows, repr=False, kw_only=True)
    pooled_measures: "DataFrame" = field(default_factory=_no_rows, repr=False, kw_only=True)
