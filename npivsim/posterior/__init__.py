"""The Gaussian posterior of phi and beta, behind the tuning rules and the bias-aware band."""
