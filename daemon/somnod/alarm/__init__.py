"""When to ring, and how."""
