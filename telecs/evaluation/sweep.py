"""What to try on each channel."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain, count, product
from typing import Any, NamedTuple

import numpy as np

from telecs.defaults import DefaultInt, is_default, tells_defaults
from telecs.errors import TelecsError, TelecsWarning
from telecs.evaluation.bounds import listed_bounds
from telecs.receiver.own_solver import OwnSolver, own_solver
from telecs.receiver.settings import DecoderSettings
from telecs.sensor import EncoderSettings
from telecs.sensor.settings import has_channel_seeds, own_of
from telecs.stream.own_matrix import OwnMatrix, is_own, own_matrix

OURS = "telecs"
BOUNDED = "bounded"
BASELINES = ("wavelet", "decimation")
_DEFAULT_CR = (3, 4, 6, 8, 12)
_UNUSED_BY_BOUNDS = ("solver", "domain", "wavelet", "block_size", "max_iter", "best", "ones", "seed")


class SweepTrial(NamedTuple):
    """One way to code a channel. A baseline has no decoder, and is given the size of `encoder`'s stream."""

    coder: str
    encoder: EncoderSettings
    decoder: DecoderSettings | None

    @property
    def mixes_channels(self) -> bool:
        """Whether a channel's seed, and its result, depend on the record's other channels."""
        return has_channel_seeds(self.encoder)

    @property
    def has_own_solver(self) -> bool:
        return self.decoder is not None and isinstance(self.decoder.solver, OwnSolver)


