"""Explaining a run's figures: traces, sensitivities, the analysis of change and model points."""
