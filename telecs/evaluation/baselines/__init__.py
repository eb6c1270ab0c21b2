"""Conventional coders to compare with, in the windows and the framing of a .tcs stream."""
