"""A .dat file without a WFDB header is a table if it is text."""

import numpy as np
import pytest

import telecs

VALUES = np.arange(-300, 300).reshape(-1, 2) / 8
FORMAT_212 = telecs.demo_record().with_suffix(".dat").read_bytes()


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_text_is_read_as_a_table(tmp_path, newline):
    np.savetxt(tmp_path / "a.DAT", np.c_[np.arange(300) / 250, VALUES], "%10.4f", newline=newline)
    signals = telecs.read(tmp_path / "a.DAT")
    assert signals.description.channels[0].fs == 250
    np.testing.assert_array_equal(signals.physical, VALUES.T)


def test_a_header_goes_before_the_look_of_the_bytes(tmp_path):
    (tmp_path / "a.dat").write_text("1\n2\n")
    (tmp_path / "a.hea").write_text("a 1 250 4\na.dat 80\n")
    assert list(telecs.read(tmp_path / "a.dat").digital[0]) == [byte - 128 for byte in b"1\n2\n"]


@pytest.mark.parametrize("data", [b"", bytes(range(64, 200)), b"1\n2\n\0\0", FORMAT_212], ids=len)
def test_other_bytes_still_lack_their_header(tmp_path, data):
    (tmp_path / "a.dat").write_bytes(data)
    with pytest.raises(telecs.TelecsError, match=r"its header a\.hea"):
        telecs.read(tmp_path / "a.dat", fs=250)
