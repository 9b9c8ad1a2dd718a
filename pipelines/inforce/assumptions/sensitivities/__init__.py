"""Sensitivities, each as keys of the valuation file to set."""
