import datetime as dt

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from telecs.description import INVALID, Channel, Description
from telecs.errors import TelecsError, TelecsWarning
from telecs.records import open_record
from tests.records.support import digital, physical, write


def three_seconds():
    signal = edfio.EdfSignal(np.linspace(-900, 900, 30), 10, label="ECG", physical_range=(-1000, 1000))
    return edfio.Edf([signal], annotations=[edfio.EdfAnnotation(0, None, "note")]).to_bytes()


def test_edf_to_edf_keeps_the_calibration(tmp_path):
    (tmp_path / "a.EDF").write_bytes(three_seconds())
    recording = open_record(tmp_path / "a.EDF")
    assert [channel.baseline for channel in recording.description.channels] == [-0.5]
    write(tmp_path / "b.edf", recording.description, digital(recording))
    (old,), (new,) = (edfio.read_edf(tmp_path / name).signals for name in ("a.EDF", "b.edf"))
    assert (new.physical_range, new.digital_range) == (old.physical_range, old.digital_range)
    assert_array_equal(new.data, old.data)


def test_a_discontinuous_file_keeps_its_gaps(tmp_path):
    (tmp_path / "c.edf").write_bytes(three_seconds())
    gappy = three_seconds().replace(b"EDF+C", b"EDF+D")
    (tmp_path / "d.edf").write_bytes(gappy.replace(b"+2\x14\x14", b"+5\x14\x14"))
    (whole,) = digital(open_record(tmp_path / "c.edf"))
    expected = [*whole[:20], *[INVALID] * 30, *whole[20:]]
    for first in (0, 15, 30, 55):
        assert_array_equal(digital(open_record(tmp_path / "d.edf", start=first / 10))[0], expected[first:])
    (tmp_path / "d.edf").write_bytes(gappy.replace(b"+2\x14\x14", b"+0\x14\x14"))
    with pytest.raises(TelecsError, match="discontinuous"):
        open_record(tmp_path / "d.edf")


def test_cut_files(tmp_path):
    (tmp_path / "a.edf").write_bytes(three_seconds()[:-5])
    with pytest.warns(TelecsWarning, match="2 of the 3"):
        assert open_record(tmp_path / "a.edf").lengths == (20,)
    for size in (0, 100, 300, 770):
        (tmp_path / "a.edf").write_bytes(three_seconds()[:size])
        with pytest.raises(TelecsError, match=r"a\.edf"):
            open_record(tmp_path / "a.edf")


@given(
    st.lists(st.one_of(st.just(INVALID), st.integers(-9000, 9000)), min_size=4, max_size=99),
    st.sampled_from([360, 8, 249.89, 1 / 60]),
    st.sampled_from([("r.edf", edfio.read_edf), ("r.bdf", edfio.read_bdf)]),
    st.datetimes(dt.datetime(1985, 1, 1), dt.datetime(2084, 1, 1)),
)
def test_round_trip(tmp_path_factory, values, fs, kind, start):
    path, signals = tmp_path_factory.mktemp("e") / kind[0], [values, values[: len(values) // 4]]
    channels = (Channel(fs=fs, name="é\n1", gain=200, baseline=1024, resolution=11), Channel(fs=fs / 4))
    write(path, Description(channels=channels, start_time=start.time(), start_date=start.date()), signals)
    ours, theirs = open_record(path), kind[1](path)
    assert (theirs.labels, theirs.is_continuous, theirs.starttime) == (("e 1", ""), True, start.time())
    assert (ours.description.start_time, ours.description.start_date) == (start.time(), start.date())
    for channel, samples, got, signal in zip(channels, signals, physical(ours), theirs.signals, strict=True):
        expected = channel.physical(np.array(samples))
        assert_allclose(got, expected, atol=1e-9)
        valid = np.flatnonzero(np.isfinite(expected))
        assert_allclose(signal.data[valid], expected[valid], atol=1e-9)
        assert signal.sampling_frequency == pytest.approx(channel.fs, rel=1e-12)


def test_values_beyond_sixteen_bits(tmp_path):
    def through(values, resolution):
        description = Description(channels=(Channel(fs=1, resolution=resolution),))
        write(tmp_path / "r.edf", description, [values], force=True)
        return edfio.read_edf(tmp_path / "r.edf").signals[0].data

    assert_array_equal(through([-33000, 5, 40000], 16), [-32768, 5, 32767])
    assert_array_equal(through([70000, 99999], 12), [70000, 99999])
    with pytest.warns(TelecsWarning, match="more than 16 bits"):
        assert_allclose(through([-500000, 500000], 24), [-500000, 500000], atol=8)
    with pytest.raises(TelecsError, match="does not fit"), pytest.warns(TelecsWarning):
        through([-(2**30), 2**30], 32)


@pytest.mark.parametrize(
    ("year", "reserved"), [(1984, "EDF+C"), (1985, ""), (2084, ""), (2085, "EDF+C"), (2180, "EDF+C")]
)
@pytest.mark.filterwarnings("ignore:Different values in startdate")
def test_a_date_that_two_digits_cannot_hold_makes_it_edf_plus(tmp_path, year, reserved):
    description = Description(channels=(Channel(fs=10),), start_date=dt.date(year, 3, 4), start_time=dt.time(5))
    write(tmp_path / "a.edf", description, [np.arange(30)])
    edf = edfio.read_edf(tmp_path / "a.edf")
    assert (edf.reserved, edf.startdate) == (reserved, description.start_date)
    assert open_record(tmp_path / "a.edf").description.start_date == description.start_date


def with_field(place, text, size=8):
    data = bytearray(three_seconds())
    data[place : place + size] = text.ljust(size)
    return bytes(data)


@pytest.mark.parametrize(
    ("place", "text"),
    [
        (464, b"-1000,0"),
        (480, b"1000\0\0"),
        (496, b"-32768.0"),
        (688, b"10.0"),
        (244, b"1,0"),
        (236, b"3.0"),
        (236, b""),
    ],
)
@pytest.mark.filterwarnings("error::telecs.TelecsWarning")
def test_numbers_as_devices_write_them(tmp_path, place, text):
    (tmp_path / "a.edf").write_bytes(with_field(place, text))
    assert_allclose(physical(open_record(tmp_path / "a.edf")), [edfio.read_edf(three_seconds()).signals[0].data])


@pytest.mark.parametrize(
    ("place", "field"),
    [
        (0, "version"),
        (236, "number of data records"),
        (244, "duration"),
        (496, "digital minimum of signal 'ECG'"),
        (688, "samples in"),
    ],
)
def test_a_damaged_field_is_named(tmp_path, place, field):
    (tmp_path / "a.edf").write_bytes(with_field(place, b"x1"))
    with pytest.raises(TelecsError, match=f"{field}.*'x1'"):
        open_record(tmp_path / "a.edf")


def test_more_data_records_than_announced(tmp_path):
    (tmp_path / "a.edf").write_bytes(with_field(236, b"1"))
    with pytest.warns(TelecsWarning, match="3 data records.*all are read"):
        assert open_record(tmp_path / "a.edf").lengths == (30,)
    (tmp_path / "a.edf").write_bytes(three_seconds() + bytes(500))
    with pytest.warns(TelecsWarning, match="left out"):
        assert open_record(tmp_path / "a.edf").lengths == (30,)


def test_an_annotation_signal_of_no_samples(tmp_path):
    (tmp_path / "a.edf").write_bytes(with_field(696, b"0")[:768] + np.arange(30, dtype="<i2").tobytes())
    assert_array_equal(digital(open_record(tmp_path / "a.edf")), [np.arange(30)])
