"""Contracts of inforce: policy columns, the valuation file, result tables and the manifest."""
