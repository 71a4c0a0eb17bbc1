"""Seeds, batches, dispatch and the store of draws."""
