"""The files and pipes of one command. Every output is checked before the work, and appears whole or not at all."""

import io
import os
import stat
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from telecs.annotations import Annotator
from telecs.api.reader import StreamReader
from telecs.cli import console
from telecs.cli.options import PIPE
from telecs.cli.status import check_stopped
from telecs.description import Description
from telecs.errors import TelecsError, file_errors
from telecs.quality.assessment import Assessment
from telecs.quality.metrics import Decoded
from telecs.quality.metrics_file import MetricsWriter
from telecs.quality.worst_samples import WindowErrors
from telecs.receiver.settings import DecoderSettings
from telecs.records import RecordWriter, RowWriter, atomic_output, create_record
from telecs.records.wfdb.reader import find_header

PLOT_KINDS = ("png", "svg", "pdf")
_STDOUT = "standard output"


@contextmanager
def open_stream(name: str) -> Iterator[tuple[BinaryIO, str]]:
    """Open a .tcs file or standard input, and yield it with its name for messages."""
    if name == PIPE:
        if sys.stdin is None or sys.stdin.isatty():
            raise TelecsError("standard input: it is not a pipe or a file")
        yield sys.stdin.buffer, "standard input"
        return
    with ExitStack() as stack:
        with file_errors(name, "read"):
            file = stack.enter_context(Path(name).open("rb"))
        yield file, name


def size_of(file: BinaryIO) -> int | None:
    """Return the bytes in an ordinary file."""
    with suppress(OSError):
        if stat.S_ISREG((found := os.fstat(file.fileno())).st_mode):
            return found.st_size
    return None


def names_folder(name: str) -> bool:
    return name.endswith(("/", os.sep))


def is_folder(name: str) -> bool:
    """Whether an input is a folder, and not a WFDB record of the same name."""
    return name != PIPE and Path(name).is_dir() and not find_header(Path(name))


def matrix_files(settings: DecoderSettings) -> list[Path]:
    return [settings.matrix.path] if settings.matrix else []


def input_files(name: str) -> list[Path]:
    """Return the paths to protect for an input, which the shell may have redirected from a file."""
    return [Path("/dev/stdin" if name == PIPE else name)]


class Outputs(ExitStack):
    """The outputs appear when the block ends, the last one added first, so add the largest last."""

    def __init__(self, inputs: Iterable[Path], force: bool) -> None:
        super().__init__()
        self.inputs, self.written, self._force = list(inputs), list[Path](), force
        self._metrics: tuple[str, io.TextIOWrapper, MetricsWriter] | None = None
        self._plot: tuple[str, Path, str] | None = None
        self._record_files: set[Path] = set()

    @property
    def has_plot(self) -> bool:
        return self._plot is not None

    @property
    def has_reports(self) -> bool:
        return self.has_plot or self._metrics is not None

    def reports(self, metrics: str | None, plot: str | None) -> None:
        """Begin the metrics file and the plot, where they are wanted."""
        if plot is not None:
            if (kind := Path(plot).suffix.lower()[1:]) not in PLOT_KINDS:
                raise TelecsError(f"{plot}: a plot's name must end in .png, .svg or .pdf")
            self._plot = plot, self._draft(plot), kind
        if metrics is not None:
            if metrics == PIPE:
                raise TelecsError("--metrics needs the name of a file")
            file = io.TextIOWrapper(self._draft(metrics).open("wb"), encoding="utf-8", newline="")
            self._metrics = metrics, file, MetricsWriter(file)
            self.push(lambda *error: _close_quietly(file))

    def stream(self, name: str) -> Callable[[bytes], None]:
        """Begin a .tcs file or standard output, and return the function that writes to it."""
        if name != PIPE:
            file: BinaryIO = self._draft(name).open("wb")
            self.push(lambda *error: _close_quietly(file))
        elif sys.stdout is None or (sys.stdout.isatty() and not self._force):
            raise TelecsError(f"{_STDOUT}: it is not a pipe or a file, and a stream is not text")
        else:
            file, name = sys.stdout.buffer, _STDOUT

        def write(data: bytes) -> None:
            with file_errors(name, "write"):
                file.write(data)
                file.flush()

        return write

    def record(self, name: str, stream: StreamReader) -> RecordWriter | RowWriter:
        """Begin a record of a stream's samples, or rows on standard output."""
        description, annotators, exact = stream.description, stream.annotators, stream.needs_every_digit
        if name == PIPE:
            if not isinstance(sys.stdout, io.TextIOWrapper):
                raise TelecsError(f"{_STDOUT}: it is closed")
            if annotators:
                console.warn("the stream's annotations are left out of rows; give -o a file to keep them")
            sys.stdout.reconfigure(encoding="utf-8", newline="")
            self.enter_context(file_errors(_STDOUT, "write"))
            return self.enter_context(RowWriter(sys.stdout, description, exact=exact))
        return self.record_file(name, description, annotators, exact, stream.header.max_errors)

    def record_file(
        self,
        name: str,
        description: Description,
        annotators: Sequence[Annotator],
        exact: bool,
        max_errors: Sequence[float | None],
    ) -> RecordWriter:
        writer = create_record(
            name,
            description,
            force=self._force,
            protect=self.inputs,
            annotators=annotators,
            exact=exact,
            max_errors=max_errors,
        )
        self.enter_context(writer)
        self.claim_files(writer)
        return writer

    def claim_files(self, writer: RecordWriter) -> None:
        """Refuse a record's files, among them those that `amend` has added, if another output has their names."""
        for path in writer.files:
            if path not in self._record_files:
                self._claim(path)
                self._record_files.add(path)

    def write_metrics(self, windows: Sequence[Decoded], errors: WindowErrors | None) -> None:
        if self._metrics:
            name, _, writer = self._metrics
            with file_errors(name, "write"):
                writer.write(windows, errors)

    def finish(self, assessment: Assessment | None, title: str) -> None:
        """Complete the reports, so that little can fail once the first output has appeared."""
        if self._metrics:
            with file_errors(self._metrics[0], "write"):
                self._metrics[1].close()
        if self._plot and assessment:
            from telecs.quality.plot import save_plot

            name, draft, kind = self._plot
            with file_errors(name, "write"):
                save_plot(assessment, title, draft, kind)
        check_stopped()

    def _draft(self, name: str) -> Path:
        if not name or names_folder(name):
            raise TelecsError(f"{name or repr(name)}: the name of a file is needed")
        self._claim(Path(name))
        return self.enter_context(atomic_output(name, force=self._force, protect=self.inputs))

    def _claim(self, path: Path) -> None:
        real = Path(os.path.realpath(path))
        for other in map(Path, map(os.path.realpath, self.written)):
            if real.is_relative_to(other) or other.is_relative_to(real):
                raise TelecsError(f"{path}: another output has that name; give each its own")
        self.written.append(path)


def _close_quietly(file: BinaryIO | io.TextIOWrapper) -> None:
    """Close a file whose contents have either been flushed or are not wanted."""
    with suppress(OSError):
        file.close()
