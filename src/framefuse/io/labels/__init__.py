"""A stack's labels on their way to and from files."""
