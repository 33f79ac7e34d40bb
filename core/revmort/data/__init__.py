"""Observed data, as the readers produce it."""
