"""A night in the store: beginning, importing, learning from and forgetting it."""
