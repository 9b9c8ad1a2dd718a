"""Turning the bases of a valuation file into rate arrays."""
