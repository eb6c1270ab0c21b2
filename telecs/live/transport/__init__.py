"""Moves bytes, over MQTT and pipes."""
