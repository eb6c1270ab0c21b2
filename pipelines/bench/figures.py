"""What a part of the benchmark is given, and what it reports."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Inputs:
    shared: Path
    cr_sparse: Path | None


@dataclass(frozen=True)
class Figure:
    """A measured value, with its target if it has one."""

    what: str
    value: float
    least: float | None = None
    most: float | None = None

    @property
    def met(self) -> bool | None:
        if self.least is not None:
            return bool(self.value >= self.least)
        return None if self.most is None else bool(self.value <= self.most)

    @property
    def target(self) -> str:
        if self.met is None:
            return ""
        bound = f"at least {self.least:g}" if self.least is not None else f"at most {self.most:g}"
        return bound if self.met else f"{bound}: MISSED"


Part = Callable[[Inputs], Iterator[Figure]]


def table(figures: Iterable[Figure]) -> str:
    rows = [f"| {figure.what} | {float(f'{figure.value:.3g}'):g} | {figure.target} |" for figure in figures]
    return "\n".join(["| what | measured | target |", "| --- | --- | --- |", *rows])
