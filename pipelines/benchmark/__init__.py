"""Measures accuracy, speed, memory and live capacity."""
