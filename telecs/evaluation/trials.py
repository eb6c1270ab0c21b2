"""One channel as telecs or a baseline gives it back, and what is measured of it."""

import importlib
import math
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from telecs.api.encoding import encoded
from telecs.errors import TelecsError
from telecs.evaluation.kinds import kind_of
from telecs.evaluation.operations import Operations, sensing_operations
from telecs.evaluation.outcome import Outcome
from telecs.evaluation.store import TrialResult
from telecs.evaluation.streams import ChannelStreams, Encoded
from telecs.evaluation.sweep import SweepTrial
from telecs.quality.beats import Annotations, BeatScore, BeatScorer
from telecs.quality.measures.labels import LabelledBeats
from telecs.quality.metrics import Energies, Floats, Tally, compression_ratio
from telecs.quality.worst_samples import WindowErrors, WorstSamples
from telecs.receiver.settings import solver_name
from telecs.sensor import Encoder, EncoderSettings
from telecs.sensor.encoder import CR_TOLERANCE
from telecs.stream import parse_header

if TYPE_CHECKING:
    from telecs.evaluation.measures.channel import ChannelMeasures

_NOTHING = np.zeros((0, 0))
_BATCH_WINDOWS = 64
_TALLIED = (
    *("prd", "prdn", "nmse", "snr_db", "worst_prd", "worst_start_s"),
    *("largest_error", "largest_error_percent", "largest_start_s", "max_error", "max_error_s"),
)


