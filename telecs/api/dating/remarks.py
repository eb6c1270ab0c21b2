"""The ways in which a record's times may not be the true ones."""

from collections.abc import Sequence

from telecs.api.dating.axis import TOLERANCE_S, Axis
from telecs.api.dating.track import Track
from telecs.records.strings import clock
from telecs.stream.clock import CRYSTAL_DRIFT

_USUAL_DRIFT = 50e-6
_NAMED_STEPS = 3


def track_remarks(track: Track, outcome: str) -> list[str]:
    """`outcome` says what has become of its steps."""
    remarks = []
    if track.clock.was_corrected:
        remarks.append("its clock was changed by over 30 days, so the later time dates the samples before that too")
    if track.steps:
        largest = sorted(sorted(track.steps, key=lambda step: -abs(step.size))[:_NAMED_STEPS])
        named = [f"{'forward' if size > 0 else 'back'} by {abs(size):.1f} s at {clock(at)}" for at, size in largest]
        named += [f"at {len(track.steps) - len(largest)} other places"] * (len(track.steps) > len(largest))
        remarks.append(f"its clock steps {', and '.join(named)}; {outcome}")
    return remarks


def axis_remarks(axis: Axis, tracks: Sequence[Track], drift: float | None, any_rate: bool) -> list[str]:
    remarks = []
    if axis.error_s > TOLERANCE_S:
        cause = "no one rate fits all the clock packets" if any_rate else "this format cannot state a crystal's rate"
        remarks.append(f"the record's times are up to {axis.error_s:.2f} s from the sensor's clock, since {cause}")
    longest_s = max((track.stop - track.first for track in tracks if track.clock.packets), default=0.0)
    if drift is None and _USUAL_DRIFT * longest_s > TOLERANCE_S:
        risk = f"a crystal that is 50 ppm off would put the times up to {_USUAL_DRIFT * longest_s:.1f} s off"
        remarks.append(f"the clock packets are too few or too close to show the drift, and {risk}")
    if drift and abs(drift) * longest_s > TOLERANCE_S and abs(drift) > CRYSTAL_DRIFT:
        remarks.append(
            f"the clock packets show a drift of {abs(drift) * 1e6:.0f} ppm, which is more than a crystal has"
        )
    return remarks
