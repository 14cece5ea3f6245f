"""Deblurring one plane with a prior: for `restore`, and as the last step of a fusion."""
