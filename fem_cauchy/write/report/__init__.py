"""report.html. Internal."""
