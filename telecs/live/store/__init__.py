"""Keeps packets and records in the receiver's folder."""
