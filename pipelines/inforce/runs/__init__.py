"""The order of a run's stages, and all that starts, repeats or looks after whole runs."""
