"""What the commands say of a stream's clock and its events, and the zone in which they give a record's start."""

import datetime as dt
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import typer

from telecs.errors import TelecsError

if TYPE_CHECKING:
    from telecs.description import Channel, Description
    from telecs.stream.timing import Timing

_LISTED = 10


def zone_named(name: str) -> dt.tzinfo:
    import zoneinfo

    try:
        if name.startswith(("+", "-")):
            return dt.datetime.strptime(name, "%z").tzinfo or dt.UTC
        return dt.UTC if name.upper() == "UTC" else zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise typer.BadParameter(f"{name!r} is not a zone such as Europe/Berlin, UTC or +01:00") from None


def in_zone(description: "Description", zone: dt.tzinfo | None, label: str) -> "Description":
    from telecs.description import start_of, starting_at
    from telecs.stream.clock import moment_of, seconds_of

    if zone is None:
        return description
    if (start := start_of(description)) is None or start.tzinfo is None:
        raise TelecsError(f"{label}: --zone needs a start whose own zone is known; --start-time can give one")
    return starting_at(description, moment_of(seconds_of(start), zone), is_estimate=description.start_is_estimate)


def describe_record(description: "Description", nominal: "Sequence[Channel]") -> dict[str, Any]:
    """Return a record's start, and its first channel's rate if that is not the stream's."""
    from telecs.cli.summary import describe_start

    fs = description.channels[0].fs
    return describe_start(description) | {"stated_fs": None if fs == nominal[0].fs else fs}


def describe(timing: "Timing", description: "Description", seconds: float) -> dict[str, Any]:
    from telecs.api.dating.track import Stretch, common_drift, steps_of
    from telecs.cli.summary import describe_start
    from telecs.description import starting_at

    clock = timing.clock
    # Over a short recording, jitter would pass for drift.
    drift = common_drift([Stretch("", clock, 0.0, max(seconds, 2 * 3600.0))]) or 0.0
    if not clock.is_the_headers and (line := clock.line(0)):
        description = starting_at(description, line.moment(0), is_estimate=line.is_estimate)
    steps = steps_of(clock.intervals(), drift)
    return describe_start(description) | {
        "clock_packets": clock.packets,
        "drift_ppm": 1e6 * (1 / (1 + drift) - 1) if drift else None,
        "clock_steps": [{"start_s": position, "seconds": size} for position, size in steps],
        "events": [
            {
                "sample": e.sample,
                "start_s": e.start_s,
                "time": e.start_time and e.start_time.isoformat(),
                "text": e.text,
            }
            for e in timing.events()
        ],
    }


def lines(facts: dict[str, Any]) -> list[str]:
    from telecs.records.strings import clock, count

    found = []
    if facts["clock_packets"]:
        drift = facts["drift_ppm"]
        crystal = f", by which its crystal is {abs(drift):.1f} ppm {'fast' if drift > 0 else 'slow'}" if drift else ""
        found.append(count(facts["clock_packets"], "clock packet") + crystal)
    steps, events = facts["clock_steps"], facts["events"]
    found += [f"its clock steps by {step['seconds']:+.1f} s at {clock(step['start_s'])}" for step in steps[:_LISTED]]
    for event in events[:_LISTED]:
        time = f" ({event['time']})" if event["time"] else ""
        found.append(f"event at {clock(event['start_s'])}{time}: {event['text']}")
    if more := len(steps[_LISTED:]) + len(events[_LISTED:]):
        found.append(f"and {more:,} more, which --json lists")
    return found
