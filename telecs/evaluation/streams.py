"""A record's channels, each through the real encoder and decoder as a stream of its own."""

from dataclasses import replace
from typing import NamedTuple

from telecs.api.encoding import encoded, fit_ratio
from telecs.api.signals import Signals, part_of
from telecs.errors import TelecsError
from telecs.evaluation.bounds import channel_bound
from telecs.evaluation.outcome import Outcome
from telecs.evaluation.sweep import SweepTrial
from telecs.planning.best import best_plan
from telecs.quality.metrics import compression_ratio
from telecs.receiver.decoder import decode_as_one
from telecs.receiver.guide import is_guided, joint_channels
from telecs.receiver.window import Window
from telecs.records import Recording
from telecs.sensor import Encoder, EncoderSettings
from telecs.sensor.encoder import CR_TOLERANCE, SteadyPlan
from telecs.stream import Header


class Encoded(NamedTuple):
    data: bytes
    seconds: float


class TimedWindows(NamedTuple):
    windows: list[Window]
    seconds: float


class ChannelStreams:
    """Does once what the trials of a record share. A channel is known by its place in `signals`."""

    def __init__(self, signals: Signals, outcome: Outcome) -> None:
        self.signals, self._outcome = signals, outcome
        self._encoded: dict[tuple[int, EncoderSettings], Encoded | TelecsError] = {}
        self._decoded: dict[tuple[int, SweepTrial], TimedWindows] = {}

    def recording(self, place: int) -> Recording:
        signals = self.signals
        return part_of("", signals.description, signals.lengths, signals.digital, [place], roundings=signals._roundings)

    def encoded(self, place: int, trial: SweepTrial) -> Encoded | TelecsError:
        """Return a channel's stream, or why there is none."""
        settings = trial.encoder
        if trial.mixes_channels:
            settings = replace(settings, seed=self._whole_header(settings).sensings[place].seed)
        if settings.max_error is not None:
            bound = channel_bound(settings.max_error, self.signals.description.channels, place)
            settings = replace(settings, max_error=bound)
        if (key := (place, settings)) not in self._encoded:
            try:
                with self._outcome.noting(), self._outcome.timing("encoding") as taken:
                    data = _encode(self.recording(place), settings)
                self._encoded[key] = Encoded(data, taken[0])
            except TelecsError as error:
                self._encoded[key] = TelecsError(str(error).removeprefix(": "))
        return self._encoded[key]

    def decoded(self, place: int, trial: SweepTrial) -> TimedWindows:
        """Return the windows of a channel that has a stream, with its share of the time."""
        assert trial.decoder is not None
        if (place, trial) not in self._decoded:
            found = {c: self.encoded(c, trial) for c in self._joint_with(place, trial)}
            streams = {c: stream.data for c, stream in found.items() if isinstance(stream, Encoded)}
            with self._outcome.timing("decoding") as taken:
                windows = decode_as_one(trial.decoder, list(streams.values()))
            for number, c in enumerate(streams):
                its_windows = [window for window in windows if window.channel_number == number]
                self._decoded[c, trial] = TimedWindows(its_windows, taken[0] / len(streams))
        return self._decoded.pop((place, trial))

    def _joint_with(self, place: int, trial: SweepTrial) -> list[int]:
        """Return the channels that would be solved with this one, if the record were one stream."""
        assert trial.decoder is not None
        if not trial.mixes_channels or not is_guided(trial.decoder, header := self._whole_header(trial.encoder)):
            return [place]
        return next(channels for channels in joint_channels(header) if place in channels)

    def _whole_header(self, settings: EncoderSettings) -> Header:
        return Encoder(self.signals.description, replace(settings, cr=None)).header


def _encode(recording: Recording, settings: EncoderSettings) -> bytes:
    """Return what `telecs compress` would write, without its trial run where the first attempt meets the ratio."""

    def attempt(settings: EncoderSettings, plan: SteadyPlan | None = None) -> bytes:
        return b"".join(data for _, data in encoded(recording, settings, plan))

    if best := best_plan(recording, settings):
        return attempt(*best)
    if settings.cr is None:
        return attempt(settings)
    try:
        data = attempt(settings)
    except TelecsError:
        return attempt(fit_ratio(recording, settings, ""))
    excess = compression_ratio(recording.description.channels, recording.lengths, len(data)) / settings.cr - 1
    try:
        return data if abs(excess) <= CR_TOLERANCE else attempt(fit_ratio(recording, settings, ""))
    except TelecsError:
        if excess < 0:
            raise
        return data  # a flat channel is no failure for needing fewer bytes
