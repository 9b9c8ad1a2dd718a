"""The pass over every partition, and the sums from it that all the valuations start from."""
