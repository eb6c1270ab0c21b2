"""What a part of the benchmark is given, and what it reports."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from pipelines.tables import markdown


@dataclass(frozen=True)
class Inputs:
    """`records` are whatever `telecs evaluate` takes: records, folders and PhysioNet databases."""

    records: list[str]
    cr_sparse: Path | None
    earlier: Path | None


@dataclass(frozen=True)
class Figure:
    what: str
    value: float
    digits: int = 3


Part = Callable[[Inputs], Iterator[Figure]]


def table(figures: Iterable[Figure]) -> str:
    rows = [(figure.what, f"{float(f'{figure.value:.{figure.digits}g}'):g}") for figure in figures]
    return markdown([("what", "measured"), *rows]).rstrip()
