"""Readers of the case file, of tables and of meshes. Internal."""
