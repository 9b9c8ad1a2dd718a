"""Economic scenarios for a run: generated or imported, and tested."""
