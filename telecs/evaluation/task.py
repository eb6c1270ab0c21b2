"""The unit of work, the same on any runner: one record, at one ratio, with every trial that is not yet stored."""

from contextlib import nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from telecs.api.signals import Signals, open_any, read
from telecs.description import Channel
from telecs.errors import TelecsError
from telecs.evaluation.kinds import may_be_ecg
from telecs.evaluation.outcome import FlatChannel, Outcome
from telecs.evaluation.store import digest, versions
from telecs.evaluation.sweep import OURS, SweepTrial
from telecs.planning.bounds import check_bounds
from telecs.quality import beats, detector
from telecs.quality.flat import Ranges
from telecs.quality.measures.labels import LabelledBeats, read_labels
from telecs.quality.measures.library import check_installed
from telecs.records import fetch_annotations
from telecs.records.annotation_files import annotation_file
from telecs.records.calibration import in_doubles
from telecs.records.formats import header_of
from telecs.records.physionet import PHYSIONET
from telecs.records.wfdb.header import read_header

NO_DETECTOR = "beat scores are skipped, since SleepECG is not installed; pip install 'telecs[beats]' adds it"


@dataclass(frozen=True)
class Task:
    """`reading` holds the arguments of `open_record`, and `known` the keys of the stored results."""

    source: str
    reading: dict[str, Any]
    trials: tuple[SweepTrial, ...]
    annotator: str | None
    known: frozenset[str] = frozenset()
    measures: bool = False

    @property
    def name(self) -> str:
        """The name of its file in the store."""
        encoder = self.trials[0].encoder
        rate = encoder.max_error or encoder.cr, None if encoder.cr else encoder.measurements
        return digest(self.source, sorted(self.reading.items()), *rate)


class _Annotated(NamedTuple):
    annotations: beats.Annotations | None = None
    labels: LabelledBeats | None = None


def run_task(task: Task) -> Outcome:
    """Read the record, and run the trials whose keys are not known. The keys come from the very samples used."""
    outcome = Outcome(versions=versions())
    with outcome.timing("task"), outcome.guarding():
        if task.measures:
            check_installed()  # a cluster's worker may lack what the client has
        with outcome.noting():
            signals = read(task.source, **task.reading)
            if (bound := task.trials[0].encoder.max_error) is not None:
                check_bounds(open_any(signals, fs=None, channels=None), bound, task.source)
        _run_channels(task, signals, _annotations(task, signals, outcome), outcome)
    return outcome


def _run_channels(task: Task, signals: Signals, annotated: _Annotated, outcome: Outcome) -> None:
    whole, streams = signals.description, None
    everything = digest(whole.channels, *signals.digital) if any(t.mixes_channels for t in task.trials) else ""
    ranges = Ranges(whole.channels)
    ranges.add(signals.digital)
    for place, (channel, samples, flat) in enumerate(zip(whole.channels, signals.digital, ranges.flat(), strict=True)):
        name = channel.name or str(channel.source)
        if flat:
            outcome.flat += (FlatChannel(channel.source, name, flat),)
        reference, labels = annotated if _scorable(channel) else _Annotated()
        runner = None
        rounding = in_doubles(signals._roundings[place])
        basis = digest(versions(), channel, whole.start_time, whole.start_date, samples, rounding, *(reference or ()))
        is_measured = task.measures and not flat
        measuring = ("measures", *(labels or ())) if is_measured else ()
        for trial in task.trials:
            key = f"{basis}/{digest(_identity(trial), everything * trial.mixes_channels, *measuring)}"
            setting = trial.encoder.matrix if trial.coder == OURS else trial.coder
            # A flat channel counts in no figure, so a ratio that it cannot reach is no failure.
            with outcome.guarding(f"channel {name}, {setting}: "), suppress(TelecsError) if flat else nullcontext():
                # Nothing shows whether a user's solver, or what it reads, has changed.
                if key not in task.known or trial.has_own_solver:
                    # A run that finds everything stored never loads the codec.
                    from telecs.evaluation.streams import ChannelStreams
                    from telecs.evaluation.trials import TrialRunner

                    streams = streams or ChannelStreams(signals, outcome)
                    runner = runner or TrialRunner(streams, place, reference, outcome, is_measured, labels)
                    outcome.fresh[key] = runner.run(trial)
                outcome.keys.append(key)


def _identity(trial: SweepTrial) -> object:
    """Return what tells a trial from others. A user's solver counts by name, so that its result replaces the last."""
    if trial.decoder is None or not trial.has_own_solver:
        return trial
    return trial.encoder, vars(trial.decoder) | {"solver": str(trial.decoder.solver)}


def _scorable(channel: Channel) -> bool:
    return may_be_ecg(channel) and channel.fs >= beats.LOWEST_FS


def _annotations(task: Task, signals: Signals, outcome: Outcome) -> _Annotated:
    channels = [channel for channel in signals.description.channels if _scorable(channel)]
    if task.annotator is None or not channels:
        return _Annotated()
    try:
        if task.source.startswith(PHYSIONET):
            path = fetch_annotations(task.source, task.annotator)
        else:
            record = Path(task.source)
            path = annotation_file(record, task.annotator)
        if path is None:
            return _Annotated()
        if not detector.have_detector():
            outcome.notes.append(NO_DETECTOR)
            return _Annotated()
        # Annotations count frames, and a frame may hold several samples of a channel.
        header = header_of(path.with_suffix("") if task.source.startswith(PHYSIONET) else record)
        with outcome.noting():
            fs = read_header(header).fs if header else channels[0].fs
            annotations = beats.read_annotations(path, fs)
            labels = read_labels(path, fs) if task.measures else None
    except TelecsError as error:
        outcome.notes.append(f"{error} (so this record has no beat scores)")
        return _Annotated()
    return _Annotated(annotations, labels) if np.size(annotations.beats) else _Annotated()
