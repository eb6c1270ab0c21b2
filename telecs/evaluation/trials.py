"""One channel through the real encoder and decoder, or through a baseline, and what is measured of it."""

import importlib
import math
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from telecs.api.encoding import encoded, fit_ratio
from telecs.api.signals import Signals, part_of
from telecs.errors import TelecsError
from telecs.evaluation.kinds import kind_of
from telecs.evaluation.operations import Operations, sensing_operations
from telecs.evaluation.outcome import Outcome
from telecs.evaluation.store import TrialResult
from telecs.evaluation.sweep import Trial
from telecs.quality.beats import Annotations, BeatScore, BeatScorer
from telecs.quality.metrics import Energies, Floats, Tally, compression_ratio
from telecs.receiver.decoder import Decoder
from telecs.sensor import Encoder, EncoderSettings
from telecs.sensor.encoder import CR_TOLERANCE
from telecs.stream import parse_header

_NOTHING = np.zeros((0, 0))
_BATCH_WINDOWS = 64


class _Stream(NamedTuple):
    data: bytes
    seconds: float


class TrialRunner:
    """Runs trials on one channel, and does once what they share."""

    def __init__(self, signals: Signals, place: int, annotations: Annotations | None, outcome: Outcome) -> None:
        self._recording = part_of("", signals.description, signals.lengths, signals.digital, [place])
        self._channel, self._samples = signals.description.channels[place], signals.digital[place]
        self._original = self._channel.physical(self._samples)
        self._annotations, self._outcome = annotations, outcome
        self._streams: dict[EncoderSettings, _Stream | TelecsError] = {}

    def run(self, trial: Trial) -> TrialResult:
        """Raise TelecsError if the trial's ratio is out of reach."""
        return self._baseline(trial) if trial.decoder is None else self._ours(trial)

    def _ours(self, trial: Trial) -> TrialResult:
        assert trial.decoder is not None
        stream = self._stream(trial.encoder)
        if isinstance(stream, TelecsError):
            raise stream
        with self._outcome.timing("decoding") as taken:
            decoder = Decoder(trial.decoder, jobs=1)
            windows = decoder.push(stream.data) + decoder.close()
        assert decoder.header is not None
        sensing = decoder.header.sensings[0]
        if lost := sum(window.lost for window in windows):
            raise TelecsError(f"{trial.decoder.solver} could not solve {lost} of the windows")
        rebuilt = self._channel.physical(np.concatenate([window.digital for window in windows]))
        row, energies = self._measure(trial, rebuilt, len(stream.data), sensing_operations(sensing), "beat_detection")
        row |= {"measurements": sensing.measurements, "solver": trial.decoder.solver, "domain": trial.decoder.domain}
        row |= {"seconds": stream.seconds + taken[0], "encode_seconds": stream.seconds, "decode_seconds": taken[0]}
        bits, estimates = np.array([(w.bits, w.prd_estimate) for w in windows], np.float64).T
        table = np.column_stack([self._starts_s(sensing.window), bits, energies.prd, energies.prdn, estimates])
        if math.isnan(row["worst_prd"]):
            return TrialResult(row, table, _NOTHING)
        first = sensing.window * int(np.nanargmax(energies.prd))
        return TrialResult(row, table, np.array([x[first : first + sensing.window] for x in (self._original, rebuilt)]))

    def _baseline(self, trial: Trial) -> TrialResult:
        from telecs.evaluation.baselines import coder

        stream, asked = self._stream(trial.encoder), trial.encoder.cr
        if isinstance(stream, _Stream):
            header, size = parse_header(stream.data), len(stream.data)
        elif asked:
            settings = replace(trial.encoder, cr=None)
            header = Encoder(self._recording.description, settings, lengths=self._recording.lengths).header
            size = round(self._ratio(1) / asked)
        else:
            raise stream
        with self._outcome.timing("baseline_coding") as encoding:
            data, operations = coder.encode(trial.coder, header, self._samples, size)
        if len(data) > size * (1 + CR_TOLERANCE) and not isinstance(stream, _Stream):
            raise TelecsError(
                f"a compression ratio of {asked:g} is out of reach: it can do {self._ratio(len(data)):.3g}"
            )
        with self._outcome.timing("baseline_coding") as decoding:
            digital = coder.decode(data)
        row, _ = self._measure(trial, self._channel.physical(digital), len(data), operations, "baseline_beat_detection")
        row |= {"seconds": encoding[0] + decoding[0], "encode_seconds": encoding[0], "decode_seconds": decoding[0]}
        return TrialResult(row | {"cr_matched": self._ratio(size)}, _NOTHING, _NOTHING)

    def _stream(self, settings: EncoderSettings) -> _Stream | TelecsError:
        if settings not in self._streams:
            try:
                with self._outcome.noting(), self._outcome.timing("encoding") as taken:
                    data = self._encode(settings)
                self._streams[settings] = _Stream(data, taken[0])
            except TelecsError as error:
                self._streams[settings] = TelecsError(str(error).removeprefix(": "))
        return self._streams[settings]

    def _encode(self, settings: EncoderSettings) -> bytes:
        """Return what `telecs compress` would write, without its trial run where the first attempt meets the ratio."""

        def attempt(settings: EncoderSettings) -> bytes:
            return b"".join(data for _, data in encoded(self._recording, settings))

        if settings.cr is None:
            return attempt(settings)
        try:
            data = attempt(settings)
        except TelecsError:
            return attempt(fit_ratio(self._recording, settings, ""))
        excess = self._ratio(len(data)) / settings.cr - 1
        try:
            return data if abs(excess) <= CR_TOLERANCE else attempt(fit_ratio(self._recording, settings, ""))
        except TelecsError:
            if excess < 0:
                raise
            return data  # a flat channel is no failure for needing fewer bytes

    def _ratio(self, size: int) -> float:
        return compression_ratio([self._channel], [self._samples.size], size)

    def _starts_s(self, window: int) -> Floats:
        return (self._channel.first_sample + np.arange(0, self._samples.size, window)) / self._channel.fs

    def _measure(
        self, trial: Trial, rebuilt: Floats, size: int, operations: Operations, phase: str
    ) -> tuple[dict[str, Any], Energies]:
        channel, n, tally = self._channel, trial.encoder.window, Tally()
        tables = []
        for first in range(0, rebuilt.size, n * _BATCH_WINDOWS):
            x, y = (signal[first : first + n * _BATCH_WINDOWS] for signal in (self._original, rebuilt))
            tables.append(Energies.of(x, y, np.minimum(x.size - np.arange(0, x.size, n), n)).table)
        energies = Energies(*np.hstack(tables))
        tally.add(energies, self._starts_s(n))
        row: dict[str, Any] = {
            "channel": channel.name or str(channel.source),
            "channel_number": channel.source,
            "kind": kind_of(channel),
            "units": channel.units,
            "fs": channel.fs,
            "samples": rebuilt.size,
            "coder": trial.coder,
            "matrix": trial.encoder.matrix,
            "cr_target": trial.encoder.cr,
            "measurements": trial.encoder.measurements,
            "bytes": size,
            "cr": self._ratio(size),
            "bits_per_sample": 8 * size / rebuilt.size,
            **{name: getattr(tally, name) for name in ("prd", "prdn", "nmse", "snr_db", "worst_prd", "worst_start_s")},
            **operations._asdict(),
        }
        if self._scoring is not None:
            scorer, original = self._scoring
            row |= {"beats": original.beats} | _cells(self._score(scorer, rebuilt, phase), "")
            row |= _cells(original, "original_")
        return row, energies

    @cached_property
    def _scoring(self) -> tuple[BeatScorer, BeatScore] | None:
        if self._annotations is None:
            return None
        importlib.import_module("sleepecg")  # here, so that loading it is not timed as detection
        scorer = BeatScorer(self._original, self._channel.fs, self._annotations, self._channel.first_sample)
        return (scorer, self._score(scorer, self._original, "beat_detection")) if scorer.beats.size else None

    def _score(self, scorer: BeatScorer, signal: Floats, phase: str) -> BeatScore:
        with self._outcome.timing(phase):
            detected = scorer.detect(signal)
        return scorer.score(signal, detected)


def _cells(score: BeatScore, prefix: str) -> dict[str, float]:
    names = ("found", "false", "sensitivity", "predictivity", "timing_error_ms")
    return {prefix + name: getattr(score, name) for name in (*names, *([] if prefix else ["r_amplitude_error"]))}
