"""A result folder's life: run, resume, replay and open."""
