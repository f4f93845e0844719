"""The operator with its walls, block solves, τ, and what is read of a field. Internal."""
