"""The fem-cauchy command. Internal."""
