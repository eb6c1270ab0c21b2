"""What `compress` and `reconstruct` say of flat channels, and which options they advise."""

import re
from pathlib import Path

import numpy as np

import telecs

DEMO = telecs.demo_record()


def save_leads():
    x = telecs.read(DEMO, end=10).physical[0]
    steps = np.random.default_rng(0).integers(2, size=x.size)
    leads = np.column_stack([x, 0.005 * steps, np.full(x.size, np.nan), np.arange(x.size) // 900 % 2])
    names, units = ["II", "V1", "V2", "marker"], ["mV", "mV", "mV", "NU"]
    telecs.write("leads", telecs.read(leads, fs=360, names=names, units=units, gain=[200, 200, 200, 1], resolution=12))


def test_flat_channels_are_named_and_not_judged(shell):
    save_leads()
    (warning,) = (line for line in shell.ok("compress", "leads", "--channels", "0,1,2").err if "Warning" in line)
    assert "V1 is flat; V2 has only invalid samples" in warning
    channels = shell.ok("compress", "leads", "--force", "--json").json["channels"]
    assert [entry["flat"] for entry in channels] == [None, "flat", "invalid", None] and channels[1]["prdn"] > 9
    assert "in which V2 has only invalid samples" in shell.refuses(
        "compress", "leads", "--channels", 2, "--cr", 2, "--force"
    )


def test_the_advised_stream_has_less_error_and_is_smaller_than_lossless(shell):
    telecs.write("a", telecs.read(DEMO, start=25, end=35))
    advice = shell.ok("compress", "a", "--cr", 12).err[-1]
    options = re.search("use (.*), without --cr.", advice)[1]
    again = shell.ok("reconstruct", "a.tcs", "--reference", "a", "-o", "b").err[-1]
    assert again.endswith(f"again with {options}.")
    shell.ok("compress", "a", "-o", "advised.tcs", *options.split())
    shell.ok("compress", "a", "-o", "exact.tcs", "--lossless")
    assert Path("advised.tcs").stat().st_size < Path("exact.tcs").stat().st_size
    x = telecs.read("a").physical[0]
    before, after = (np.std(x - telecs.decode(name).physical[0]) for name in ("a.tcs", "advised.tcs"))
    assert after < 0.7 * before
