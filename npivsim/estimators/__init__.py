"""One module for each paper, the baselines, the tuning rule and the intervals."""
