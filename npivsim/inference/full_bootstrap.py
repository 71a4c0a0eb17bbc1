"""`full_bootstrap`: the estimate, plus and minus a quantile of |estimate* - estimate|."""

from collections import Counter
from warnings import catch_warnings

import numpy as np

from npivsim.errors import EstimationError
from npivsim.inference.interface import Bounds, Fitted, Interval
from npivsim.inference.resampling import few_clusters_factors, resample, resampled_gap
from npivsim.progress import showing_progress, track


class FullBootstrap(Interval):
    name = "full_bootstrap"
    summary = "Pointwise, by the pairs bootstrap at fixed tuning, with every resample"
    lacking = "no bootstrap interval"
    resamples = True

    def describe(self, resamples: int, seed: int) -> str:
        return f"pairs bootstrap, {resamples:,} resamples, seed {seed}"

    def bounds(self, fitted: Fitted) -> Bounds:
        request, generator = fitted.request, fitted.randomness.resampling()
        draws, failures = [], Counter[str]()
        for _ in track(range(request.resamples), "bootstrap"):
            again = resample(fitted.sample, generator)
            try:
                with showing_progress(False):
                    draws.append(resampled_gap(fitted, again))
            except (EstimationError, np.linalg.LinAlgError) as error:
                failures[str(error)] += 1
            again.release()
        flags = []
        if failures:
            flags.append(
                f"{failures.total():,} of {request.resamples:,} resamples have no estimate and are "
                f"left out, most often because {failures.most_common(1)[0][0].removesuffix('.')}"
            )
            if 2 * len(draws) < request.resamples:
                raise EstimationError(f"{flags[0]}.")
        gaps, (on_spread, on_quantile) = np.array(draws), few_clusters_factors(fitted)
        if (lacking := np.isnan(gaps).any(axis=1).sum()) > 0:
            flags.append(
                f"{lacking:,} of {request.resamples:,} resamples lack a level of some dummy, and "
                "are left out for the numbers that depend on it"
            )
        with catch_warnings(action="ignore"):  # Of a number that no resample identifies.
            margin = np.nanquantile(np.abs(gaps), request.level, axis=0) * on_quantile
            errors = np.nanstd(gaps, axis=0, ddof=1) * on_spread
        return Bounds(errors, margin, margin, gaps * on_quantile, tuple(flags))
