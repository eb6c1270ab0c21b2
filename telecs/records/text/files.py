"""The text of a table's file, gzipped or not, a block at a time."""

import contextlib
import gzip
import itertools
import re
import zlib
from collections.abc import Iterator
from typing import BinaryIO, cast

from telecs.errors import TelecsError
from telecs.records.strings import open_text
from telecs.records.text.cells import LONGEST_LINE
from telecs.records.text.head import HEAD_LINES

_BLOCK, _LONGEST_LIST = 2**19, 2**24


class TextFile:
    """A seekable stream, less its first `skip` lines. It can be read many times."""

    def __init__(self, stream: BinaryIO, label: str, skip: int) -> None:
        self.label, self.skip = label, skip
        packed = stream.read(2) == b"\x1f\x8b"
        stream.seek(0)
        with self._errors():
            self._text = open_text(cast(BinaryIO, gzip.GzipFile(fileobj=stream)) if packed else stream)

    @contextlib.contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except UnicodeError:
            raise TelecsError(f"{self.label}: it is not text") from None
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise TelecsError(f"{self.label}: its gzip data is damaged or cut short ({error})") from None

    def pieces(self, skip: int = 0) -> Iterator[str]:
        """Yield the text below `skip` more lines, cut anywhere."""
        with self._errors():
            self._text.seek(0)
            for _ in range(self.skip + skip):
                while len(line := self._text.readline(LONGEST_LINE)) == LONGEST_LINE and line[-1] != "\n":
                    pass
                if not line:
                    return
            while piece := self._text.read(_BLOCK):
                yield piece

    def blocks(self, skip: int = 0) -> Iterator[list[str]]:
        """Yield whole lines. One that is too long to be a sample ends them, cut short."""
        rest = ""
        for piece in self.pieces(skip):
            *lines, rest = (rest + piece).split("\n")
            if len(rest) > _BLOCK:
                break
            if lines:
                yield lines
        else:
            lines = []
        if rest:
            yield [*lines, rest]

    def numbered_lines(self, skip: int = 0) -> Iterator[tuple[int, str]]:
        """Yield each line after its number. A line may be as long as a whole recording."""
        number, rest = self.skip + skip + 1, ""
        for piece in self.pieces(skip):
            *lines, rest = (rest + piece).split("\n")
            yield from enumerate(lines, number)
            number += len(lines)
            if len(rest) > _LONGEST_LIST:
                raise TelecsError(f"{self.label}: line {number} has over {_LONGEST_LIST:,} characters, the limit")
        yield number, rest

    def head(self) -> tuple[list[str], int]:
        """Return the first lines, and how many without a digit were passed over among them."""
        lines = itertools.chain.from_iterable(self.blocks())
        head, passed, size = list[str](), 0, 0
        while len(head) < HEAD_LINES and size < 4 * _BLOCK and (line := next(lines, None)) is not None:
            head.append(line)
            size += len(line)
        # A recording may begin with a long run of invalid samples.
        more = head[HEAD_LINES // 2 :]
        while more and not re.search(r"\d", "".join(more)):
            passed += len(head) - HEAD_LINES
            more = list(itertools.islice(lines, HEAD_LINES // 2))
            head[HEAD_LINES:] = more
        return head, max(passed, 0)
