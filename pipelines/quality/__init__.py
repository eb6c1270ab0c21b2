"""The error estimates, and the settings that ask for a quality, on real records."""
