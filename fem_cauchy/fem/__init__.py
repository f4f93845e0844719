"""The Laplace operator, the base harmonic functions, τ and the boundary norms. Internal."""
