"""Coverage-guided fuzzing of the readers of tables and of rows. It needs atheris, and pytest does not run it.

    python tests/fuzz/fuzz_text.py CORPUS_FOLDER -max_total_time=600 -max_len=600

The first byte of an input picks the options, and the rest is the file. Only `TelecsError` may come out.
"""

import contextlib
import io
import itertools
import sys
import warnings
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["telecs"]):
    from telecs.errors import TelecsError, TelecsWarning
    from telecs.records import Recording, read_rows
    from telecs.records.tables.lines import read_table
    from telecs.records.text.options import TextOptions

OPTIONS = [
    TextOptions(),
    TextOptions(fs=250),
    TextOptions(fs=250, decimal=",", keep_empty_rows=True),
    TextOptions(time_unit="ms", date_order="dmy", time_column=0, gain=200),
]
SEEDS = [
    "time,I (mV),II\n0,1.5,2\n0.004,,3\n0.008,-1e-3,NaN\n0.020,1,2\nEnd\n",
    "Lead,Lead I\nUnit,µV\nSample Rate,512 hertz\n\n-1,05\n2,5\n",
    "t;ecg\nms;uV\n0;1.234,5\n4;2,5\n8;3\n",
    "stamp\tx\n2024-03-01T23:59:59.996+01:00\t1\n2024-03-02T00:00:00+01:00\t2\n",
    "'Elapsed time','a'\n'[10:00:00.0 01/02/2024]',1\n'[10:00:00.5 01/02/2024]',2\n",
    "time [s],a [mV] @ 2 Hz,b [] @ 1 Hz\n0,1,2\n0.5,NaN,\n1,3,4\n",
    'index,"a b",note\n0,1,x\n1,2,y\n3,"4",z\n',
]


def one_input(data):
    choice, stream = (data or b"\0")[0] % (len(OPTIONS) + 1), io.BytesIO(data[1:])
    with contextlib.suppress(TelecsError):
        if choice == len(OPTIONS):
            recording = read_rows(stream, 250)
        else:
            recording = Recording(read_table(stream, Path("fuzz.csv"), OPTIONS[choice]))
        for chunk in itertools.islice(recording.chunks(), 2):
            assert len(chunk) == len(recording.description.channels)


if __name__ == "__main__":
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", TelecsWarning)
    corpus = Path(sys.argv[1])
    corpus.mkdir(parents=True, exist_ok=True)
    for choice, (number, seed) in itertools.product(range(len(OPTIONS) + 1), enumerate(SEEDS)):
        (corpus / f"seed-{choice}-{number}").write_bytes(bytes([choice]) + seed.encode())
    atheris.Setup(sys.argv, one_input)
    atheris.Fuzz()
