"""Compressed-sensing telemonitoring for ECG and other physiological signals.

Examples
--------
>>> import telecs
>>> ecg = telecs.read(telecs.demo_record())
>>> data = telecs.encode(ecg, cr=8)
>>> rebuilt = telecs.decode(data)
>>> telecs.prd(ecg.physical[0], rebuilt.physical[0]) < 9
True
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from telecs import solvers
    from telecs.api.codec import decode, encode
    from telecs.api.signals import Signals, compression_ratio, demo_record, read, write
    from telecs.description import INVALID, Channel, Description
    from telecs.errors import TelecsError, TelecsWarning
    from telecs.quality.metrics import nmse, prd, prdn, snr
    from telecs.receiver.decoder import Decoder, Status, Window
    from telecs.receiver.settings import DecoderSettings
    from telecs.sensor import Encoder, EncoderSettings
    from telecs.stream.timing import Event

    __version__: str

__all__ = [
    "INVALID",
    "Channel",
    "Decoder",
    "DecoderSettings",
    "Description",
    "Encoder",
    "EncoderSettings",
    "Event",
    "Signals",
    "Status",
    "TelecsError",
    "TelecsWarning",
    "Window",
    "__version__",
    "compression_ratio",
    "decode",
    "demo_record",
    "encode",
    "nmse",
    "prd",
    "prdn",
    "read",
    "snr",
    "solvers",
    "write",
]

# Each name is imported when it is first used, because Numba and SciPy take a second to load.
_HOMES = {
    "api.codec": ("decode", "encode"),
    "api.signals": ("Signals", "compression_ratio", "demo_record", "read", "write"),
    "quality.metrics": ("nmse", "prd", "prdn", "snr"),
    "receiver.decoder": ("Decoder", "Status", "Window"),
    "receiver.settings": ("DecoderSettings",),
    "description": ("INVALID", "Channel", "Description"),
    "errors": ("TelecsError", "TelecsWarning"),
    "sensor": ("Encoder", "EncoderSettings"),
    "stream.timing": ("Event",),
}

# Hidden from type checkers, which would otherwise accept any misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "solvers":
            return importlib.import_module("telecs.solvers")
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version("telecs")
        for home, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(importlib.import_module(f"telecs.{home}"), name)
                return globals()[name]
        raise AttributeError(f"module 'telecs' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted(__all__)
