"""``python -m telecs``, the same as ``telecs``."""

from telecs.cli import main

if __name__ == "__main__":
    main()
