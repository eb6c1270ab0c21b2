"""A start's zone, the mark of an estimate, and a growing record whose start changes."""

import datetime as dt
from dataclasses import replace

import edfio
import numpy as np
import pytest
import wfdb

from telecs.description import Channel, Description
from telecs.errors import TelecsError
from telecs.records import GrowingRecord, create_record, open_record
from telecs.records.wfdb.growing import add_checksums
from telecs.records.wfdb.objects import from_record, to_record
from tests.records.support import comments, write

UNDATED = Description(channels=(Channel(fs=8), Channel(fs=2)), comments=("topic: a",))
ESTIMATE = replace(
    UNDATED, start_time=dt.time(1, 2, 3, 4, dt.UTC), start_date=dt.date(2031, 3, 4), start_is_estimate=True
)


class Summer(dt.tzinfo):
    """A zone whose clocks go forward at 2:00, and that needs a date, as those of zoneinfo do."""

    def utcoffset(self, moment):
        return moment and dt.timedelta(hours=1 if moment.hour < 2 else 2)


def start(description):
    time = description.start_time
    return description.start_date, time and time.isoformat(), description.start_is_estimate


@pytest.mark.parametrize("name", ["r", "r.edf"])
@pytest.mark.parametrize(
    ("zone", "is_estimate", "offset", "words"),
    [
        (dt.UTC, False, "+00:00", ["UTC"]),
        (None, True, "", ["estimate"]),
        (dt.timezone(-dt.timedelta(hours=3.5), "NST"), True, "-03:30", ["UTC-03:30", "estimate"]),
        (Summer(), False, "+01:00", ["UTC+01:00"]),
    ],
)
def test_the_zone_and_the_estimate_come_back(tmp_path, name, zone, is_estimate, offset, words):
    path, time = tmp_path / name, dt.time(1, 59, 59)
    description = replace(ESTIMATE, start_time=time.replace(tzinfo=zone), start_is_estimate=is_estimate)
    with create_record(path, description) as writer:
        writer.write(0, np.arange(4))
        writer.skip(0, 40)
    assert start(open_record(path).description) == (ESTIMATE.start_date, f"01:59:59{offset}", is_estimate)
    assert start(open_record(path, start=2).description) == (ESTIMATE.start_date, f"02:00:01{offset}", is_estimate)
    if path.suffix:
        edf = edfio.read_edf(path)
        assert (edf.starttime, edf.local_recording_identification.split()[5:]) == (time, words)
    else:
        record = wfdb.rdrecord(path)
        assert (record.base_time, comments(record)) == (time, [f"telecs start time: {', '.join(words)}", "topic: a"])
        assert open_record(path).description.comments == ("topic: a",)
        again, _, _ = from_record(to_record(from_record(record)[0], [np.arange(4), np.arange(4)], "r"))
        assert (start(again), again.comments) == (start(open_record(path).description), ("topic: a",))


def test_an_excerpts_time_shares_the_recording_field(tmp_path):
    channels = (Channel(fs=360, first_sample=14 * 86400 * 360 + 1),)
    description = replace(ESTIMATE, channels=channels, start_time=dt.time(0, tzinfo=Summer()))
    write(tmp_path / "r.edf", description, [range(360)])
    found = open_record(tmp_path / "r.edf").description
    assert start(found) == (ESTIMATE.start_date, "00:00:00+01:00", True)
    assert "(1209600.00278 s)" in found.comments[0]


def test_a_finished_record_is_redated_with_its_lengths(tmp_path):
    growing = GrowingRecord(tmp_path / "r", UNDATED)
    growing.put(0, 0, np.arange(9))
    growing.finish([9, 1])
    growing.redate(replace(ESTIMATE, comments=()))
    assert open_record(tmp_path / "r").description.start_time is None
    growing.flush()
    found = open_record(tmp_path / "r")
    assert (start(found.description), found.description.comments) == (start(ESTIMATE), ("topic: a",))
    assert (found.lengths, wfdb.rdheader(tmp_path / "r").checksum) == ((9, 1), [36, 0])
    with pytest.raises(TelecsError, match="another record"):
        GrowingRecord(tmp_path / "r", UNDATED)
    with pytest.raises(TelecsError, match="another record"):
        GrowingRecord(tmp_path / "r", replace(UNDATED, channels=UNDATED.channels[:1]), any_start=True)
    growing = GrowingRecord(tmp_path / "r", UNDATED, any_start=True)
    found = open_record(tmp_path / "r")
    assert (start(found.description), found.lengths) == ((None, None, False), (9, 1))
    growing.put(0, 9, np.arange(2))
    growing.flush()
    assert open_record(tmp_path / "r").lengths == (12, 3)


def test_checksums_are_added_under_another_start(tmp_path):
    GrowingRecord(tmp_path / "r", ESTIMATE).put(0, 0, np.arange(9))
    GrowingRecord(tmp_path / "r", ESTIMATE)
    add_checksums(tmp_path / "r", UNDATED)
    assert wfdb.rdheader(tmp_path / "r").checksum == [0, 0]
    add_checksums(tmp_path / "r", UNDATED, any_start=True)
    header = wfdb.rdheader(tmp_path / "r")
    assert (header.checksum, header.base_time) == ([36, 0], None)
