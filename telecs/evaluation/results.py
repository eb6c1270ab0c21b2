"""The object that an evaluation returns."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pandas import DataFrame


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
        The highest ratio that keeps PRD under 2 % and 9 %, by kind of signal and setting.
    beats : DataFrame
        Beat scores pooled over the records, beside the original's. Empty if there are none.
    failures : list of (str, str)
        Each record that could not be read, or coded as asked, and the cause.
    notes : list of str
        What else a reader of the figures should know.
    run : dict
        The settings, versions and timings, as in run.json.
    report : Path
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
