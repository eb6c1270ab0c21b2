"""Samples in, bytes out."""

from telecs.sensor.encoder import Encoder
from telecs.sensor.settings import EncoderSettings

__all__ = ["Encoder", "EncoderSettings"]
