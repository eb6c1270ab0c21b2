"""Every sample record, against the whole-file reads of wfdb and edfio."""

import edfio
import numpy as np
import pytest
import wfdb
from numpy.testing import assert_allclose, assert_array_equal

from telecs.errors import TelecsError
from telecs.records import open_record
from tests.records.support import RECORDS, VARIABLE, digital, physical, write


@pytest.fixture
def formats(shared):
    return shared / "data" / "formats"


@pytest.mark.parametrize("name", RECORDS)
def test_wfdb_in_and_out(formats, name, tmp_path, monkeypatch):
    monkeypatch.setattr("telecs.records.recording.CHUNK", 20011)
    ours = open_record(formats / name)
    channels, samples = ours.description.channels, digital(ours)
    write(tmp_path / "out", ours.description, samples)
    for path in (formats / name, tmp_path / "out"):
        theirs = wfdb.rdrecord(path, smooth_frames=False)
        assert [c.name for c in channels] == theirs.sig_name
        assert [c.units for c in channels] == theirs.units
        assert [c.fs for c in channels] == [theirs.fs * n for n in theirs.samps_per_frame]
        assert ours.description.start_time == theirs.base_time
        assert ours.description.start_date == theirs.base_date
        for channel, got, expected in zip(channels, samples, theirs.e_p_signal, strict=True):
            slack = 0.501 / channel.gain if path == formats / VARIABLE else 0
            assert_allclose(channel.physical(got), expected, rtol=1e-12, atol=slack)
    assert open_record(tmp_path / "out").description == ours.description


@pytest.mark.parametrize("name", [*RECORDS, "test_generator_2.edf"])
def test_a_part_is_a_slice_of_the_whole(formats, name):
    whole = open_record(formats / name)
    samples, seconds = digital(whole), whole.lengths[0] / whole.description.channels[0].fs
    order = list(range(len(samples)))[::-1]
    part = open_record(formats / name, channels=order, start=0.337 * seconds, end=0.71 * seconds)
    for channel, got, length in zip(part.description.channels, digital(part), part.lengths, strict=True):
        assert abs(length - 0.373 * seconds * channel.fs) <= 1
        assert_array_equal(got, samples[channel.source][channel.first_sample :][:length])


@pytest.mark.filterwarnings("ignore::telecs.TelecsWarning")
@pytest.mark.parametrize("suffix", [".edf", ".bdf", ".csv"])
@pytest.mark.parametrize("name", [*RECORDS, "test_generator_2.edf"])
def test_other_formats_keep_rates_lengths_and_holes(formats, name, suffix, tmp_path):
    # EDF's header cannot state the range of the 32-bit channel.
    chosen = range(9) if name == "binformats" and suffix != ".csv" else None
    ours = open_record(formats / name, channels=chosen, end=4000 if name.endswith("44n") else 8)
    (path,) = write(tmp_path / f"out{suffix}", ours.description, digital(ours))
    back = open_record(path)
    assert back.lengths == ours.lengths
    for old, new, expected, got in zip(
        ours.description.channels, back.description.channels, physical(ours), physical(back), strict=True
    ):
        assert (new.units.replace("deg", "°"), new.fs) == (old.units, pytest.approx(old.fs, rel=1e-9))
        narrowed = new.gain < 0.9 * old.gain and suffix != ".csv"
        slack = 1 / new.gain if narrowed else 0.05 / old.gain
        assert_allclose(got, expected, atol=max(slack, 2e-6 * np.abs(np.nan_to_num(expected)).max()))


def test_edf_against_edfio(formats):
    ours, theirs = open_record(formats / "test_generator_2.edf"), edfio.read_edf(formats / "test_generator_2.edf")
    assert (ours.description.start_time, ours.description.start_date) == (theirs.starttime, theirs.startdate)
    for channel, got, signal in zip(ours.description.channels, physical(ours), theirs.signals, strict=True):
        assert (channel.name, channel.fs) == (signal.label, signal.sampling_frequency)
        assert np.abs(got - signal.data).max() < 1e-5 / channel.gain


def test_files_without_signals(formats):
    with pytest.raises(TelecsError, match="annotations only"):
        open_record(formats / "test_edfann.edf")
    with pytest.raises(TelecsError, match=r"100\.hea.*missing.*100-no-len\.hea"):
        open_record(formats / "100.dat")
