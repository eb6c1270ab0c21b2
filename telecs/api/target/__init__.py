"""A recording to the smallest stream that is found with a given PRDN or PRD."""
