"""A prior that is taken from stretches of signal which resemble the one to be solved."""
