"""Intervals, one file for each kind; tests; and what the instruments can tell."""
