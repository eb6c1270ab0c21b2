import datetime as dt
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
import wfdb
import wfdb.processing
from numpy.testing import assert_allclose, assert_array_equal

import telecs

DEMO = str(telecs.demo_record().with_suffix(""))


@pytest.mark.parametrize("options", [{}, {"physical": False}, {"return_res": 32}, {"smooth_frames": False}])
def test_a_record_encodes_as_its_file_does(options):
    assert telecs.encode(wfdb.rdrecord(DEMO, sampto=3600, **options)) == telecs.encode(DEMO, end=10)


def test_a_record_keeps_its_zone_and_comments_as_its_file_does(tmp_path):
    signals = telecs.read(DEMO, end=1)
    facts = {"start_time": dt.time(8, tzinfo=dt.UTC), "start_is_estimate": True, "comments": ("lying down",)}
    telecs.write(tmp_path / "r", replace(signals, description=replace(signals.description, **facts)))
    found = telecs.read(wfdb.rdrecord(tmp_path / "r")).description
    assert {name: getattr(found, name) for name in facts} == facts


def test_filtered_and_made_up_records_keep_their_values():
    record = wfdb.rdrecord(DEMO, sampto=3600)
    record.p_signal = record.p_signal / 7
    record.p_signal[5] = np.nan
    assert_allclose(telecs.read(record).physical[0], record.p_signal[:, 0], atol=1e-6)
    assert_array_equal(telecs.read(wfdb.Record(p_signal=np.array([0.5, 0.25]), fs=9)).physical, [[0.5, 0.25]])
    with pytest.raises(telecs.TelecsError, match="no samples"):
        telecs.read(wfdb.rdheader(DEMO))


@pytest.mark.parametrize("physical", [True, False])
def test_a_multirecord(tmp_path, physical):
    whole = telecs.read(DEMO, end=4)
    for name, start in ("a", 0), ("b", 2):
        telecs.write(tmp_path / name, telecs.read(whole, start=start, end=start + 2))
    (tmp_path / "m.hea").write_text("m/2 1 360 1440\na 720\nb 720\n")
    record = wfdb.rdrecord(str(tmp_path / "m"), m2s=False, physical=physical)
    assert isinstance(record, wfdb.MultiRecord)
    assert_array_equal(telecs.read(record, start=1).physical[0], whole.physical[0][360:])
    assert telecs.read(record).description.channels[0].name == "MLII"


def test_wfdb_takes_what_comes_back(tmp_path):
    record = telecs.decode(telecs.encode(DEMO, end=20)).to_wfdb()
    found, original = (
        wfdb.processing.xqrs_detect(r.p_signal[:, 0], r.fs, verbose=False)
        for r in (record, wfdb.rdrecord(DEMO, sampto=7200))
    )
    assert wfdb.processing.compare_annotations(original, found, 20).sensitivity > 0.9
    figure = wfdb.plot_wfdb(record, time_units="seconds", ecg_grids="all", return_fig=True)
    assert figure.axes[0].get_ylabel() == "MLII/mV"
    plt.close(figure)


def test_several_rates():
    channels = (telecs.Channel(fs=250, name="a", gain=2), telecs.Channel(fs=125, name="b"))
    signals = telecs.Signals(
        telecs.Description(channels=channels), (np.arange(9), np.array([1, telecs.INVALID, 3, 4, 5]))
    )
    record = signals.to_wfdb()
    assert (record.fs, record.samps_per_frame, record.sig_len) == (125, [2, 1], 5)
    plt.close(wfdb.plot_wfdb(record, return_fig=True))
    back = telecs.read(record)
    assert_array_equal(back.physical[0], [*signals.physical[0], np.nan])
    assert_array_equal(back.physical[1], signals.physical[1])


@pytest.mark.parametrize("name", ["v102s", "03700181", "mixedsignals", "041s/041s", "s25047/s25047-2704-05-04-10-44"])
def test_the_shared_records(shared, name):
    path = str(shared / "data" / "formats" / name)
    ours, theirs = telecs.read(path), telecs.read(wfdb.rdrecord(path, m2s=False, smooth_frames=False))
    assert [(c.name, c.fs) for c in theirs.description.channels] == [(c.name, c.fs) for c in ours.description.channels]
    for channel, a, b in zip(ours.description.channels, ours.physical, theirs.physical, strict=True):
        assert_allclose(b, a, atol=0.51 / channel.gain)
