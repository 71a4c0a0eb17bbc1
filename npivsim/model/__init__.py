"""The sample, the interface of a method and of its fit, and the cores that methods share."""
