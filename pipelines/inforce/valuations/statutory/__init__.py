"""The statutory valuation against the assets: valuation rates, hypothecation and mismatching (Elliott 1987)."""
