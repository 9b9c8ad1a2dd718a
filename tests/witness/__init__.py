"""Release 1 as a witness: the same folders valued by it and by the checkout. See `python -m tests.witness --help`."""
