"""Text that makes a layer again: a Python script, or shell commands. Needs no Qt."""