@tells_defaults
@dataclass(frozen=True, kw_only=True)
class Sweep:
    """The settings of an evaluation. The first five are lists, or single values, and their product is run.

    Attributes
    ----------
    cr : sequence of float
        Compression ratios. By default 3, 4, 6, 8 and 12, unless `measurements` or `max_error` is given.
    measurements : sequence of int
        Measurements in a window, in place of `cr`.
    matrix, solver, domain : sequence
        As in `EncoderSettings` and `DecoderSettings`, so arrays and functions of your own can stand beside the names.
        By default each domain has its own default solver. A matrix of your own keeps its shape: it meets each ratio
        by its step alone, and of a list of measurements it is run only at its own.
    window, ones, seed, best, wavelet, block_size, max_iter
        As there, and the same throughout. With `best`, the default matrix is "block", the default solver in time is
        "ebsbl-guided", and each matrix has its own default window.
    baselines : sequence of {"wavelet", "decimation"}
        The conventional coders to run at the same real ratios.
    annotator : str or None
        The extension of the beat annotations. None skips the beat scores.
    max_error : sequence of float or str
        Bounds as in `EncoderSettings`, alone or beside `cr` or `measurements`. Of the other settings they take only
        `window` and `baselines`. Within one text, amounts for the same channels are alternatives, so
        "25uV,50uV,ABP=0.5" is two bounds.
    measures : bool
        Whether to find how much each reconstruction changes intervals, levels, rhythm, band powers and pulses. It
        needs the extra "measures".

    Examples
    --------
    >>> Sweep(cr=[8, 4], matrix="block").cr
    (4.0, 8.0)
    >>> Sweep(max_error="25uV,50uV,ABP=0.5").max_error
    ('25uV,ABP=0.5', '50uV,ABP=0.5')
    """

    cr: Sequence[float] = ()
    measurements: Sequence[int] = ()
    matrix: Sequence[Any] = (EncoderSettings.matrix,)
    solver: Sequence[Any] = ()
    domain: Sequence[str] = (DecoderSettings.domain,)
    window: int = EncoderSettings.window
    ones: int = EncoderSettings.ones
    seed: int = EncoderSettings.seed
    wavelet: str = DecoderSettings.wavelet
    block_size: int | None = None
    max_iter: int | None = None
    baselines: Sequence[str] = BASELINES
    annotator: str | None = "atr"
    best: bool = False
    max_error: Sequence[float | str] = ()
    measures: bool = False

    def __post_init__(self) -> None:
        lists = {
            name: _distinct(_listed(getattr(self, name))) for name in ("cr", "measurements", "domain", "baselines")
        }
        lists["matrix"] = _told_apart(own_matrix(m) if is_own(m) else m for m in _listed(self.matrix))
        lists["solver"] = _told_apart(own_solver(s) if callable(s) else s for s in _listed(self.solver))
        lists["max_error"] = listed_bounds(_listed(self.max_error))
        has_rates = lists["cr"] or lists["measurements"]
        if lists["cr"] and lists["measurements"]:
            raise TelecsError("give a list of ratios (cr) or a list of measurements, not both")
        if not lists["matrix"] or not lists["domain"]:
            raise TelecsError("matrix and domain each need at least one value")
        if unknown := [name for name in lists["baselines"] if name not in BASELINES]:
            raise TelecsError(f"a baseline must be {' or '.join(BASELINES)}, not {unknown[0]!r}")
        if self.annotator is not None and not self.annotator.replace("_", "").isalnum():
            raise TelecsError(f"the annotator must be an extension such as atr, not {self.annotator!r}")
        lists["matrix"] = tuple(EncoderSettings(matrix=matrix, best=self.best).matrix for matrix in lists["matrix"])
        if lists["max_error"] and not has_rates:
            self._check_bounds_alone()
            first = EncoderSettings(max_error=lists["max_error"][0])
        else:
            matrix = min(lists["matrix"], key=lambda matrix: isinstance(matrix, OwnMatrix))
            first = EncoderSettings(matrix=matrix, best=self.best)
        if is_default(self.window):
            object.__setattr__(self, "window", DefaultInt(first.window))
        if not (has_rates or lists["max_error"]):
            lists["cr"] = _DEFAULT_CR
        lists["measurements"] = tuple(sorted(lists["measurements"], reverse=True))
        lists["cr"] = tuple(sorted(map(float, lists["cr"])))
        for name, values in lists.items():
            object.__setattr__(self, name, values)
        for own in own_matrices(self):
            if self.measurements and len(own.entries) not in self.measurements:
                raise TelecsError(f"{own} has {len(own.entries)} rows, which is not among the measurements")
        self.trials()
        for reason in self._decoders()[1]:
            warnings.warn(f"one pair of solver and domain is left out: {reason}", TelecsWarning, stacklevel=3)

    def _check_bounds_alone(self) -> None:
        chosen = [name for name in _UNUSED_BY_BOUNDS if _listed(getattr(self, name)) != _listed(getattr(Sweep, name))]
        if not is_default(self.matrix):
            chosen.append("matrix")
        if chosen:
            name = chosen[0].replace("_", "-")
            raise TelecsError(f"max-error takes no {name}; give ratios (cr) too, to try that beside the bounds")

    def _decoders(self) -> tuple[list[DecoderSettings], list[str]]:
        """Return the pairs of solver and domain that exist, and why each of the others does not."""
        shared: dict[str, Any] = {"wavelet": self.wavelet, "block_size": self.block_size, "max_iter": self.max_iter}
        solvers: Sequence[Any] = self.solver or [None]
        decoders, reasons = [], []
        for solver, domain in product(solvers, self.domain):
            # A name that is wrong by itself is an error.
            DecoderSettings(solver=solver, **shared)
            DecoderSettings(domain=domain, **shared)
            try:
                decoders.append(DecoderSettings(solver=solver, domain=domain, **shared))
            except TelecsError as error:
                reasons.append(str(error))
        if not decoders:
            raise TelecsError(reasons[0])
        return decoders, reasons

    def trials(self) -> list[tuple[SweepTrial, ...]]:
        """Return the trials at each ratio or number of measurements, by rising compression, and then at each bound."""
        decoders, groups = self._decoders()[0], []
        for rate in self.cr or self.measurements:
            shared: dict[str, Any] = {"cr" if self.cr else "measurements": rate}
            shared |= {"window": self.window, "ones": self.ones, "seed": self.seed, "best": self.best}
            matrices = [m for m in self.matrix if self.cr or not isinstance(m, OwnMatrix) or len(m.entries) == rate]
            encoders = [EncoderSettings(matrix=matrix, **shared) for matrix in matrices]
            ours = [SweepTrial(OURS, e, replace(d, matrix=own_of(e))) for e, d in product(encoders, decoders)]
            # At one asked ratio all matrices give the same size. At one number of measurements they do not.
            matched = product(self.baselines, [max(encoders, key=lambda e: e.window)] if self.cr else encoders)
            groups.append((*ours, *(SweepTrial(name, encoder, None) for name, encoder in matched)))
        groups += map(self._trials_within, self.max_error)
        return [group for group in groups if group]

    def _trials_within(self, bound: float | str) -> tuple[SweepTrial, ...]:
        encoder = EncoderSettings(max_error=bound, window=self.window)
        baselines = (SweepTrial(name, encoder, None) for name in self.baselines)
        return SweepTrial(OURS, encoder, DecoderSettings()), *baselines


def own_matrices(sweep: Sweep) -> list[OwnMatrix]:
    return [matrix for matrix in sweep.matrix if isinstance(matrix, OwnMatrix)]


def _listed(values: Any) -> list[Any]:
    is_one = isinstance(values, str) or callable(values) or getattr(values, "ndim", 1) == 2
    items = [values] if is_one or not hasattr(values, "__iter__") else values
    # NumPy's scalars become Python's, which JSON can hold.
    return [item.item() if isinstance(item, np.generic) else item for item in items if item is not None]


def _distinct(items: Iterable[Any]) -> tuple[Any, ...]:
    return tuple(dict.fromkeys(items))


def _told_apart(items: Iterable[Any]) -> tuple[Any, ...]:
    """Return the distinct matrices or solvers, with a number after each name that an earlier one has."""
    distinct, told = _distinct(items), []
    taken = {item for item in distinct if isinstance(item, str)}
    for item in distinct:
        if isinstance(item, OwnMatrix | OwnSolver):
            names = chain([item.name], (f"{item.name} ({number})" for number in count(2)))
            taken.add(name := next(name for name in names if name not in taken))
            item = OwnSolver(item.function, name) if callable(item) else OwnMatrix(item.entries, name, item.path)
        told.append(item)
    return tuple(told)
