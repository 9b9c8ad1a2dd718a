"""Projections and reserves on grids of policies by months."""
