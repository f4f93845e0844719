"""Tikhonov regularisation, the choice of α and the bound. Matrices only, no mesh. Internal."""
