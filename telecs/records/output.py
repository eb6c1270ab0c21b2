"""Files that appear whole or not at all."""

import contextlib
import itertools
import os
import secrets
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from types import MappingProxyType

from telecs.errors import TelecsError, file_errors


def is_one_of(path: Path, others: Iterable[Path]) -> bool:
    """Whether an existing file is among these, under any of its names."""
    return any(Path(other).exists() and path.samefile(other) for other in others)


def check_target(path: Path, force: bool, protect: Iterable[Path]) -> None:
    """Refuse a path that holds an input, something other than a file, or, without `force`, any file."""
    if not os.path.lexists(path):
        return
    if path.exists():
        if is_one_of(path, protect):
            raise TelecsError(f"{path}: it is an input, which is never replaced; choose another name")
        if not path.is_file():
            raise TelecsError(f"{path}: it is {'a folder' if path.is_dir() else 'not an ordinary file'}")
    if not force:
        raise TelecsError(f"{path}: it exists already; --force replaces it")


def draft_of(path: Path) -> Path:
    """Return an unused hidden name beside `path`, which no reader takes for a finished file."""
    return path.with_name(f".{path.name[:40]}.{secrets.token_hex(6)}.part")


def backup_of(path: Path) -> Path:
    """Return an unused name beside `path`, for a file that must make way but may not be lost."""
    names = (path.with_name(f"{path.name}.old{number if number > 1 else ''}") for number in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))


def sync(path: Path) -> None:
    """Wait until a file's contents are on the disk."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


class Drafts:
    """Temporary files that become outputs together. Those that have not by `discard` are deleted."""

    def __init__(self, force: bool, protect: Iterable[Path]) -> None:
        self._force, self._protect = force, tuple(protect)
        self._drafts: dict[Path, Path] = {}

    def of(self, paths: Sequence[Path]) -> list[Path]:
        """Return a draft for each path, if all may be written."""
        for path in reversed(paths):
            check_target(path, self._force, self._protect)
        for path in paths:
            if path not in self._drafts:
                path.parent.mkdir(parents=True, exist_ok=True)
                self._drafts[path] = draft_of(path)
                self._drafts[path].touch(exist_ok=False)
        return [self._drafts[path] for path in paths]

    def publish(
        self, paths: Sequence[Path], backups: Mapping[Path, Path] = MappingProxyType({}), outdated: Sequence[Path] = ()
    ) -> None:
        """Put the drafts of `paths` in place, of which the last makes the others readable.

        In the same step, old files move to the names that `backups` gives, and the `outdated` ones are deleted.
        """
        for path in paths:
            sync(self._drafts[path])
        # `of` checks again, since another program may have taken a name while we worked.
        _publish(self.of(paths), paths, backups, outdated)

    def discard(self) -> None:
        for draft in self._drafts.values():
            with contextlib.suppress(OSError):
                draft.unlink()


@contextlib.contextmanager
def atomic_outputs(paths: Sequence[Path], *, force: bool, protect: Iterable[Path]) -> Iterator[list[Path]]:
    """Do as `atomic_output` for files that belong together, of which the last makes the others readable."""
    drafts = Drafts(force, protect)
    with file_errors(paths[-1], "write"):
        try:
            yield drafts.of(paths)
            drafts.publish(paths)
        finally:
            drafts.discard()


def _publish(
    drafts: Sequence[Path], paths: Sequence[Path], backups: Mapping[Path, Path], outdated: Sequence[Path]
) -> None:
    if len(paths) == 1 and not backups and not outdated:
        drafts[0].replace(paths[0])
        return
    # The old header leaves first and the new one comes last, so that neither meets the other's samples.
    leaving = (*reversed(paths), *outdated)
    aside = {path: draft_of(path) for path in leaving if os.path.lexists(path) and path not in backups}
    moves = [*aside.items(), *backups.items(), *zip(drafts, paths, strict=True)]
    try:
        for source, target in moves:
            source.replace(target)
    except BaseException:
        for source, target in reversed(moves):
            if os.path.lexists(target) and not os.path.lexists(source):
                target.replace(source)
        raise
    for old in aside.values():
        old.unlink()


@contextlib.contextmanager
def atomic_output(path: str | Path, *, force: bool = False, protect: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield a temporary path to write to, which becomes `path` if the block ends without an exception.

    Missing folders are made. The temporary name ends in ``.part``, so tell the format to a library that
    would take it from the extension.

    Parameters
    ----------
    force : bool
        Whether an existing file may be replaced.
    protect : iterable of Path
        Files that are never replaced, under any of their names.

    Raises
    ------
    TelecsError
        On entry if `path` may not or cannot be written, and in place of an `OSError` from the block.
    """
    with atomic_outputs([Path(path)], force=force, protect=protect) as (draft,):
        yield draft
