"""Take the demo record through a stream, each format, the measures and the view, with the installed telecs."""

import asyncio
import gzip
import os
import subprocess
import sys
from pathlib import Path

import aiohttp
import numpy as np
import pandas as pd
import scipy.io
import soundfile
import wfdb

import telecs

# Last on the path, so that telecs is the installed one.
sys.path.append(str(Path(__file__).parents[1]))
from tests.records import made_files


def run(*arguments: object) -> None:
    subprocess.run([sys.executable, "-m", "telecs", *map(str, arguments), "--quiet"], check=True)


# Some pairs of Typer and Click let a missing argument through.
assert subprocess.run([sys.executable, "-m", "telecs", "compress"], capture_output=True).returncode == 2

original = telecs.read(telecs.demo_record(), end=20)
run("compress", telecs.demo_record(), "--end", 20, "-o", "first.tcs")
rebuilt = telecs.decode("first.tcs").physical[0]
assert telecs.prd(original.physical[0], rebuilt) < 9

run("firmware", "-o", "sensor", "--best", "--cr", 16, "--channels", "I,II")
assert "TELECS_BLOCK" in Path("sensor/telecs_config.h").read_text()

outputs = ["record", "record.edf", "record.bdf", "record.csv", "record.tsv"]
for name in outputs:
    run("reconstruct", "first.tcs", "-o", name)
np.save("record.npy", rebuilt)
wfdb.wrsamp("flac", 360, ["mV"], ["MLII"], rebuilt[:, None], fmt=["516"], adc_gain=[200], baseline=[0])
scipy.io.savemat("plain.mat", {"ecg": rebuilt})
Path("record.csv.gz").write_bytes(gzip.compress(Path("record.csv").read_bytes()))
soundfile.write("record.wav", rebuilt, 360, "DOUBLE")
pd.DataFrame({"time": np.arange(len(rebuilt)) / 360, "ecg": rebuilt}).to_parquet("record.parquet")
made_files.mat73(Path("new.mat"), {"ecg": rebuilt})
made_files.xdf(Path("a.xdf"), made_files.xdf_stream("a", rebuilt[:, None], np.arange(len(rebuilt)) / 360, 360))
others = ["record.npy", "flac", "plain.mat", "record.csv.gz", "record.wav", "record.parquet", "new.mat", "a.xdf"]
for name in [*outputs, *others]:
    np.testing.assert_allclose(telecs.read(name, fs=360).physical[0], rebuilt, atol=1e-6, err_msg=name)
    assert telecs.decode(telecs.encode(name, fs=360)).lengths == original.lengths

for write in made_files.dicom, made_files.aecg, made_files.muse, made_files.philips, made_files.scp:
    np.testing.assert_array_equal(telecs.read(write(Path("resting")), channels=["V1"]).digital, made_files.LEADS[2:])

rows = (
    f"2024-01-02 10:00:{i // 100:02}.{i % 100:02};{i % 16};{value}".replace(".", ",")
    for i, value in enumerate(rebuilt[:900])
)
Path("device.txt").write_text("\n".join(["time;seq;II", *rows, "stopped"]))
np.testing.assert_allclose(telecs.read("device.txt").physical, [rebuilt[:900]])

wfdb.wrann("record", "atr", np.array([9, 400]), ["N", "V"])
carried = telecs.decode(telecs.encode("record", start=1, annotations="atr")).annotations["atr"]
assert (list(carried.sample), carried.symbol) == ([40], ["V"])

run("evaluate", "record", "--max-error", "25uV", "--measures", "--baselines", "none", "--jobs", 1, "-o", "results")
assert ",qt,ms," in Path("results/measures.csv").read_text()


async def look(url: str) -> None:
    origin, token = url.strip().split("/?token=")
    async with aiohttp.ClientSession(origin, headers={"Authorization": f"Bearer {token}"}) as session:
        (recording,) = await (await session.get("/recordings")).json()
        for path in ("/", "/view.js", "/view.css", "/metrics", f"/recordings/{recording['key']}/overview?points=99"):
            assert (await session.get(path)).status == 200, path
        async with session.ws_connect("/socket") as socket:
            await socket.send_str("")
            assert (await socket.receive_json())["token"] == token


os.environ["XDG_STATE_HOME"] = str(Path.cwd())
command = [sys.executable, "-m", "telecs", "view", "first.tcs", "--no-browser", "--quiet", "--port", "0"]
with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
    try:
        asyncio.run(look(server.stdout.readline()))
    finally:
        server.terminate()
assert server.returncode == 0
