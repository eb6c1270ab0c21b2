"""Studies of the guided solver and `--best`."""
