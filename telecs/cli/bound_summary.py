"""What a summary says of a guaranteed error, and of the bit rate that comes with it."""

from collections.abc import Sequence
from typing import Any

from telecs.api.busiest_minute import MINUTE_S, BusiestMinute
from telecs.records.strings import clock, error_bound, largest_bounds

Summary = dict[str, Any]


def add_bounds(summary: Summary, max_errors: Sequence[float | None]) -> None:
    for entry, max_error in zip(summary["channels"], max_errors, strict=True):
        entry["max_error"] = max_error


def add_busiest_minute(summary: Summary, busiest: BusiestMinute) -> None:
    """It is known for a whole stream that has a bound, and lasts a minute."""
    summary["busiest_minute"] = None
    if _has_bound(summary) and summary["bits_per_second"] and summary["duration_s"] >= MINUTE_S:
        end_s = min(max(busiest.end_s, MINUTE_S), summary["duration_s"])
        summary["busiest_minute"] = {"start_s": float(end_s - MINUTE_S), "bits_per_second": busiest.bits_per_second}


def is_bounded(entry: Summary) -> bool:
    return entry.get("max_error") is not None


def bound_cell(entry: Summary) -> str:
    """Return a channel's cell in the column "max error"."""
    return error_bound(entry["max_error"], entry["units"]) if is_bounded(entry) else "-"


def rate_lines(summary: Summary) -> list[str]:
    if not (_has_bound(summary) and "busiest_minute" in summary):
        return []
    if not (busiest := summary["busiest_minute"]):
        return ["The bit rate follows the signal."]
    most, mean = busiest["bits_per_second"], summary["bits_per_second"]
    minute = f"the busiest minute, from {clock(busiest['start_s'])}, took {most:,.0f} bits a second"
    return [f"The bit rate follows the signal: {minute}, and the mean is {mean:,.0f}."]


def largest_bound_lines(summary: Summary) -> list[str]:
    """Return a line with the largest bound in each of the channels' units, for where there is no table."""
    if not _has_bound(summary):
        return []
    bounds = [(entry["max_error"], entry["units"]) for entry in summary["channels"] if is_bounded(entry)]
    return [f"max error: {largest_bounds(bounds)}"]


def passes_bound(entry: Summary) -> bool:
    """Whether the measured error does, by more than the last bits of a double."""
    worst = entry.get("worst_sample")
    return bool(is_bounded(entry) and worst and worst["error"] > entry["max_error"] * (1 + 1e-6))


def _has_bound(summary: Summary) -> bool:
    return any(map(is_bounded, summary["channels"]))
