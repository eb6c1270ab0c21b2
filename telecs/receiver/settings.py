"""The receiver's choices. A stream can name a solver, and none of the others."""

from dataclasses import dataclass, replace
from numbers import Integral

from telecs.defaults import DefaultStr, is_default
from telecs.errors import TelecsError
from telecs.stream.header import GUIDED, SMOOTH, Header

SOLVERS = (SMOOTH, GUIDED, "bsbl-bo", "bsbl-em", "bsbl-l1", "ebsbl-bo", "ebsbl-em", "ebsbl-l1")
DOMAINS = ("time", "dct", "wavelet")
MAX_BLOCK_SIZE = 512


@dataclass(frozen=True, kw_only=True)
class DecoderSettings:
    """How windows are rebuilt.

    Attributes
    ----------
    solver : str, optional
        "ebsbl-smooth", "ebsbl-guided", "bsbl-bo", "bsbl-em", "bsbl-l1", "ebsbl-bo", "ebsbl-em" or "ebsbl-l1".
        In the time domain the default is the one that the stream names, or else "ebsbl-smooth". In the others it
        is "bsbl-bo".
    domain : "time", "dct" or "wavelet"
        Where the blocks lie.
    wavelet : str
        A discrete wavelet of PyWavelets, for the wavelet domain.
    block_size, max_iter : int, optional
        By default, what suits the solver and the domain. With "ebsbl-guided", `max_iter` is that of its draft.
    """

    solver: str | None = None
    domain: str = "time"
    wavelet: str = "sym6"
    block_size: int | None = None
    max_iter: int | None = None

    def __post_init__(self) -> None:
        if self.solver is None:
            object.__setattr__(self, "solver", DefaultStr(SMOOTH) if self.domain == "time" else "bsbl-bo")
        for name, choices in (("solver", SOLVERS), ("domain", DOMAINS)):
            if getattr(self, name) not in choices:
                raise TelecsError(f"the {name} must be one of {', '.join(choices)}, not {getattr(self, name)!r}")
        if self.solver in (SMOOTH, GUIDED) and self.domain != "time":
            raise TelecsError(f"{self.solver} models a signal in time; use another solver in the {self.domain} domain")
        for name, most in (("block_size", MAX_BLOCK_SIZE), ("max_iter", 100_000)):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Integral) and 1 <= int(value) <= most):
                raise TelecsError(f"{name.replace('_', '-')} must be a whole number from 1 to {most}, not {value!r}")
        if self.domain == "wavelet" or self.wavelet != DecoderSettings.wavelet:
            import pywt

            if self.wavelet not in pywt.wavelist(kind="discrete"):
                raise TelecsError(f"{self.wavelet!r} is no discrete wavelet of PyWavelets; try sym6, db4 or bior4.4")


def settings_for(settings: DecoderSettings, header: Header) -> DecoderSettings:
    """Return the settings with the solver that the stream names, unless the user chose one."""
    return replace(settings, solver=header.solver) if header.solver and is_default(settings.solver) else settings
