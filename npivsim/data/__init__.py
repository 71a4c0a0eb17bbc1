"""Turn a user's data file or data frame into a sample."""

from npivsim.data.intake import Loaded, read_sample, sample_from_frame

__all__ = ["Loaded", "read_sample", "sample_from_frame"]
