"""``python -m telecs.reconstruct``, the same as ``telecs reconstruct``."""

from telecs.cli import main

if __name__ == "__main__":
    main("reconstruct")
