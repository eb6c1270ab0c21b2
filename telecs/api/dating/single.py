"""The start, the rate and the events of one stream's record, whose samples follow each other as in the stream."""

from collections.abc import Sequence

from telecs.annotations import EVENTS, Annotator
from telecs.api.dating.axis import TOLERANCE_S, Axis, Stretch, Track, common_drift, fit_axis
from telecs.description import Description, starting_at
from telecs.records.strings import clock, count
from telecs.stream.timing import Timing


def events_annotator(timing: Timing, others: Sequence[Annotator]) -> Annotator:
    """Return a stream's events, under a name that none of its other annotators has."""
    taken = {annotator.name.lower() for annotator in others}
    names = (f"{EVENTS}{number if number > 1 else ''}" for number in range(1, len(taken) + 2))
    return timing.annotator(next(name for name in names if name not in taken))


def date_record(
    stretch: Stretch, description: Description, annotators: Sequence[Annotator], any_rate: bool
) -> tuple[Description, list[Annotator], list[str]]:
    """Return what to write for a stretch, and a remark for each way in which that is not what its clock says."""
    if stretch.clock.is_the_headers or (line := stretch.clock.line(stretch.first)) is None:
        return description, list(annotators), []
    if not stretch.clock.packets:
        start = line.moment(stretch.first)
        return starting_at(description, start, is_estimate=line.is_estimate), list(annotators), []
    drift = common_drift([stretch])
    track = Track(stretch, drift, has_gaps=False)
    axis = fit_axis([track], drift, description.channels[0].fs, any_rate=any_rate, has_gaps=False)
    remarks = [f"{steps_phrase(track)}, which only --join follows"] if track.steps else []
    return axis.description(description), list(map(axis.annotator, annotators)), remarks + error_remarks(axis, any_rate)


def steps_phrase(track: Track) -> str:
    position, size = max(track.steps, key=lambda step: abs(step.size))
    others = f", and at {count(len(track.steps) - 1, 'other place')}" if len(track.steps) > 1 else ""
    return f"its clock steps {'forward' if size > 0 else 'back'} by {abs(size):.1f} s at {clock(position)}{others}"


def error_remarks(axis: Axis, any_rate: bool) -> list[str]:
    if axis.error_s <= TOLERANCE_S:
        return []
    cause = "no one rate fits all the clock packets" if any_rate else "this format cannot state a crystal's true rate"
    return [f"the record's times are up to {axis.error_s:.2f} s from the sensor's clock, since {cause}"]
