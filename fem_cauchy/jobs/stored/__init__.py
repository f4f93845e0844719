"""A prepared problem in a file. Internal."""
