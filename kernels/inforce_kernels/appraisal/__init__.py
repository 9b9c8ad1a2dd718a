"""The mathematics of an appraisal value with a rate for each cash flow (Mehta 1992)."""
