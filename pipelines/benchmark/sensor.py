"""The C encoder on the first leads of the records given: its work on an emulated Cortex-M, and its streams' error."""

import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from os import cpu_count
from pathlib import Path

import numpy as np

import telecs
from pipelines import firmware
from pipelines.benchmark import wavelet
from pipelines.benchmark.figures import Figure, Inputs
from pipelines.records import find_records

_N, _M = 512, 128
_COUNTED = {
    "block": f"--matrix block --window {_N} --measurements {_M}",
    "sparse": f"--matrix sparse --window {_N} --measurements {_M}",
    "`--best --cr 16`": "--best --cr 16",
    "`--lossless`": "--lossless",
}
# The baseline gets the window and the size of each of these.
_BESIDE_WAVELET = {"block": _N, "sparse": _N, "`--best --cr 16`": 2048}
_RATIOS = (4, 8, 16, 24)
_BOUND = "50uV"
_BROKEN = 2**14  # samples, which pass the first repeated header
_WITH_EVENTS = 2**16  # samples, in which about 200 calls of each kind are counted

Figures = dict[str, float]


class _Lead:
    """A record's first lead, and the programs that encode it."""

    def __init__(self, source: str, programs: firmware.Programs) -> None:
        self.signals, self.programs = telecs.read(source, channels=[0]), programs
        self.channel, self.digital = self.signals.description.channels[0], self.signals.digital[0]
        self.samples, self.bits = firmware.as_int16(self.signals, source), self.channel.resolution or 16

    def program(self, name: str, options: str) -> Path:
        signal = f"--fs {self.channel.fs} --bits {self.bits} --baseline {round(self.channel.baseline)}"
        return self.programs.get(name, f"{signal} {options}")

    def encode(self, options: str) -> bytes:
        """Return the stream of a file, which does not repeat its header."""
        return firmware.run([self.program("encode-configured", f"{options} --header-every 0")], self.samples).stdout

    def prd(self, digital: np.ndarray) -> float:
        return telecs.prd(self.signals.physical[0], self.channel.physical(digital[: self.digital.size]))


def _over_records(inputs: Inputs, measure: Callable[[_Lead], Figures]) -> Iterator[Figure]:
    """Yield each figure's mean over the records, and its extremes. Nothing is timed, so they share the cores."""
    records = find_records(inputs.records)
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(cpu_count()) as pool:
        programs = firmware.Programs(Path(folder))
        found = list(pool.map(lambda source: measure(_Lead(source, programs)), records.values()))
    for what in found[0]:
        yield from _summary(what, list(records), np.array([figures[what] for figures in found]))


def _summary(what: str, names: list[str], values: np.ndarray) -> Iterator[Figure]:
    yield Figure(what, values.mean(), digits=4)
    if values.min() < values.max():
        yield Figure(f"… least, `{names[values.argmin()]}`", values.min(), digits=4)
        yield Figure(f"… most, `{names[values.argmax()]}`", values.max(), digits=4)


def _work(label: str, counted: Mapping[str, int], flash: int) -> Figures:
    return {
        f"{label}: instructions a sample": counted["instructions"] / counted["samples"],
        f"{label}: longest call": counted["longest"],
        f"{label}: flash": flash,
        f"{label}: RAM": counted["ram"],
        f"{label}: stack": counted["stack"],
    }


def _count_ours(lead: _Lead, name: str, options: str) -> tuple[Figures, int]:
    """Return the work on each core, and the stream's size."""
    # A lead that comes off and on at every sample costs the most.
    broken = np.where(np.arange(lead.digital.size) % 2, lead.digital, firmware.INVALID)[:_BROKEN]
    figures = Figures()
    for core in firmware.MACHINES:
        program = lead.program(f"count-{core}.elf", options)
        counted = firmware.count(program, core, lead.samples)
        figures |= _work(f"{name}, {core}", counted, firmware.flash_bytes(lead.program(f"telecs-{core}.o", options)))
        longest = firmware.count(program, core, broken.astype("<i2").tobytes())["longest"]
        figures[f"{name}, {core}: longest call with every other sample invalid"] = longest
    return figures | _count_events(lead, name, options), counted["bytes"]


def _count_events(lead: _Lead, name: str, options: str) -> Figures:
    """Return what it costs on the M0 to set the time and to mark events."""
    counted = firmware.count(lead.program("events-count-m0.elf", options), "m0", lead.samples[: 2 * _WITH_EVENTS])
    without, used = (firmware.flash_bytes(lead.program(f"{code}-m0.o", options)) for code in ("telecs", "events"))
    return {
        f"{name}, m0: longest `telecs_set_time`": counted["clock"],
        f"{name}, m0: longest `telecs_mark`": counted["event"],
        f"{name}, m0: their flash": used - without,
        f"{name}, m0: stack with them": counted["stack"],
    }


