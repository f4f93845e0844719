"""The collars' harmonic functions, the boundary's modes, and the priors on them. Internal."""
