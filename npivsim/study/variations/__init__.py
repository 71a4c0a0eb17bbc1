"""Varies a study without editing its file."""
