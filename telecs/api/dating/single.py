"""The start, the rate and the events of one stream's record, whose samples follow each other as in the stream."""

from collections.abc import Sequence

from telecs.annotations import EVENTS, Annotator
from telecs.api.dating.axis import fit_axis
from telecs.api.dating.remarks import axis_remarks, track_remarks
from telecs.api.dating.track import Stretch, Track, common_drift
from telecs.description import Description, starting_at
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
    track = Track(stretch, drift or 0.0, has_gaps=False)
    axis = fit_axis([track], drift or 0.0, description.channels[0].fs, any_rate=any_rate, has_gaps=False)
    remarks = track_remarks(track, "the samples run on from the first one's time, and only --join follows it")
    remarks += axis_remarks(axis, [track], drift, any_rate)
    return axis.description(description), list(map(axis.annotator, annotators)), remarks
