"""A microscope's PSF in three dimensions: computed from the optics, measured on beads, or resampled."""
