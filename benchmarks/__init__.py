"""Speed and memory, beside the dense twins of tests/. Run with `make bench`."""
