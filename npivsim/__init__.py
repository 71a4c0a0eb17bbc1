"""Monte Carlo replication suite for nonparametric instrumental-variable regression."""
