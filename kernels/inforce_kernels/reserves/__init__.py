"""Reserves and margins for one policy in force, just before the month's premium. They are 0 outside its term."""
