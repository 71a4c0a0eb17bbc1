"""How often each test rejects and each warning fires: `python -m benchmarks.diagnostics`."""

import argparse
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from npivsim.diagnostics.anderson_rubin import anderson_rubin
from npivsim.diagnostics.disagreement import disagreement
from npivsim.diagnostics.model_tests import exogeneity, linearity, overidentification
from npivsim.diagnostics.regressions import Regressions
from npivsim.diagnostics.statistic import Statistic
from npivsim.diagnostics.strength import first_stage, strength
from npivsim.estimators.linear import Tsls
from npivsim.estimators.sieve import Sieve
from npivsim.fitting.estimates import FitNumbers
from npivsim.fitting.settings import IntervalSettings
from npivsim.model.sample import Roles, Sample
from npivsim.numerics.arrays import Array
from npivsim.numerics.machine import one_thread
from tests.posterior import designs

Generator = np.random.Generator
Named = Mapping[str, Array]


def sample_of(y: Array, x: Named, z: Named, w: Named) -> Sample:
    blocks = (np.column_stack([np.empty((len(y), 0)), *each.values()]) for each in (x, z, w))
    return Sample(y, next(blocks), next(blocks), next(blocks), Roles("y", (*x,), (*z,), (*w,)))


@dataclass(frozen=True)
class Setting:
    """Three instruments, a control, and errors whose spread grows with the first instrument."""

    n: int
    #: Rows in each cluster, which share half of every variance. 1 is no clusters.
    size: int = 1
    #: Gives each five rows a fixed effect, and each row a weight.
    adjusted: bool = False

    def draw(
        self,
        generator: Generator,
        *,
        slope: float = 0.5,
        confounding: float = 0.5,
        bend: float = 0.0,
        invalid: float = 0.0,
        second: float | None = None,
    ) -> Sample:
        """y = z + bend z^2 + c + u. `second` adds an endogenous x, with so much of its own."""
        n, clusters = self.n, np.arange(self.n) // self.size
        shared = generator.normal(size=(7, n // self.size))[:, clusters]
        w1, w2, w3, c, v, e, other = (shared + generator.normal(size=(7, n))) / np.sqrt(2)
        u = (confounding * v + e) * np.sqrt(0.5 + 0.5 * w1**2)
        z = slope * (w1 + w2 + w3) + 0.5 * c + v
        x = {} if second is None else {"x": z - v + second * (w1 - w2) + other}
        y, levels = z + bend * z**2 + c + invalid * w3 + u, np.arange(n) // 5
        w = {"w1": w1, "w2": w2, "w3": w3, "c": c}
        sample = sample_of(y, {**x, "c": c}, {"z": z}, w)
        if self.adjusted:
            y = y + np.bincount(levels, w1)[levels]
            sample = replace(sample, y=y, weights=generator.uniform(0.5, 2, n), effects=(levels,))
        return replace(sample, clusters=clusters) if self.size > 1 else sample


SETTINGS = {
    "n = 200": Setting(200),
    "n = 2,000": Setting(2000),
    "50 clusters of 10": Setting(500, 10),
    "15 clusters of 10": Setting(150, 10),
    "Effects and weights": Setting(1000, adjusted=True),
}

#: Whether a test at 5% rejects, or a 95% set misses, on one draw.
Trial = Callable[[Setting, Generator], bool]


def _rejection(
    test: Callable[[Regressions], Statistic | None], flexible: bool, **design: float
) -> Trial:
    def trial(setting: Setting, generator: Generator) -> bool:
        found = test(Regressions(setting.draw(generator, **design), flexible))
        assert found is not None
        return found.p_value < 0.05

    return trial


def _anderson_rubin_misses(setting: Setting, generator: Generator) -> bool:
    (found,) = anderson_rubin(Regressions(setting.draw(generator, slope=0.02), False), 0.95)
    return not any(low <= 1 <= high for low, high in found.pieces)


def _average_derivative_misses(setting: Setting, generator: Generator) -> bool:
    method = Sieve(degree_z=2, segments_z=1, degree_w=2, segments_w=1, knots="uniform")
    settings = IntervalSettings("sandwich", 0.95, 499, 0)
    band = FitNumbers(setting.draw(generator, bend=0.3), method, [0], settings, None).means
    return not band.lower[0] <= 1 <= band.upper[0]


def _wald_rejects(setting: Setting, generator: Generator) -> bool:
    settings = IntervalSettings("sandwich", 0.95, 39, 0)
    found = FitNumbers(setting.draw(generator, second=0.5), Tsls(), [0], settings, {"x": 0})
    return found.tests[-1].p_value <= 0.05


#: The null holds in each of these.
SIZES: dict[str, Trial] = {
    "First-stage F": _rejection(lambda terms: first_stage(terms)[0], False, slope=0),
    "Conditional F": _rejection(lambda terms: first_stage(terms)[-1], False, second=0),
    "Overidentification, linear": _rejection(overidentification, False),
    "Overidentification, curved phi": _rejection(overidentification, True, bend=0.3),
    "Exogeneity, linear": _rejection(exogeneity, False, confounding=0),
    "Exogeneity, curved phi": _rejection(exogeneity, True, confounding=0, bend=0.3),
    "Linearity": _rejection(linearity, True),
    "Anderson-Rubin, weak instruments": _anderson_rubin_misses,
    "Average derivative": _average_derivative_misses,
}
#: The null is false in each of these.
POWERS: dict[str, Trial] = {
    "Power: overidentification": _rejection(overidentification, True, bend=0.3, invalid=0.3),
    "Power: exogeneity": _rejection(exogeneity, True, bend=0.3),
    "Power: linearity": _rejection(linearity, True, bend=0.3),
}


def irrelevant(generator: Generator, n: int, kind: str) -> Sample:
    """z is a curve in the control, plus noise that the instruments do not move."""
    c, u, noise = generator.normal(size=(3, n))
    flips = generator.integers(2, size=(2, n)).astype(float)
    w = {
        "coin flips": {"a": flips[0], "b": flips[1]},
        "a noisy copy of the control": {"a": c + 0.5 * noise},
        "a noisy square of the control": {"a": c**2 + 0.5 * noise},
        "lognormal noise": {"a": np.exp(2 * noise)},
    }[kind]
    z = c + c**2 / 2 + u
    return sample_of(z + u, {"c": c}, {"z": z}, {**w, "c": c})


def line(generator: Generator, n: int, f: float, count: int = 1) -> Sample:
    """A linear first stage, whose F is `f` on average."""
    u, e, *w = generator.normal(size=(2 + count, n))
    z = np.sqrt((f - 1) / n) * sum(w) + u
    return sample_of(z + 0.5 * u + e, {}, {"z": z}, {f"w{k}": each for k, each in enumerate(w)})


def moved_alike(generator: Generator, n: int) -> Sample:
    """Two endogenous regressors with the same strong first stage."""
    a, b, u, v = generator.normal(size=(4, n))
    return sample_of(u + v, {"x": a + b + v}, {"z": a + b + u}, {"a": a, "b": b})


def warning_designs(n: int) -> Iterator[tuple[str, Callable[[Generator], Sample]]]:
    """Yield the designs on which the warning of weak instruments is counted."""
    for kind in (
        "coin flips",
        "a noisy copy of the control",
        "a noisy square of the control",
        "lognormal noise",
    ):
        yield f"Irrelevant: {kind}", partial(irrelevant, n=n, kind=kind)
    yield "Two regressors moved alike", partial(moved_alike, n=n)
    yield "One instrument, F of 20 on average", partial(line, n=n, f=20)
    yield "Two instruments, F of 23 on average", partial(line, n=n, f=23, count=2)


def rate(trial: Trial, setting: Setting, replications: int) -> float:
    """Return the share of seeded draws on which a trial says yes."""
    return float(np.mean([trial(setting, np.random.default_rng(k)) for k in range(replications)]))


def warning_rate(draw: Callable[[Generator], Sample], replications: int) -> float:
    """Return the share of seeded draws whose instruments are called weak."""
    samples = (draw(np.random.default_rng(k)) for k in range(replications))
    return float(np.mean([bool(strength(Regressions(sample, True)).weak) for sample in samples]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=1000)
    count = parser.parse_args().replications
    print("| |", " | ".join(SETTINGS), "|")
    slow = {"Bootstrap Wald, 39 resamples": _wald_rejects, **POWERS}
    for name, trial in {**SIZES, **slow}.items():
        draws = count // 4 if name in slow else count
        rates = (f"{rate(trial, setting, draws):.3f}" for setting in SETTINGS.values())
        print(f"| {name} |", " | ".join(rates), "|", flush=True)
    print("\n| Warned of as weak | n = 100 | n = 2,000 |")
    for (name, small), (_, large) in zip(warning_designs(100), warning_designs(2000), strict=True):
        rates = (f"{warning_rate(draw, count):.3f}" for draw in (small, large))
        print(f"| {name} |", " | ".join(rates), "|", flush=True)
    print("\n| A shape is called not established | Share |")
    for name in ("wave in the error", "wave in phi", "varying confounding", "line"):
        gaps = [disagreement(Sieve(), designs.sample_of(name, k)) for k in range(count // 5)]
        print(f"| {name} | {np.mean([gap is not None for gap in gaps]):.3f} |", flush=True)


if __name__ == "__main__":
    with one_thread():
        main()
