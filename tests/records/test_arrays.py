import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from telecs.description import INVALID
from telecs.errors import TelecsError, TelecsWarning
from telecs.records import from_array, open_record
from tests.records.support import digital, physical

ADC = np.random.default_rng(0).integers(-1000, 1000, 999)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_the_converters_steps_are_found(dtype):
    recording = from_array(np.append(ADC / 200, np.nan).astype(dtype), 360)
    assert [(c.gain, c.resolution) for c in recording.description.channels] == [(200, 11)]
    assert_array_equal(digital(recording)[0], [*ADC, INVALID])


@given(st.integers(-12, 12), st.sampled_from([0, 3, 1e5]))
def test_floats_keep_a_millionth_of_their_range(power, offset):
    values = (np.random.default_rng(1).normal(size=99) + offset) * 10.0**power
    assert_allclose(physical(from_array(values, 1))[0], values, rtol=0, atol=1e-6 * np.ptp(values))


def test_an_outlier_does_not_flatten_the_signal():
    values = np.append(np.sin(np.arange(99)), 99999.9)
    assert_allclose(physical(from_array(values, 1))[0], values, atol=1e-4)
    with pytest.raises(TelecsError, match="too far"):
        from_array(np.append(values, 1e15), 1)


def test_integers_are_digital_and_flat_channels_are_kept():
    recording = from_array(np.c_[ADC, ADC * 0], 1, names=["a", "b"], gain=200, baseline=[5, 0], channels=["a"])
    assert_array_equal(physical(recording), [(ADC - 5) / 200])
    assert_array_equal(physical(from_array([[0.0, 0.1, np.nan]] * 2, 1)), [[0, 0], [0.1, 0.1], [np.nan] * 2])
    assert_array_equal(digital(from_array(np.ma.array([1, 2], mask=[0, 1], dtype="i2"), 1)), [[1, INVALID]])


@pytest.mark.parametrize("values", [[], [1j], ["a"], np.zeros((2, 99)), np.zeros((2, 2, 2)), [2**40]])
def test_bad_arrays(values):
    with pytest.raises(TelecsError):
        from_array(values, 1)


def test_npy(tmp_path):
    path = tmp_path / "a.npy"
    np.save(path, ADC.astype(">i2"))
    assert_array_equal(digital(open_record(path, fs=360, start=1)), [ADC[360:]])
    with pytest.raises(TelecsError, match="--fs"):
        open_record(path)
    cut = path.read_bytes()[:-9]
    np.save(path, np.array([None]))
    for data in (path.read_bytes(), cut, b""):
        path.write_bytes(data)
        with pytest.raises(TelecsError, match="not a whole"):
            open_record(path, fs=1)


def test_matlab(tmp_path):
    path, x = tmp_path / "m.mat", np.arange(40) % 9 / 200
    scipy.io.savemat(path, {"val": np.array([[1, -32768, 3] * 9, [4, 5, 6] * 9], np.int16)}, format="4")
    with pytest.raises(TelecsError, match=r"m\.hea.*--fs"):
        open_record(path)
    assert_array_equal(physical(open_record(path, fs=9)), [[1, np.nan, 3] * 9, [4, 5, 6] * 9])

    scipy.io.savemat(
        path, {"d": {"x": np.c_[x, -x], "Fs": 250, "labels": ["I", "II"]}, "t": np.arange(40.0), "age": 50}
    )
    recording = open_record(path)
    assert [(c.name, c.fs) for c in recording.description.channels] == [("I", 250), ("II", 250)]
    assert_array_equal(physical(recording), [x, -x])
    with pytest.warns(TelecsWarning, match="overrules the 250"):
        open_record(path, fs=9)

    scipy.io.savemat(path, {"ecg": x, "ppg": -x[:, None]}, do_compression=True)
    for variable in (None, "abp"):
        with pytest.raises(TelecsError, match=r"--variable.*ecg \(40\), ppg"):
            open_record(path, fs=9, variable=variable)
    assert_array_equal(physical(open_record(path, fs=9, variable="ppg")), [-x])

    scipy.io.savemat(path, {"x": x})
    whole = path.read_bytes()
    path.write_bytes(whole[:176] + b"\xff\xff" + whole[178:])  # a type of number that crashes SciPy
    with pytest.raises(TelecsError, match="not a whole"):
        open_record(path, fs=9)
    for data in whole[:-9], b"", whole[:124] + b"\0\2IM" + bytes(99):
        path.write_bytes(data)
        with pytest.raises(TelecsError, match="not a whole"):
            open_record(path, fs=9)
