"""Pictures. Internal."""
