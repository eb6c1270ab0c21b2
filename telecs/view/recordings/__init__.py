"""Any stretch of a stream on disk, at any zoom, without decoding the rest of it first."""
