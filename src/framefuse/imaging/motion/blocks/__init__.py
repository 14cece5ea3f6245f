"""Block matching: interpolation, searches, and the costs of super-resolved block pairs."""
