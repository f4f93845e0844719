"""Meshes as plain arrays: cells, the boundary, locating, refining and repair. Internal."""
