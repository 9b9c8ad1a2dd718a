"""Sensitivities: the same run, with more keys set."""
