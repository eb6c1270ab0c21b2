"""Several streams of one sensor to one record."""
