"""The command line: arguments, progress and messages.

A command's module imports NumPy and the rest of telecs inside its functions, so that ``--help`` is quick.
"""

from telecs.cli.app import main, run

__all__ = ["main", "run"]
