"""The parts of `pipelines.benchmark`."""
