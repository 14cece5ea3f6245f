"""The linear operators of the model with their adjoints, and the priors' stencils."""
