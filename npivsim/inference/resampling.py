"""Drawing a sample from a sample."""

import numpy as np

from npivsim.model.sample import Sample


def resample(sample: Sample, generator: np.random.Generator) -> Sample:
    """Return n rows drawn with replacement."""
    return sample.take(generator.integers(sample.n, size=sample.n))
