"""Methods that put the samples on the fine grid first, and deblur afterwards."""
