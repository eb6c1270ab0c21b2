"""The comments that tell where a recording came from: a receiver's topic, or a patient."""

import datetime as dt
import re
from collections.abc import Sequence

from telecs.records.strings import printable

_COMMENTS = re.compile(r"^topic: ?(.*)(?:\nbegins (\d+(?:\.\d+)?(?:e[-+]\d\d)?) s into its stream)?\Z", re.MULTILINE)


def source_comments(topic: str, seconds: float) -> list[str]:
    """Return the last comments of a record that begins `seconds` into a topic's stream. The topic is one line."""
    return [f"topic: {topic}", *([f"begins {seconds!r} s into its stream"] if seconds else [])]


def read_source(comments: Sequence[str]) -> tuple[str, float] | None:
    """Return that topic and those seconds, or None if the record is not a receiver's."""
    found = _COMMENTS.search("\n".join(comments))
    return found and (found[1], float(found[2] or 0))


def patient_comments(first_name: str, last_name: str, number: str, born: dt.date | None) -> tuple[str, ...]:
    """Return a patient's details as comments, which a stream takes only if it is asked to."""
    details = {"first name": first_name, "last name": last_name, "id": number, "birth date": str(born or "")}
    return tuple(f"patient's {what}: {printable(text)}" for what, text in details.items() if printable(text))
