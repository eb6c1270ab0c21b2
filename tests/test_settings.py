"""Settings that are equal behave alike, so a value that was left open differs from the same one given."""

import pickle
from dataclasses import replace

import pytest

import telecs
from telecs import Decoder, DecoderSettings, EncoderSettings
from telecs.evaluation import Sweep
from telecs.live import Limits


@pytest.mark.parametrize(
    ("kind", "shared", "name", "value"),
    [
        (DecoderSettings, {}, "solver", "ebsbl-smooth"),
        (DecoderSettings, {"domain": "dct"}, "solver", "bsbl-bo"),
        (EncoderSettings, {"best": True}, "window", 2048),
        (EncoderSettings, {}, "matrix", "sparse"),
        (Limits, {}, "max_window", 2048),
        (Sweep, {"best": True}, "window", 2048),
        (Sweep, {}, "matrix", ("sparse",)),
    ],
)
def test_a_default_reads_as_its_value_and_is_told_from_it(kind, shared, name, value):
    left_open, given = kind(**shared), kind(**shared, **{name: value})
    assert getattr(left_open, name) == getattr(given, name) == value
    assert left_open != given and repr(left_open) != repr(given)
    for settings in left_open, given:
        copies = replace(settings), pickle.loads(pickle.dumps(settings)), eval(repr(settings))
        assert {settings, *copies} == {settings}


def test_a_solver_that_was_left_open_follows_the_domain_and_the_stream():
    in_dct = replace(DecoderSettings(), domain="dct")
    assert in_dct == DecoderSettings(domain="dct") and replace(in_dct, domain="time") == DecoderSettings()
    data = telecs.encode(list(range(100)), fs=360, best=True)
    used = []
    for settings in DecoderSettings(), DecoderSettings(solver="ebsbl-smooth"), in_dct:
        decoder = Decoder(settings)
        decoder.push(data)
        used.append(decoder.solver)
    assert used == ["ebsbl-guided", "ebsbl-smooth", "bsbl-bo"]
    with pytest.raises(telecs.TelecsError, match="models a signal in time"):
        replace(DecoderSettings(solver="ebsbl-smooth"), domain="dct")
