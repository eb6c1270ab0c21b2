from pathlib import Path

import numpy as np
import wfdb

from telecs.records import create_record

VARIABLE = "s25047/s25047-2704-05-04-10-44"
RECORDS = [
    *("03700181", "041s/041s", "100-no-len", "100_3chan", "310derive", "311derive", "binformats"),
    *("flacformats", "mixedsignals", "p10143", "s0010_re", "test01_00s", "test01_00s_skewframe", "v102s"),
    *(VARIABLE, VARIABLE + "n"),
]


def assert_checksums(record):
    """Whether wfdb computes them with a sign depends on its version."""
    stored = wfdb.rdrecord(record, physical=False, smooth_frames=False)
    stated, computed = np.mod([stored.checksum, stored.calc_checksum(expanded=True)], 2**16).tolist()
    assert stated == computed


def comments(header):
    """Of a wfdb.Record. Whether wfdb keeps the space after the # depends on its version."""
    return [comment.removeprefix(" ") for comment in header.comments]


def digital(recording):
    return [np.concatenate(parts) for parts in zip(*recording.chunks(), strict=True)]


def physical(recording):
    return [c.physical(x) for c, x in zip(recording.description.channels, digital(recording), strict=True)]


def write(path, description, signals, **options):
    """Write in windows, the channels taking turns, as a decoder does."""
    with create_record(path, description, **options) as writer:
        for first in range(0, max(map(len, signals)), 512):
            for c, samples in enumerate(signals):
                writer.write(c, np.asarray(samples[first : first + 512], dtype=np.int32))
    return writer.files


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def interrupt_after_rename(monkeypatch, step):
    calls, rename = iter(range(99)), Path.replace

    def interrupted(source, target):
        rename(source, target)
        if next(calls) == step:
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, "replace", interrupted)
