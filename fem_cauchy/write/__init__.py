"""Writers of tables, the field file and the report. Internal."""
