"""ISHNE 1.0, the exchange format of Holter software."""