def _count(lead: _Lead) -> Figures:
    get, figures = lead.programs.get, Figures()
    for name, options in _COUNTED.items():
        ours, size = _count_ours(lead, name, options)
        figures |= ours
        if window := _BESIDE_WAVELET.get(name):
            step = wavelet.step_for_size(get("wavelet-encode"), lead.samples, window, size)
            for core in firmware.MACHINES:
                program = get(f"wavelet-count-{core}.elf", "", f"WAVELET_WINDOW={window}")
                counted = firmware.count(program, core, step.to_bytes(2, "little") + lead.samples)
                flash = firmware.flash_bytes(get(f"wavelet-{core}.o"))
                figures |= _work(f"wavelet beside {name}, {core}", counted, flash)
    return figures


def _beside_python(lead: _Lead) -> Figures:
    """`encode` is told no baseline, which costs it a few bits a window that Python is spared."""
    figures = Figures()
    for matrix in "block", "sparse":
        ours = firmware.run([lead.programs.get("encode"), matrix, lead.channel.fs, _N, _M], lead.samples).stdout
        python = telecs.encode(lead.signals, matrix=matrix, window=_N, measurements=_M)
        figures[f"{matrix}: size over Python's"] = len(ours) / len(python)
        our_prd, python_prd = (lead.prd(telecs.decode(stream, jobs=1).digital[0]) for stream in (ours, python))
        figures[f"{matrix}: PRD over Python's"] = our_prd / python_prd
    python = telecs.encode(lead.signals, lossless=True)
    return figures | {"`--lossless`: size over Python's": len(lead.encode("--lossless")) / len(python)}


def _compare(lead: _Lead) -> Figures:
    figures, program = _beside_python(lead), lead.programs.get("wavelet-encode")
    for name, options in (_COUNTED | {f"`--best --cr {cr}`": f"--best --cr {cr}" for cr in _RATIOS}).items():
        stream = lead.encode(options)
        rebuilt = telecs.decode(stream, jobs=1)
        figures[f"{name}: CR"] = lead.bits * lead.digital.size / (8 * len(stream))
        figures[f"{name}: PRD"] = lead.prd(rebuilt.digital[0])
        if "--cr" in options:
            figures[f"{name}: the busiest minute's bits over the mean"] = _busiest_minute(rebuilt.windows)
        if window := _BESIDE_WAVELET.get(name):
            step = wavelet.step_for_size(program, lead.samples, window, len(stream))
            baseline = wavelet.encode(program, lead.samples, window, step)
            figures[f"wavelet beside {name}: size over ours"] = len(baseline) / len(stream)
            figures[f"wavelet beside {name}: PRD"] = lead.prd(wavelet.decode(baseline, window, step))
            figures[f"… over that of {name}"] = figures[f"wavelet beside {name}: PRD"] / figures[f"{name}: PRD"]
    return figures


def _bounded(lead: _Lead) -> Figures:
    options = f"--gain {lead.channel.gain} --units {lead.channel.units} --max-error {_BOUND}"
    stream = lead.encode(options)
    rebuilt = telecs.decode(stream, jobs=1)
    return _count_ours(lead, _BOUND, options)[0] | {
        "CR": lead.bits * lead.digital.size / (8 * len(stream)),
        "PRD": lead.prd(rebuilt.digital[0]),
        "worst sample": np.nanmax(np.abs(rebuilt.physical[0] - lead.signals.physical[0])),
        "size over Python's": len(stream) / len(telecs.encode(lead.signals, max_error=_BOUND)),
    }


def _busiest_minute(windows: Sequence[telecs.Window]) -> float:
    bits, count = np.array([window.bits for window in windows]), sum(window.start_s < 60 for window in windows)
    return np.convolve(bits, np.ones(count) / count, "valid").max() / bits.mean()


def work(inputs: Inputs) -> Iterator[Figure]:
    """Instructions, flash and RAM, with the header repeated every 30 s, beside a wavelet encoder."""
    return _over_records(inputs, _count)


def streams(inputs: Inputs) -> Iterator[Figure]:
    """Size and error, beside the Python encoder's and the wavelet encoder's."""
    return _over_records(inputs, _compare)


def bounded(inputs: Inputs) -> Iterator[Figure]:
    """The work, the size and the error with `--max-error`."""
    return _over_records(inputs, _bounded)
