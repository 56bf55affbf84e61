"""Reads the config, and says all that is wrong with it at once."""
