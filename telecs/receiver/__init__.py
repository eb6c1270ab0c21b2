"""Bytes in, windows out."""
