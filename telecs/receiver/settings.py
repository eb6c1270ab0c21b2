"""The receiver's choices. A stream can name one of two built-in solvers, and none of the others."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from telecs.defaults import DefaultStr, is_default, tells_defaults
from telecs.errors import TelecsError
from telecs.receiver.own_solver import OwnSolver, own_solver
from telecs.receiver.window_solvers import SOLVERS, FunctionSolver, WindowSolver
from telecs.stream.codings import stream_coding
from telecs.stream.header import SMOOTH, Header
from telecs.stream.own_matrix import is_own, own_matrix

DOMAINS = ("time", "dct", "wavelet")
MAX_BLOCK_SIZE = 512


@tells_defaults
@dataclass(frozen=True, kw_only=True)
class DecoderSettings:
    """How windows are rebuilt.

    Attributes
    ----------
    solver : str or callable, optional
        "ebsbl-smooth", "ebsbl-guided", "bsbl-bo", "bsbl-em", "bsbl-fm", "bsbl-l1", "ebsbl-bo", "ebsbl-em" or
        "ebsbl-l1". In the time domain the default is the one that the stream names, or else "ebsbl-smooth". In the
        others it is "bsbl-bo". Settings that leave it open differ from those that name it, and show no solver.
        Or a function of your own, called as ``f(phi, y, noise)`` for each window, where y ≈ Φx and `noise` is the
        quantiser's variance. It returns x, or a result that has an `x`. That is the window less its level, in ADC
        units; in another domain it is the coefficients, and `phi` includes the basis.
    domain : "time", "dct" or "wavelet"
        Where the blocks lie.
    wavelet : str
        A discrete wavelet of PyWavelets, for the wavelet domain.
    block_size, max_iter : int, optional
        By default, what suits the solver and the domain. With "ebsbl-guided", `max_iter` is that of its draft.
    matrix : array or path, optional
        For a stream that was made with a matrix of your own: that array or .npy file.
    """

    solver: str | Callable[..., Any] | None = None
    domain: str = "time"
    wavelet: str = "sym6"
    block_size: int | None = None
    max_iter: int | None = None
    matrix: Any = None

    def __post_init__(self) -> None:
        if self.solver is None or is_default(self.solver):
            object.__setattr__(self, "solver", DefaultStr(SMOOTH if self.domain == "time" else "bsbl-bo"))
        if callable(self.solver):
            object.__setattr__(self, "solver", own_solver(self.solver))
        elif not isinstance(self.solver, str) or self.solver not in SOLVERS:
            raise TelecsError(f"the solver must be one of {', '.join(SOLVERS)}, or a function, not {self.solver!r}")
        if self.domain not in DOMAINS:
            raise TelecsError(f"the domain must be one of {', '.join(DOMAINS)}, not {self.domain!r}")
        if is_own(self.matrix):
            # The encoder has told of any rounding.
            object.__setattr__(self, "matrix", own_matrix(self.matrix, warn=False))
        elif self.matrix is not None:
            raise TelecsError(
                f"a stream names its matrix, unless that is an array or .npy file, so not {self.matrix!r}"
            )
        if solver_of(self).is_smooth and self.domain != "time":
            raise TelecsError(f"{self.solver} models a signal in time; use another solver in the {self.domain} domain")
        for name, most in (("block_size", MAX_BLOCK_SIZE), ("max_iter", 100_000)):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Integral) and 1 <= int(value) <= most):
                raise TelecsError(f"{name.replace('_', '-')} must be a whole number from 1 to {most}, not {value!r}")
        if self.domain == "wavelet" or self.wavelet != DecoderSettings.wavelet:
            import pywt

            if self.wavelet not in pywt.wavelist(kind="discrete"):
                raise TelecsError(f"{self.wavelet!r} is no discrete wavelet of PyWavelets; try sym6, db4 or bior4.4")


def solver_of(settings: DecoderSettings, header: Header | None = None) -> WindowSolver:
    """Return the solver that the settings name, or that a stream does if they leave it open."""
    choices = settings.domain, settings.block_size, settings.max_iter
    if isinstance(settings.solver, OwnSolver):
        return FunctionSolver(*choices, settings.solver)
    return SOLVERS[solver_name(settings, header)](*choices)


def solver_name(settings: DecoderSettings, header: Header | None) -> str:
    return header.solver if leaves_solver_open(settings) and header and header.solver else str(settings.solver)


def leaves_solver_open(settings: DecoderSettings) -> bool:
    return is_default(settings.solver) and settings.domain == "time"


def check_matrices(settings: DecoderSettings, header: Header) -> None:
    """Refuse a stream that needs a user's matrix which the settings lack."""
    for sensing in header.sensings:
        stream_coding(sensing).check_matrix(settings.matrix)
