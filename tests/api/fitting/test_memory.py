"""What a fit leaves in memory."""

import gc
import weakref

import numpy as np
import pytest

import npivsim


@pytest.mark.parametrize(
    "arguments",
    [
        {"method": "darolles", "options": {"alpha": 0.01, "bandwidth_z": 0.5, "bandwidth_w": 0.5}},
        {"method": "darolles"},
        {"method": "sieve", "interval": "bias_aware"},
    ],
    ids=["fixed", "self-tuned", "with a band"],
)
def test_a_deleted_fit_frees_its_sample_without_the_garbage_collector(arguments):
    w, v, u = np.random.default_rng(0).normal(size=(3, 200))
    gc.disable()
    try:
        fit = npivsim.fit(y=w + v + u, z=w + v, w=w, **arguments)
        sample = weakref.ref(fit._numbers.sample)
        del fit
        assert sample() is None
    finally:
        gc.enable()
