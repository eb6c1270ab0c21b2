"""The keys by which the page names a stream or a sensor."""

import hashlib
import os


def key_of(name: str) -> str:
    """Return the key of a topic, or of a stream's name within its folder."""
    return hashlib.sha256(os.fsencode(name)).hexdigest()[:16]
