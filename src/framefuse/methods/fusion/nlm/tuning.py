"""The constants of the default, as fitting/nlm.py chooses them on generated scenes."""

CONSTANTS = {
    # Defaults of the options of these names.
    "competition": 4.0,
    "interpolation_weight": 0.02,
    # The share of the squared gradient by which true matches may differ.
    "aliasing": 0.013,
    # The share of the last result in what a damped iteration compares with.
    "renewal": 0.14,
    # In deblurring: what a pixel without samples counts, the most that samples add, and the prior's strength.
    "least_weight": 0.1,
    "most_weight": 3.0,
    "strength": 0.33,
    # Another camera's aliasing, and the factors on its weights at the target's moment and at others.
    "view_aliasing": 0.03,
    "view_weight": 0.56,
    "view_neighbour_weight": 0.32,
}

# For missing pixels, which that search does not cover. What missing rows alias is added to the tolerance apart.
FILLING = {
    "interpolation_weight": 0.005,
    "aliasing": 0.002,
    "view_aliasing": 0.03,
    "view_weight": 0.135,
    "view_neighbour_weight": 1.0,
}
