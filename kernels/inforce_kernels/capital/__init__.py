"""Capital held against a change in conditions."""
