"""Private: the camera, operators, motion, priors and solvers, on NumPy arrays."""
