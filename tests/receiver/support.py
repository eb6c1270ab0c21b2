"""Decoding a stream, and comparing the windows that come out."""

import numpy as np

from telecs.receiver.decoder import Decoder


def decode(stream, chunk=None, **options):
    decoder, chunk = Decoder(**options), chunk or len(stream)
    windows = [w for i in range(0, len(stream), chunk) for w in decoder.push(stream[i : i + chunk])]
    return windows + decoder.close(), decoder.status


def joined(windows, channel=0):
    return np.concatenate([w.digital for w in windows if w.channel_number == channel])


def facts(windows):
    return [
        (w.channel_number, w.first_sample, w.digital.tobytes(), w.bits, w.prd_estimate, w.relative_error)
        for w in windows
    ]
