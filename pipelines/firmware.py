"""The C encoder in firmware/, built for this computer and for an emulated Cortex-M."""

import shutil
import subprocess
import sys
import threading
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from telecs import Signals, TelecsError

FOLDER = Path(__file__).parents[1] / "firmware"
MACHINES = {"m0": "microbit", "m4": "mps2-an386"}
INVALID = -(2**15)  # for `count`

# The micro:bit gets more than its 16 kB, which long windows need.
_EMULATOR = "-icount shift=7 -display none -monitor none -serial none -semihosting -global nrf51-soc.sram-size=65536"


def run(command: Sequence[object], data: bytes = b"") -> subprocess.CompletedProcess[bytes]:
    if not shutil.which(program := str(command[0])):
        raise TelecsError(f"{program}: it is not installed")
    done = subprocess.run(list(map(str, command)), input=data, capture_output=True)
    if done.returncode:
        raise TelecsError(f"{program}: {' '.join(done.stderr.decode().split())}")
    return done


class Programs:
    """The Makefile's programs, each built once, under `root`. Any thread may ask for one."""

    def __init__(self, root: Path) -> None:
        self._root, self._lock = root, threading.Lock()
        self._folders: dict[tuple[str, ...], Path] = {}

    def get(self, name: str, options: str = "", *variables: str) -> Path:
        """Return a program that has the settings of `telecs firmware OPTIONS`, and these variables of make."""
        with self._lock:
            if (folder := self._folders.get((options, *variables))) is None:
                folder = self._folders[options, *variables] = self._root / str(len(self._folders))
                run([sys.executable, "-m", "telecs", "firmware", "-o", folder, *options.split()])
            if not (folder / name).exists():
                run(["make", "-s", "-C", FOLDER, f"BUILD={folder}", f"CONFIG={folder}", *variables, folder / name])
            return folder / name


def count(program: Path, core: str, samples: bytes, *more: object) -> dict[str, int]:
    """Return what benchmark/count.c reports. `more` are options for the emulator."""
    report = run(["qemu-system-arm", "-M", MACHINES[core], *_EMULATOR.split(), *more, "-kernel", program], samples)
    lines = (line.split() for line in report.stderr.decode().splitlines())
    return {words[0]: int(words[1]) for words in lines if len(words) == 2}


def flash_bytes(code: Path) -> int:
    """Return the size of an object file, which must need nothing from any library."""
    if needed := run(["arm-none-eabi-nm", "-u", code]).stdout.decode().split()[1::2]:
        raise TelecsError(f"{code}: its size leaves out {', '.join(needed)}")
    return sum(map(int, run(["arm-none-eabi-size", code]).stdout.splitlines()[1].split()[:2]))


def as_int16(lead: Signals, name: str) -> bytes:
    """Return a lead as the programs read it."""
    if np.abs(lead.digital[0].astype(np.int64)).max(initial=0) >= 2**15:
        raise TelecsError(f"{name}: its first channel has samples that are invalid, or do not fit 16 bits")
    return lead.digital[0].astype("<i2").tobytes()
