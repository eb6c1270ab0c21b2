"""The encoder for a source of samples."""

from telecs.planning.bounds import most_roundings
from telecs.records import Recording, RowReader
from telecs.sensor import Encoder, EncoderSettings
from telecs.sensor.encoder import RecordingEncoder, SteadyEncoder, SteadyPlan


def encoder_for(source: Recording | RowReader, settings: EncoderSettings, plan: SteadyPlan | None) -> Encoder:
    if plan is None:
        return RecordingEncoder(source.description, settings, source.lengths, source.chunks, most_roundings(source))
    return SteadyEncoder(source.description, settings, source.lengths, plan)
