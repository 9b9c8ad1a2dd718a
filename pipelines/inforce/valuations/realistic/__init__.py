"""The realistic valuation: assets less the best-estimate liability."""
