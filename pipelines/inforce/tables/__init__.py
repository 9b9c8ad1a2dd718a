"""Result tables, built with polars from the partial results."""
