"""Runnable studies, built on the public API alone."""
