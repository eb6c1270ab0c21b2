"""Lines that each hold a JSON object, perhaps after a logger's time and topic."""

import json
import re
from collections.abc import Iterator
from typing import Any

from telecs.errors import TelecsError
from telecs.records.tables.fields import flatten
from telecs.records.tables.recordings import Row
from telecs.records.text.cells import is_comment, kind
from telecs.records.text.clock import STAMP
from telecs.records.text.files import TextFile
from telecs.records.text.line_counts import GARBLED, NO_SAMPLE, LineCounts

_OPENING = re.compile(r"""([^{"]{0,300})\{\s*("[^"]|'\w)""")
_DECODER = json.JSONDecoder()


def holds_object(line: str) -> bool:
    """Whether a line is JSON, and not a row of numbers that has some in a cell."""
    opening = _OPENING.match(line)
    return opening is not None and len(_logged(opening[1])[0]) < 2


def not_json_lines(label: str) -> TelecsError:
    return TelecsError(f"{label}: it is JSON, but not one whole object on each line; jq -c can write it so")


def json_rows(file: TextFile) -> Iterator[Row]:
    """Yield each object's fields, and none for a line that is garbled or cut short."""
    unusual, sound = LineCounts(), 0
    for number, line in file.numbered_lines():
        if not line.strip("[] \t\0\x1a") or is_comment(line):
            continue
        if objects := _objects(line):
            sound += 1
            yield from ((number, fields) for fields in objects if fields)
            continue
        what = GARBLED if re.search(r"[{}]", line) else NO_SAMPLE
        unusual.add(what, number)
        if what == GARBLED and sound:
            yield number, {}
    if unusual.counts[GARBLED] >= sound:
        raise not_json_lines(file.label)
    unusual.warn(file.label)


def _objects(line: str) -> list[dict[str, Any]]:
    # Python prints a dict with single quotes.
    text = line if '"' in line else line.replace("'", '"')
    prefix, objects = text.partition("{")[0], []
    at = -1 if '"' in prefix else text.find("{")
    try:
        while at >= 0:
            entry, end = _DECODER.raw_decode(text, at)
            objects.append(flatten(entry))
            at = text.find("{", end)
    except (ValueError, RecursionError):
        return []
    times, topic = _logged(prefix) if prefix else ([], "")
    logged = {"logged time": "".join(times[:1]), "topic": topic}
    return [fields | {name: text for name, text in logged.items() if text and name not in fields} for fields in objects]


def _logged(prefix: str) -> tuple[list[str], str]:
    """Return the times or numbers that stand before an object, and the words."""
    stamp = STAMP.search(prefix)
    words = re.split(r"[\s,;|]+", prefix.replace(stamp[0], " ") if stamp else prefix)
    times = ([stamp[0].strip()] if stamp else []) + [word for word in words if kind(word) == "number"]
    return times, " ".join(word for word in words if re.search(r"[^\W\d]{2}", word))
