"""Whole jobs, put together from the layers below. `telecs` exports the public ones."""
