"""The jobs, from a case to a result. The package exports what users may call. Internal."""
