"""``python -m telecs.evaluate``, the same as ``telecs evaluate``."""

from telecs.cli import main

if __name__ == "__main__":
    main("evaluate")
