"""Readers of case files and tables, and writers of results. Internal."""
