"""Profit testing and pricing: a portfolio of one new policy, on the kernels of a valuation."""
