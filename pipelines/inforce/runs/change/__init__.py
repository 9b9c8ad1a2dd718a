"""The analysis of change between two runs, and of profit by source (Lee 1984, section 14)."""
