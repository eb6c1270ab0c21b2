"""Compressed-sensing telemonitoring for ECG and other physiological signals."""
