"""What `best` picks, and the header field that names the solver."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import telecs
from telecs.stream import parse_header
from tests.stream import plain
from tests.stream.streams import LEAD, check_stream, ecg, encode

ECG = ecg()
GOLDEN = Path(__file__).parents[1] / "stream" / "golden-v1-best.tcs"


def sensing(**options):
    return parse_header(telecs.encode(telecs.demo_record(), best=True, **options)).sensings[0]


@pytest.mark.parametrize(
    "options, matrix, window",
    [
        ({}, "block", 2048),
        ({"cr": 16, "matrix": "block"}, "block", 2048),
        ({"cr": 24, "matrix": "block"}, "block", 4096),
        ({"cr": 24, "measurements": 400}, "block", 2048),
        ({"cr": 24, "window": 512, "matrix": "block"}, "block", 512),
        ({"matrix": "sparse"}, "sparse", 512),
        ({"matrix": "gaussian", "window": 256}, "gaussian", 256),
        ({"cr": 8, "end": 10, "matrix": "block"}, "block", 1800),
    ],
)
def test_an_option_that_is_given_overrules_it(options, matrix, window):
    found = sensing(**options)
    assert (found.matrix, found.window) == (matrix, window)
    assert found.measurements == options.get("measurements", found.measurements)


@pytest.mark.parametrize("seconds", [15, 61, 300])
@pytest.mark.parametrize("cr", [4, 12, 20])
def test_it_meets_the_ratio_with_less_error_than_a_plain_block_matrix(seconds, cr):
    lead, errors = telecs.read(telecs.demo_record(), end=seconds), []
    for options in {"best": True}, {"matrix": "block"}:
        data = telecs.encode(lead, cr=cr, **options)
        assert telecs.compression_ratio(lead, data) == pytest.approx(cr, rel=0.03)
        errors.append(telecs.prd(lead.physical[0], telecs.decode(data).physical[0]))
    assert errors[0] < errors[1]


def test_at_a_low_ratio_it_sums_nothing():
    assert sensing(cr=4.5).measurements == 2048


@pytest.mark.parametrize("fs, cr, width", [(360, 8, 2), (250, 8, 1), (1000, 8, 2), (360, 16, 3), (250, 16, 2)])
def test_from_a_pipe_a_slower_signal_gets_narrower_rows(fs, cr, width):
    description = telecs.Description(channels=(telecs.Channel(fs=fs, resolution=16),))
    (found,) = telecs.Encoder(description, telecs.EncoderSettings(best=True, cr=cr)).header.sensings
    assert round(found.window / found.measurements) == width


def test_each_lead_of_a_random_matrix_has_its_own_seed():
    def seeds(count, **options):
        return [s.seed for s in parse_header(encode([ECG[:20]] * count, best=True, **options)).sensings]

    assert seeds(3, matrix="sparse", seed=2**32 - 2) == [2**32 - 2, 2**32 - 1, 0]
    assert seeds(40, matrix="sparse") == [c % 16 for c in range(40)]
    assert seeds(2) == [0, 0]


def test_it_is_a_version_1_stream_with_one_more_field():
    stream = encode([ECG[:5000]], best=True)
    assert plain.read(stream)[1] == [(6, b"\x01")]
    check_stream(stream, [ECG[:5000].tolist()])


@pytest.mark.parametrize(
    "fields, solver", [(b"", "smooth"), (b"\6\1\0", "smooth"), (b"\6\1\1", "guided"), (b"\6\1\x63", "smooth")]
)
def test_the_stream_names_a_solver_from_a_closed_list_and_the_user_overrules_it(fields, solver):
    channels = [vars(LEAD) | {"sensing": [plain.BLOCK, 512, 128, 1, 0]}]
    stream = plain.write(channels, [ECG[:3000].tolist()], 20, fields=fields)
    rebuilt = {name: telecs.decode(stream, solver=f"ebsbl-{name}").digital[0] for name in ("smooth", "guided")}
    assert not np.array_equal(*rebuilt.values())
    np.testing.assert_array_equal(telecs.decode(stream).digital[0], rebuilt[solver])
    assert telecs.decode(stream, domain="dct").status.whole


def test_changed_settings_keep_what_was_left_to_best_apart_from_what_was_given():
    assert replace(telecs.EncoderSettings(), best=True).window == 2048
    assert replace(telecs.EncoderSettings(window=512), best=True).window == 512
    assert replace(telecs.EncoderSettings(best=True), best=False) == telecs.EncoderSettings()


def test_a_stored_stream_still_opens():
    """The file is the first 20 s of the demo record, with `best` at a ratio of 12."""
    assert parse_header(GOLDEN.read_bytes()).solver == "ebsbl-guided"
    assert telecs.prd(LEAD.physical(ECG[:7200]), telecs.decode(GOLDEN).physical[0]) < 4
