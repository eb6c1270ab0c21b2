"""Streams on a record's time axis, by their clocks."""
