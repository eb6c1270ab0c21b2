"""The objects of pandas and MNE, and wfdb's pair."""

import datetime as dt

import mne
import numpy as np
import pandas as pd
import pytest
import wfdb
from numpy.testing import assert_allclose, assert_array_equal

import telecs
from tests.records.made_files import LEADS

A, B = LEADS[:2]
TIMES = np.arange(len(A)) / 250


def described(signals):
    return [(c.name, c.units, c.fs) for c in signals.description.channels]


@pytest.mark.parametrize(
    "timed",
    [
        lambda frame: frame.assign(time=TIMES),
        lambda frame: frame.assign(time_ms=TIMES * 1000).set_index("time_ms"),
        lambda frame: frame.set_axis(TIMES),
        lambda frame: frame.set_axis(pd.to_timedelta(TIMES, "s")),
        lambda frame: frame.set_axis(pd.date_range("2024-01-02", periods=len(A), freq="4ms", tz="UTC")),
        lambda frame: frame.assign(time=TIMES).convert_dtypes(),
    ],
)
def test_a_dataframe_has_names_units_and_a_rate(timed):
    frame = timed(pd.DataFrame({"I [mV]": A / 200, "II": B}))
    signals = telecs.decode(telecs.encode(frame, lossless=True))
    assert described(signals) == [("I", "mV", 250), ("II", "", 250)]
    assert_allclose(signals.physical, [A / 200, B])
    with pytest.raises(telecs.TelecsError, match="DataFrame: its times give 250 Hz, not the 360"):
        telecs.read(frame, fs=360)


def test_dropped_rows_are_a_gap():
    series = pd.Series(A, pd.date_range("2024-01-02 10:00", periods=len(A), freq="4ms"), name="ECG")
    for options in {}, {"gain": 200, "baseline": 24, "units": "mV"}:
        with pytest.warns(telecs.TelecsWarning, match="100 missing"):
            signals = telecs.read(series.drop(series.index[500:600]), start=1, **options)
        assert_array_equal(signals.digital[0], np.r_[A[250:500], [telecs.INVALID] * 100, A[600:]])
        assert signals.description.start_time == dt.time(10, 0, 1)
    assert (described(signals), signals.physical[0][0]) == ([("ECG", "mV", 250)], (A[250] - 24) / 200)


@pytest.mark.parametrize("columns", [None, ["a", "b"]])
@pytest.mark.parametrize("options", [{}, {"names": ["x", "y"], "gain": [100, 50], "resolution": 12}])
@pytest.mark.parametrize("values", [LEADS[:2].T, np.sin(LEADS[:2].T), np.float32(LEADS[:2].T / 200)])
def test_the_samples_are_those_of_the_array(values, options, columns):
    ours, plain = (telecs.read(x, fs=250, **options) for x in (pd.DataFrame(values, columns=columns), values))
    assert_array_equal(ours.digital, plain.digital)
    assert [(c.gain, c.resolution) for c in ours.description.channels] == [
        (c.gain, c.resolution) for c in plain.description.channels
    ]


def test_a_dataframe_that_cannot_be_read():
    for frame, cause in [
        (pd.DataFrame({"a": A}), "no line or column of times"),
        (pd.DataFrame({"a": []}), "no samples"),
        (pd.DataFrame({"a": ["x"] * 50}), "no column of samples"),
        (pd.DataFrame({"time": TIMES, "a": [*A[:-1], "O.5"]}), "line 2000: 'O.5' in 'a' is not a number"),
        (pd.DataFrame({"time": TIMES, "lead": ["I", "II"] * 1000, "a": A}), "take turns"),
    ]:
        with pytest.raises(telecs.TelecsError, match=f"DataFrame: .*{cause}"):
            telecs.read(frame)


def test_an_mne_raw():
    info = mne.create_info(["ECG", "STI"], 250, ["ecg", "stim"])
    raw = mne.io.RawArray([A * 5e-6, B > 0], info, verbose=False)
    raw.set_meas_date(dt.datetime(2024, 1, 2, 10, tzinfo=dt.UTC))
    signals = telecs.read(raw.crop(2), start=1)
    assert described(signals) == [("ECG", "V", 250), ("STI", "", 250)]
    assert_allclose(signals.physical, [A[750:] * 5e-6, B[750:] > 0], atol=1e-15)
    assert signals.description.start_time == dt.time(10, 0, 3, tzinfo=dt.UTC)
    bounded = telecs.decode(telecs.encode(raw, channels="ECG", max_error="50uV"))
    assert 0 < np.abs(bounded.physical[0] - A[500:] * 5e-6).max() <= 50.001e-6


def test_what_wfdbs_other_readers_return():
    name = str(telecs.demo_record().with_suffix(""))
    results = [wfdb.rdsamp(name, sampto=3600)]
    results += [wfdb.read_record(name, layout="uniform", stop=3600)] if hasattr(wfdb, "read_record") else []
    for result in results:
        signals = telecs.read(result)
        assert described(signals) == [("MLII", "mV", 360)]
        assert_allclose(signals.physical[0], wfdb.rdrecord(name, sampto=3600).p_signal[:, 0])
