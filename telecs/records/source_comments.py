"""The comments with which a receiver's WFDB record tells where it came from."""

import re
from collections.abc import Sequence

_COMMENTS = re.compile(r"^topic: ?(.*)(?:\nbegins (\d+(?:\.\d+)?(?:e[-+]\d\d)?) s into its stream)?\Z", re.MULTILINE)


def source_comments(topic: str, seconds: float) -> list[str]:
    """Return the last comments of a record that begins `seconds` into a topic's stream. The topic is one line."""
    return [f"topic: {topic}", *([f"begins {seconds!r} s into its stream"] if seconds else [])]


def read_source(comments: Sequence[str]) -> tuple[str, float] | None:
    """Return that topic and those seconds, or None if the record is not a receiver's."""
    found = _COMMENTS.search("\n".join(comments))
    return found and (found[1], float(found[2] or 0))
