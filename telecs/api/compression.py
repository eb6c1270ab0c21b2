"""A recording to a stream, and the check of what comes back from it, in bounded memory."""

from collections.abc import Callable, Generator, Iterator, Sequence

from telecs.annotations import Annotator
from telecs.api.busiest_minute import BusiestMinute
from telecs.api.encoding import encoded
from telecs.api.reader import StreamReader
from telecs.errors import prefix_errors
from telecs.quality.assessment import Assessment
from telecs.quality.flat import Ranges
from telecs.quality.originals import Originals
from telecs.quality.worst_samples import WindowErrors
from telecs.receiver.settings import DecoderSettings
from telecs.receiver.window import Window
from telecs.records import Recording, RowReader
from telecs.sensor import EncoderSettings
from telecs.sensor.encoder import SteadyPlan
from telecs.stream import Header, annotations


class Compression:
    """One pass over a recording, by `pieces` or by `checked`, which gives `write` the stream as it comes.

    Attributes
    ----------
    lengths, size
        The samples of each channel and the bytes so far. `annotation_bytes` are among those.
    busiest : BusiestMinute
    ranges : Ranges
    assessment : Assessment
        Once `checked` has begun.
    """

    def __init__(
        self,
        source: Recording | RowReader,
        label: str,
        settings: EncoderSettings,
        plan: SteadyPlan | None = None,
        annotators: Sequence[Annotator] = (),
        write: Callable[[bytes], None] = lambda data: None,
    ) -> None:
        self._label, self._channels, self._write = label, source.description.channels, write
        self._encoded = encoded(source, settings, plan, annotators)
        self.lengths, self.size = [0] * len(self._channels), 0
        self.busiest = BusiestMinute()
        self.ranges = Ranges(self._channels)
        with prefix_errors(label):
            self.annotation_bytes = sum(map(len, annotations.pack(annotators, 0)))

    @property
    def header(self) -> Header:
        """Once the stream has begun."""
        assert self.busiest.header is not None
        return self.busiest.header

    def pieces(self, originals: Originals | None = None) -> Generator[bytes, None, None]:
        for chunk, data in self._encoded:
            self._write(data)
            self.size += len(data)
            self.busiest.push(data)
            self.ranges.add(chunk)
            for number, samples in enumerate(chunk):
                self.lengths[number] += samples.size
            if originals is not None:
                originals.feed(chunk)
            yield data

    def checked(
        self, settings: DecoderSettings, jobs: int | None, *, plotted: bool = False
    ) -> Iterator[tuple[list[Window], WindowErrors]]:
        """Decode the stream on the way, and yield its windows with their errors."""
        originals = Originals(self._label, self._channels)
        self.assessment = Assessment(self._channels, originals, plotted=plotted)
        for windows in StreamReader(self.pieces(originals), self._label, settings, jobs=jobs).batches():
            errors = self.assessment.add(windows)
            assert errors is not None
            yield windows, errors
