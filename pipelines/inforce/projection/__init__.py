"""Projecting partitions of policies through the kernels."""
