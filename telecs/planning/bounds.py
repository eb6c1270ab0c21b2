"""The part of a bound that the rounding of floats takes."""

import warnings

from telecs.errors import TelecsError, TelecsWarning
from telecs.records import Recording, RowReader
from telecs.records.calibration import in_doubles, warn_of_rounding
from telecs.records.strings import printable
from telecs.sensor.max_error import MaxError


def most_roundings(source: Recording | RowReader) -> list[float]:
    """Return the most that each channel's values can move on their way to integers."""
    if isinstance(source, RowReader):
        return [source.most_rounding] * len(source.roundings)
    return list(map(in_doubles, source.roundings))


def check_bounds(source: Recording | RowReader, max_error: float | str, label: str) -> None:
    """Refuse a bound that the rounding alone would break. Warn of one that suits no channel, or keeps none exactly."""
    channels = source.description.channels
    if isinstance(source, RowReader):
        source.is_bounded = True  # the rows that are yet to come are checked as they do
    try:
        sizes = MaxError.parse(max_error).asked(channels)
    except TelecsError as error:
        raise TelecsError(f"{label}: {error}") from None
    for number, (channel, size, rounding) in enumerate(zip(channels, sizes, most_roundings(source), strict=True)):
        if size and rounding > size:
            name, amount = printable(channel.name) or f"channel {number}", f"{rounding:.3g} {channel.units}".rstrip()
            cause = f"the floats of {name} are rounded by up to {amount}, which passes max-error"
            raise TelecsError(f"{label}: {cause}; give a larger --gain")
    if all(size is None for size in sizes):
        advice = "give --units, or a bare number"
        warnings.warn(f"{label}: no channel is in volts, so all are kept exactly; {advice}", TelecsWarning, 3)
    inexact = [0.0 if size else rounding for size, rounding in zip(sizes, source.roundings, strict=True)]
    warn_of_rounding(channels, inexact, label)
