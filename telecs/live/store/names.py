"""File names from topics, which anyone may choose."""

import hashlib
import re

from telecs.annotations import EVENTS
from telecs.records.strings import plain

# A record has the last only if it has events.
SUFFIXES = (".tcs", ".csv", ".dat", ".hea", f".{EVENTS}")

_SIMPLE = re.compile(r"[a-z0-9][a-z0-9-]*(/[a-z0-9-]+)*")
_LONGEST = 40


def stem_of(topic: str) -> str:
    """Return a name that is safe on any disk, and that no other topic has, even if case is ignored.

    Only the names of other than simple topics hold two underscores together, and a hash of the topic follows them.

    Examples
    --------
    >>> stem_of("ward/bed1"), stem_of("../x")
    ('ward_bed1', 'x__d6b96a97d147')
    """
    if len(topic) <= _LONGEST and _SIMPLE.fullmatch(topic):
        return topic.replace("/", "_")
    readable = re.sub(r"[^a-z0-9]+", "_", plain(topic).lower())[-_LONGEST + 14 :].strip("_") or "sensor"
    return f"{readable}__{hashlib.sha256(topic.encode()).hexdigest()[:12]}"
