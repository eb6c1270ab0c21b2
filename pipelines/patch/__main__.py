"""Run a patch's life with the real C encoder, mosquitto and receiver, and check the EDF+ file that it ends in.

    python -m pipelines.patch [--days 14] [--ppm 50] [--output FOLDER]

The patch sends one lead at 250 Hz and 16 bits, within 50 µV. Its crystal drifts, and a phone sets its time once a day,
to within 20 ms. It reboots three times, has lead-offs, noise and button presses, and is out of range for hours. A
gateway forwards 20 bytes at a time, and the receiver is killed twice. Nothing waits for real time. It needs Linux, a C
compiler and mosquitto, and for 14 days 4 GB of disk.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

from pipelines.patch.run import run
from telecs import TelecsError

_LEAST_DAYS = 0.002


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--days", type=float, default=14.0, help="the length of the life")
    parser.add_argument("--ppm", type=float, default=50.0, help="by how much the crystal is fast")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--output", type=Path, help="a new folder, in which the files stay")
    options = parser.parse_args()
    if not options.days >= _LEAST_DAYS:
        parser.error(f"--days must be at least {_LEAST_DAYS}")
    with tempfile.TemporaryDirectory(prefix="telecs-patch-") as temporary:
        folder = (options.output or Path(temporary)).absolute()
        try:
            folder.mkdir(parents=True, exist_ok=options.output is None)
            found = run(folder, options.days * 86400, options.ppm, seed=options.seed)
        except (TelecsError, OSError, RuntimeError) as error:
            sys.exit(f"error: {error}")
    print(json.dumps(found, indent=2))
    return 0 if found["holds"] else 1


if __name__ == "__main__":
    sys.exit(main())
