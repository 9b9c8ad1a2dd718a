"""Economic scenarios, and values taken over them."""
