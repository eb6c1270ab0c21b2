"""The signal in a browser, live and afterwards. docs/view.md is the manual.

subscription ─▶ ward ─▶ viewers (a socket each) ─┐
files ─▶ recordings ─▶ routes ───────────────────┴─▶ page
"""

from telecs.view.ward_view import WardView

__all__ = ["WardView"]
