"""From an open file to a lazy array."""
