"""`full_bootstrap`: the estimate, plus and minus a quantile of |estimate* - estimate|."""

from collections import Counter

import numpy as np

from npivsim.errors import EstimationError
from npivsim.inference.interface import Bounds, Fitted, Interval
from npivsim.inference.resampling import resample
from npivsim.progress import showing_progress, track


class FullBootstrap(Interval):
    name = "full_bootstrap"
    summary = "Pointwise, by the pairs bootstrap at fixed tuning, with every resample"
    lacking = "no bootstrap interval"
    resamples = True

    def describe(self, resamples: int, seed: int) -> str:
        return f"pairs bootstrap, {resamples:,} resamples, seed {seed}"

    def bounds(self, fitted: Fitted) -> Bounds:
        request, method, generator = fitted.request, fitted.method, fitted.randomness.resampling()
        draws, failures = [], Counter[str]()
        for _ in track(range(request.resamples), "bootstrap"):
            again = resample(fitted.sample, generator)
            try:
                with showing_progress(False):
                    draws.append(request.read(method.prepare(again).solve(method), again.n))
            except (EstimationError, np.linalg.LinAlgError) as error:
                failures[str(error)] += 1
        flags = []
        if failures:
            flags.append(
                f"{failures.total():,} of {request.resamples:,} resamples have no estimate and are "
                f"left out, most often because {failures.most_common(1)[0][0].removesuffix('.')}"
            )
            if 2 * len(draws) < request.resamples:
                raise EstimationError(f"{flags[0]}.")
        gaps = np.array(draws) - fitted.numbers
        margin = np.quantile(np.abs(gaps), request.level, axis=0)
        return Bounds(gaps.std(axis=0, ddof=1), margin, margin, gaps, tuple(flags))