class TrialRunner:
    """Runs trials on one channel, and does once what they share."""

    def __init__(
        self,
        streams: ChannelStreams,
        place: int,
        annotations: Annotations | None,
        outcome: Outcome,
        measures: bool = False,
        labels: LabelledBeats | None = None,
    ) -> None:
        self._streams, self._place = streams, place
        self._channel, self._samples = streams.signals.description.channels[place], streams.signals.digital[place]
        self._original = self._channel.physical(self._samples)
        self._annotations, self._outcome = annotations, outcome
        self._measures, self._labels = measures, labels

    def run(self, trial: SweepTrial) -> TrialResult:
        """Raise TelecsError if the trial's ratio is out of reach."""
        return self._baseline(trial) if trial.decoder is None else self._ours(trial)

    def _ours(self, trial: SweepTrial) -> TrialResult:
        assert trial.decoder is not None
        stream = self._streams.encoded(self._place, trial)
        if isinstance(stream, TelecsError):
            raise stream
        windows, seconds = self._streams.decoded(self._place, trial)
        header = parse_header(stream.data)
        sensing, solver = header.sensings[0], solver_name(trial.decoder, header)
        if lost := sum(window.lost for window in windows):
            raise TelecsError(f"{solver} could not solve {lost} of the windows")
        rebuilt = self._channel.physical(np.concatenate([window.digital for window in windows]))
        operations = sensing_operations(sensing, trial.decoder.matrix)
        row, (energies, worst_samples) = self._measure(trial, rebuilt, sensing.window, len(stream.data), operations)
        row |= {"measurements": sensing.measurements, "solver": solver, "domain": trial.decoder.domain}
        row |= {"coding": sensing.matrix, "bound": header.max_errors[0]}
        if sensing.bound:
            row |= {"solver": None, "domain": None}
        row |= {"seconds": stream.seconds + seconds, "encode_seconds": stream.seconds, "decode_seconds": seconds}
        row["lossless_cr"] = self._lossless_cr
        row["suspect_percent"] = 100 * sum(w.digital.size for w in windows if w.suspect) / rebuilt.size
        bits, *estimates = np.array([(w.bits, w.prd_estimate, w.error_estimate, w.suspect) for w in windows], float).T
        starts_s = self._starts_s(sensing.window)
        table = np.column_stack([starts_s, bits, energies.prd, energies.prdn, *estimates, *worst_samples])
        changes = self._changes(rebuilt)
        if math.isnan(row["largest_error_percent"]):
            return TrialResult(row, table, _NOTHING, changes)
        first = sensing.window * int(np.nanargmax(energies.rms_error))
        worst = np.array([x[first : first + sensing.window] for x in (self._original, rebuilt)])
        return TrialResult(row, table, worst, changes)

    def _baseline(self, trial: SweepTrial) -> TrialResult:
        from telecs.evaluation.baselines import coder

        stream, asked = self._streams.encoded(self._place, trial), trial.encoder.cr
        if isinstance(stream, Encoded):
            header, size = parse_header(stream.data), len(stream.data)
        elif asked:
            recording = self._streams.recording(self._place)
            settings = replace(trial.encoder.for_length(self._samples.size), cr=None)
            header = Encoder(recording.description, settings, lengths=recording.lengths).header
            size = round(self._ratio(1) / asked)
        else:
            raise stream
        with self._outcome.timing("baseline_coding") as encoding:
            data, operations = coder.encode(trial.coder, header, self._samples, size)
        if len(data) > size * (1 + CR_TOLERANCE) and not isinstance(stream, Encoded):
            raise TelecsError(
                f"a compression ratio of {asked:g} is out of reach: it can do {self._ratio(len(data)):.3g}"
            )
        with self._outcome.timing("baseline_coding") as decoding:
            digital = coder.decode(data)
        rebuilt = self._channel.physical(digital)
        row, _ = self._measure(trial, rebuilt, header.sensings[0].window, len(data), operations)
        row |= {"seconds": encoding[0] + decoding[0], "encode_seconds": encoding[0], "decode_seconds": decoding[0]}
        return TrialResult(row | {"cr_matched": self._ratio(size)}, _NOTHING, _NOTHING, self._changes(rebuilt))

    def _changes(self, rebuilt: Floats) -> list[dict[str, Any]]:
        if not self._measures:
            return []
        with self._outcome.timing("measuring"):
            return self._measuring.changes(rebuilt)

    @cached_property
    def _measuring(self) -> "ChannelMeasures":
        from telecs.evaluation.measures.channel import ChannelMeasures

        return ChannelMeasures(self._original, self._channel, self._labels)

    def _ratio(self, size: int) -> float:
        return compression_ratio([self._channel], [self._samples.size], size)

    @cached_property
    def _lossless_cr(self) -> float:
        with self._outcome.timing("encoding"):
            pieces = encoded(self._streams.recording(self._place), EncoderSettings(lossless=True))
            return self._ratio(sum(len(data) for _, data in pieces))

    def _starts_s(self, window: int) -> Floats:
        return (self._channel.first_sample + np.arange(0, self._samples.size, window)) / self._channel.fs

    def _measure(
        self, trial: SweepTrial, rebuilt: Floats, n: int, size: int, operations: Operations
    ) -> tuple[dict[str, Any], WindowErrors]:
        channel, tally = self._channel, Tally()
        tables, worst_parts = [], []
        for first in range(0, rebuilt.size, n * _BATCH_WINDOWS):
            x, y = (signal[first : first + n * _BATCH_WINDOWS] for signal in (self._original, rebuilt))
            sizes = np.minimum(x.size - np.arange(0, x.size, n), n)
            tables.append(Energies.of(x, y, sizes).table)
            worst_parts.append(WorstSamples.of(x, y, sizes, channel, channel.first_sample + first))
        energies = Energies(*np.hstack(tables))
        worst_samples = WorstSamples(*np.hstack(worst_parts))
        tally.add(energies, self._starts_s(n))
        tally.add_worst_samples(*worst_samples)
        row: dict[str, Any] = {
            "channel": channel.name or str(channel.source),
            "channel_number": channel.source,
            "kind": kind_of(channel),
            "units": channel.units,
            "fs": channel.fs,
            "samples": rebuilt.size,
            "coder": trial.coder,
            "matrix": str(trial.encoder.matrix),
            "cr_target": trial.encoder.cr,
            "max_error_target": trial.encoder.max_error,
            "measurements": trial.encoder.measurements,
            "bytes": size,
            "cr": self._ratio(size),
            "bits_per_sample": 8 * size / rebuilt.size,
            **{name: getattr(tally, name) for name in _TALLIED},
            **operations._asdict(),
        }
        if self._scoring is not None:
            scorer, original = self._scoring
            phase = "baseline_beat_detection" if trial.decoder is None else "beat_detection"
            row |= {"beats": original.beats} | _cells(self._score(scorer, rebuilt, phase), "")
            row |= _cells(original, "original_")
        return row, WindowErrors(energies, worst_samples)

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
