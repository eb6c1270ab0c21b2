"""Which option gives less error.

A lower --cr is never advised, nor --prdn with a random matrix: at a PRDN of 2 % either is often larger than --lossless.
"""

from collections.abc import Sequence
from typing import Any

# Under these, --best too comes to the size of --lossless on a quiet lead.
_ADVISED_PRDNS = (5, 2)


def less_error(channels: Sequence[dict[str, Any]], asked: float | None = None) -> str:
    """Return options of `compress` for a file whose summary has these channels, and which `asked` for this PRDN."""
    prdns = [
        e["prdn" if e["largest_error"] else "prdn_estimate"] for e in channels if "prdn" in e and not e.get("flat")
    ]
    # Artefacts can put the figure far under what was asked for, which is what the rest of the signal has.
    worst = asked or max((prdn for prdn in prdns if prdn > 0), default=0)
    return next((f"--prdn {prdn:g} --best" for prdn in _ADVISED_PRDNS if prdn < 0.7 * worst), "--lossless")
