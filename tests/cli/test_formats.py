"""Every sample record through both commands, against the whole-file reads of wfdb and edfio."""

import edfio
import numpy as np
import pytest
import wfdb
from numpy.testing import assert_array_equal

from tests.records.support import RECORDS

# One iteration is enough to show that everything lands in its place.
QUICK = ("--max-iter", 1)


def round_trip(shell, path, output):
    shell.ok("compress", path, "-o", "a.tcs", "--no-check")
    return shell.ok("reconstruct", "a.tcs", "-o", output, "--reference", path, "--json", *QUICK).json["channels"]


@pytest.mark.parametrize("name", RECORDS)
def test_wfdb(shell, shared, name):
    path = shared / "data" / "formats" / name
    said = round_trip(shell, path, "back")
    old, new = (wfdb.rdrecord(record, smooth_frames=False) for record in (path, "back"))
    for field in ("sig_name", "units", "base_time", "base_date"):
        assert getattr(new, field) == getattr(old, field)
    assert [new.fs * n for n in new.samps_per_frame] == [old.fs * n for n in old.samps_per_frame]
    for entry, x, got in zip(said, old.e_p_signal, new.e_p_signal, strict=True):
        assert_array_equal(np.isnan(got), np.isnan(x))
        if energy := np.nansum(x**2):
            assert entry["prd"] == pytest.approx(100 * np.sqrt(np.nansum((x - got) ** 2) / energy), rel=0.02)


def test_edf(shell, shared):
    path = shared / "data" / "formats" / "test_generator_2.edf"
    said = round_trip(shell, path, "back.edf")
    old, new = edfio.read_edf(path, header_encoding="latin-1"), edfio.read_edf("back.edf")
    assert (new.startdate, new.starttime) == (old.startdate, old.starttime)
    for entry, a, b in zip(said, old.signals, new.signals, strict=True):
        assert (b.label, b.physical_dimension) == (a.label, a.physical_dimension.replace("°", "deg"))
        assert (b.sampling_frequency, b.data.size) == (a.sampling_frequency, a.data.size)
        assert entry["prd"] == pytest.approx(100 * np.linalg.norm(a.data - b.data) / np.linalg.norm(a.data), rel=0.02)


def test_a_file_of_annotations_is_refused(shell, shared):
    assert "annotations only" in shell.refuses("compress", shared / "data" / "formats" / "test_edfann.edf")
