"""Harmonic fields from Cauchy data on part of a boundary."""

__version__ = "1.0.0"
