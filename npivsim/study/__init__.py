"""Reads and validates a study file, and expands it to cells."""
