"""The files that microscopes write: one module for each format, each through its own library."""
