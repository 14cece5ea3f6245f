"""Methods that put the samples on the high-resolution grid first, and deblur afterwards."""
