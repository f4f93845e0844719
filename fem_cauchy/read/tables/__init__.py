"""Readers of tables: text, workbooks and array files. Internal."""
