"""Interest, bonds, curves, mortality tables and measures of profit."""
