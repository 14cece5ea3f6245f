"""What `restore` runs: a prior on each plane, or Richardson-Lucy on planes or volumes."""
