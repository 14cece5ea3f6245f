"""From a lazy array to a finished file."""
