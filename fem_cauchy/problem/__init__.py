"""Frozen descriptions of what is to be solved. They know no mesh. Internal."""
