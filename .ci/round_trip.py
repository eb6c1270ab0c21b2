"""Take the demo record through a stream, into each format and back, with the installed telecs. Run it anywhere."""

import subprocess
import sys

import numpy as np
import wfdb

import telecs


def run(*arguments: object) -> None:
    subprocess.run([sys.executable, "-m", "telecs", *map(str, arguments), "--quiet"], check=True)


# Some pairs of Typer and Click let a missing argument through.
assert subprocess.run([sys.executable, "-m", "telecs", "compress"], capture_output=True).returncode == 2

original = telecs.read(telecs.demo_record(), end=20)
run("compress", telecs.demo_record(), "--end", 20, "-o", "first.tcs")
rebuilt = telecs.decode("first.tcs").physical[0]
assert telecs.prd(original.physical[0], rebuilt) < 9

outputs = ["record", "record.edf", "record.bdf", "record.csv", "record.tsv"]
for name in outputs:
    run("reconstruct", "first.tcs", "-o", name)
np.save("record.npy", rebuilt)
wfdb.wrsamp("flac", 360, ["mV"], ["MLII"], rebuilt[:, None], fmt=["516"], adc_gain=[200], baseline=[0])
for name in [*outputs, "record.npy", "flac"]:
    np.testing.assert_allclose(telecs.read(name, fs=360).physical[0], rebuilt, atol=1e-6, err_msg=name)
    assert telecs.decode(telecs.encode(name, fs=360)).lengths == original.lengths
