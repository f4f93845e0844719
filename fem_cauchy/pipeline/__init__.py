"""The jobs, from a case to a result. What users may call is exported by the package. Internal."""
