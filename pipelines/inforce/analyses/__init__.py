"""Other readings of the projection: one policy's trace, profit tests and the roll-forward."""
