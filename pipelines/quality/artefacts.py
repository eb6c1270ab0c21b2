"""What an artefact costs the clean signal around it."""

import tempfile
import warnings
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import signal

import telecs
from pipelines import firmware
from pipelines.study import Row, Study
from pipelines.tables import markdown

RAIL = 2**15 - 1


def _noise(count: int, fs: float) -> np.ndarray:
    band = signal.butter(4, [1, 40], "bandpass", fs=fs, output="sos")
    noise = signal.sosfilt(band, np.random.default_rng(0).normal(size=count))
    return np.asarray(noise / noise.std())


# What each makes of some samples, in µV, at a sampling rate.
KINDS: dict[str, Callable[[np.ndarray, float], np.ndarray]] = {
    "rail": lambda x, fs: np.full(x.size, RAIL),
    "open lead": lambda x, fs: 3000 + np.random.default_rng(0).normal(0, 10, x.size),
    "step": lambda x, fs: x + 5000,
    "drift": lambda x, fs: x + 3000 * np.sin(2 * np.pi * 0.3 / fs * np.arange(x.size)),
    "hum": lambda x, fs: x + 1000 * np.sin(2 * np.pi * 50 / fs * np.arange(x.size)),
    "noise": lambda x, fs: x + 1000 * _noise(x.size, fs),
}
# Where an artefact begins, and how long it lasts, in seconds.
_PLACES = ((0, 1), (0, 120), (60, 1), (60, 10), (60, 120), (60, 3600))
_AFTER_S, _SOON_S, _LATER_S = 90, 10, 60
_LONGEST_WINDOW = 4096
_PYTHON: dict[str, dict[str, Any]] = {
    "`--cr 12`": {"cr": 12},
    "`--matrix gaussian --cr 12`": {"cr": 12, "matrix": "gaussian"},
    "`--matrix block --cr 12`": {"cr": 12, "matrix": "block"},
    "`--best --cr 16`": {"cr": 16, "best": True},
    "`--prdn 5`": {"prdn": 5},
    "`--matrix block --prd 5`": {"prd": 5, "matrix": "block"},
    "`--best --prdn 5`": {"prdn": 5, "best": True},
}
_FIRMWARE = ("--cr 12", "--matrix block --cr 12", "--best --cr 16")

Encode = Callable[[np.ndarray], bytes]


def spoilt(samples: np.ndarray, kind: str, first: int, stop: int, fs: float) -> np.ndarray:
    """Return 16-bit samples in µV, with an artefact from `first` up to `stop`."""
    result = samples.astype(np.int32)
    result[first:stop] = np.rint(KINDS[kind](samples[first:stop], fs)).clip(-RAIL, RAIL)
    return result


def in_microvolts(samples: np.ndarray, fs: float) -> telecs.Signals:
    return telecs.Signals(telecs.Description(channels=(telecs.Channel(fs=fs, gain=1000),)), (samples,))


def _python(fs: float, settings: dict[str, Any], samples: np.ndarray) -> bytes:
    signals = in_microvolts(samples, fs)
    with warnings.catch_warnings(action="ignore", category=telecs.TelecsWarning):
        if "cr" not in settings:
            return telecs.encode(signals, **settings)
        # As a live sender does. `encode` would refuse a ratio that an hour at the rail puts out of reach.
        encoder = telecs.Encoder(signals.description, telecs.EncoderSettings(**settings))
        return encoder.push(signals.digital) + encoder.close()


def _firmware(program: Path, samples: np.ndarray) -> bytes:
    return firmware.run([program], samples.astype("<i2").tobytes()).stdout


def _error(stream: bytes, samples: np.ndarray, first: int, stop: int, fs: float, solver: str | None) -> float:
    rebuilt = telecs.decode(stream, start=first / fs, end=stop / fs, solver=solver, jobs=1).digital[0]
    return float(np.linalg.norm(rebuilt - samples[first:][: rebuilt.size]))


def _ratios(encode: Encode, lead: np.ndarray, fs: float, solver: str | None) -> list[Row]:
    """Return the errors before and after each artefact, over those of the same signal without it."""
    rows = []
    for start_s, seconds in _PLACES:
        first, stop = round(start_s * fs), round((start_s + seconds) * fs)
        clean = np.resize(lead, stop + round(_AFTER_S * fs))
        plain = encode(clean)
        plain_error = cache(partial(_error, plain, clean))
        for kind in KINDS:
            stream = encode(spoilt(clean, kind, first, stop, fs))
            window = max(
                telecs.decode(data, end=_LONGEST_WINDOW / fs).windows[0].digital.size for data in (plain, stream)
            )
            second = (-(-stop // window) + 1) * window
            spans = {
                "before": (0, first // window * window),
                "soon": (second, second + round(_SOON_S * fs)),
                "later": (second, second + round(_LATER_S * fs)),
            }
            errors = {
                name: _error(stream, clean, *span, fs, solver) / plain_error(*span, fs, solver)
                for name, span in spans.items()
                if span[1]
            }
            rows.append({"case": f"{kind} of {seconds} s at {start_s} s"} | errors)
    return rows


def _measure(study: Study, name: str) -> list[Row]:
    signals, rows = study.read(name, [0]), []
    fs, lead = signals.description.channels[0].fs, np.rint(1000 * signals.physical[0]).astype(np.int32)
    encoders: dict[str, Encode] = {stream: partial(_python, fs, settings) for stream, settings in _PYTHON.items()}
    with tempfile.TemporaryDirectory() as folder:
        programs = firmware.Programs(Path(folder))
        for options in _FIRMWARE:
            program = programs.get("encode-configured", f"--fs {fs} --gain 1000 {options}")
            encoders[f"C, `{options}`"] = partial(_firmware, program)
        for stream, encode in encoders.items():
            # The guided solver's memory is emptied by a long artefact, whatever the encoder does.
            solver = "ebsbl-smooth" if "--cr" in stream else None
            rows += [{"stream": stream} | row for row in _ratios(encode, lead, fs, solver)]
    return rows


def artefacts(study: Study) -> str:
    """The first lead's error beside made-up artefacts, over that without them: the mean, and the worst case."""
    rows = [["stream", "before", f"the next {_SOON_S} s", f"the next {_LATER_S} s"]]
    for stream, part in study.rows(_measure).groupby("stream", sort=False):
        figures = part.set_index(part.record + ", " + part.case)[["before", "soon", "later"]]
        rows.append([str(stream), *(f"{f.mean():.2f} ({f.max():.2f}: {f.idxmax()})" for _, f in figures.items())])
    return markdown(rows)
