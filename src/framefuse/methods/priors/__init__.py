"""Priors: what a picture is expected to look like, as a cost."""
