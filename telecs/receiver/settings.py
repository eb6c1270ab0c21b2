"""The receiver's choices. None of them is stored in a stream."""

from dataclasses import dataclass
from numbers import Integral

from telecs.errors import TelecsError

SOLVERS = ("ebsbl-smooth", "bsbl-bo", "bsbl-em", "bsbl-l1", "ebsbl-bo", "ebsbl-em", "ebsbl-l1")
DOMAINS = ("time", "dct", "wavelet")
MAX_BLOCK_SIZE = 512


@dataclass(frozen=True, kw_only=True)
class DecoderSettings:
    """How windows are rebuilt.

    Attributes
    ----------
    solver : str, optional
        "ebsbl-smooth", which is the default in the time domain; "bsbl-bo", the default in the others; "bsbl-em",
        "bsbl-l1", "ebsbl-bo", "ebsbl-em" or "ebsbl-l1".
    domain : "time", "dct" or "wavelet"
        Where the blocks lie.
    wavelet : str
        A discrete wavelet of PyWavelets, for the wavelet domain.
    block_size, max_iter : int, optional
        By default, what suits the solver and the domain.
    """

    solver: str | None = None
    domain: str = "time"
    wavelet: str = "sym6"
    block_size: int | None = None
    max_iter: int | None = None

    def __post_init__(self) -> None:
        if self.solver is None:
            object.__setattr__(self, "solver", "ebsbl-smooth" if self.domain == "time" else "bsbl-bo")
        for name, choices in (("solver", SOLVERS), ("domain", DOMAINS)):
            if getattr(self, name) not in choices:
                raise TelecsError(f"the {name} must be one of {', '.join(choices)}, not {getattr(self, name)!r}")
        if self.solver == "ebsbl-smooth" and self.domain != "time":
            raise TelecsError(f"ebsbl-smooth models a signal in time; use another solver in the {self.domain} domain")
        for name, most in (("block_size", MAX_BLOCK_SIZE), ("max_iter", 100_000)):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Integral) and 1 <= int(value) <= most):
                raise TelecsError(f"{name.replace('_', '-')} must be a whole number from 1 to {most}, not {value!r}")
        if self.domain == "wavelet" or self.wavelet != DecoderSettings.wavelet:
            import pywt

            if self.wavelet not in pywt.wavelist(kind="discrete"):
                raise TelecsError(f"{self.wavelet!r} is no discrete wavelet of PyWavelets; try sym6, db4 or bior4.4")
