"""What a process uses, as Linux's /proc tells it."""

import os
from pathlib import Path

import numpy as np


def cpu_s(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def memory_mb(pid: int, field: str = "VmHWM") -> float:
    """Return the peak of the resident memory, or another field of a process's status."""
    return int(Path(f"/proc/{pid}/status").read_text().partition(f"{field}:")[2].split()[0]) * 1024 / 1e6


def percentiles(times: np.ndarray) -> dict[str, float]:
    found = np.percentile(times, [50, 99, 100]).round(1).tolist() if times.size else [float("nan")] * 3
    return dict(zip(("p50", "p99", "max"), found, strict=True))
