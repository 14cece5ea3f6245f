"""From the `psf` and `noise` arguments to a camera for each channel."""
