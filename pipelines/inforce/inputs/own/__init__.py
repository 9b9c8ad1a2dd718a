"""Reading a user's product: its class, keys and tables become data, where the run starts."""
