"""The stochastic realistic valuation: with-profits funds and options, valued on scenarios."""
