"""The valuations, each a reading of the one projection."""
