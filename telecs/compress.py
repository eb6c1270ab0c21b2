"""``python -m telecs.compress``, the same as ``telecs compress``."""

from telecs.cli import main

if __name__ == "__main__":
    main("compress")
