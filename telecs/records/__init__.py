"""Recordings, read and written in chunks."""
