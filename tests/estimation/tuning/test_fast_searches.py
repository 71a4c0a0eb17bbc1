"""Each way to score many candidates at once, against fitting them one by one."""

from dataclasses import replace

import numpy as np
import pytest

from npivsim.errors import EstimationError
from npivsim.estimation.estimators.darolles import Darolles
from npivsim.estimation.estimators.registry import METHODS, configure
from npivsim.estimation.estimators.sieve import Sieve
from npivsim.estimation.model.method import solve
from npivsim.estimation.model.sample import Roles, Sample
from npivsim.estimation.solvers import span, two_stage_grid
from npivsim.estimation.tuning.registry import tune
from npivsim.estimation.tuning.search import _Search
from npivsim.estimation.tuning.target import TuningTarget, central_query
from tests.estimation.estimators.support import gap

KINDS = ("plain", "two w", "three w", "binary w", "skewed", "discrete z")


def sample_of(kind, n=300):
    generator = np.random.default_rng(len(kind))
    count = {"two w": 2, "three w": 3, "binary w": 4}.get(kind, 1)
    w, (v, noise, control) = generator.normal(size=(n, count)), generator.normal(size=(3, n, 1))
    w = 1.0 * (w > 0) if kind == "binary w" else w
    z = w.sum(axis=1, keepdims=True) + 0.6 * v
    z = {"skewed": np.exp(z / 2), "discrete z": z.round()}.get(kind, z)
    y = (5 + np.sin(z) + 0.5 * v + 0.2 * noise)[:, 0]
    roles = Roles("y", (), ("z",), tuple("abcd"[:count]))
    sample = Sample(y, z[:, :0], z, w, roles)
    if kind == "control":
        roles = replace(roles, x=("x",), w=("x", "a"))
        return replace(sample, x=control, w=np.hstack([control, w]), roles=roles)
    if kind == "two z":
        roles = replace(roles, z=("z", "x"), w=("a", "x"))
        return replace(sample, z=np.hstack([z, control]), w=np.hstack([w, control]), roles=roles)
    if kind == "weights":
        weights = generator.uniform(1, 4, n)
        return replace(sample, weights=weights, roles=replace(roles, weights="k"))
    if kind == "effects":
        return replace(sample, effects=(np.arange(n) % 7,), roles=replace(roles, absorb=("k",)))
    return sample


def surveyed(sample):
    method = configure(Sieve, {}, sample.roles)
    candidates, query = method.candidates(sample), TuningTarget(method, sample).query
    grids = {name: candidates[name] for name in method.left_out(sample.roles)}
    return method, query, method.survey(sample, grids, query)


@pytest.mark.parametrize("kind", [*KINDS, "control", "two z", "weights", "effects"])
def test_sieves_survey_gives_each_candidates_own_estimate(kind):
    sample = sample_of(kind)
    method, query, survey = surveyed(sample)
    gaps = []
    for row, numbers in list(enumerate(survey.numbers))[::7]:
        try:
            fit = solve(replace(method, **survey.options(row)), sample)
        except EstimationError:
            assert np.isnan(numbers).all()
            continue
        if not np.isnan(numbers).any():
            gaps.append(gap(numbers, np.append(fit.beta, fit.curve(query))))
    # The survey solves normal equations, which lose digits on a barely identified candidate.
    assert len(gaps) >= 3
    assert np.median(gaps) < 1e-7
    assert max(gaps) < 2e-2


@pytest.mark.parametrize("kind", ["plain", "binary w", "control", "two z", "weights"])
def test_survey_in_blocks_of_rows_equals_the_whole(kind, monkeypatch):
    method, _, whole = surveyed(sample := sample_of(kind, 3000))
    for module in (span, two_stage_grid):
        monkeypatch.setattr(module, "WHOLE_ROWS", 100)
    monkeypatch.setattr("npivsim.estimation.numerics.arrays.BLOCK_SIZE", 200_000)
    blocked = surveyed(sample_of(kind, 3000))[2]
    assert all(blocked.options(k) == whole.options(k) for k in range(len(whole.numbers)))
    gaps = np.abs(blocked.numbers - whole.numbers).max(axis=1)
    # A barely identified candidate loses digits, but not one that could be chosen.
    best = np.argsort(TuningTarget(method, sample).distances(whole.numbers))[:5]
    assert np.nanmedian(gaps) < 1e-8
    assert gaps[best].max() < 1e-8


@pytest.mark.parametrize("normalize", [True, False])
@pytest.mark.parametrize("kind", KINDS)
def test_darolles_scan_gives_each_candidates_own_estimate(kind, normalize):
    sample = sample_of(kind, 400)
    method = configure(Darolles, {"normalize": normalize}, sample.roles)
    grids, query = method.candidates(sample), central_query(method, sample)
    scan = method.scanner(sample, {"alpha": grids["alpha"]}, query)
    for on_z, on_w in ((0, -1), (3, 0), (3, 2), (-1, 0)):
        widths = grids["bandwidth_z"][on_z], grids["bandwidth_w"][on_w]
        cell = replace(method, bandwidth_z=widths[0], bandwidth_w=widths[1])
        for alpha, curve in list(zip(grids["alpha"], scan(cell), strict=True))[::4]:
            expected = solve(replace(cell, alpha=alpha), sample).curve(query)
            assert gap(curve, expected) < 1e-10 / alpha


@pytest.mark.parametrize("kind", ["plain", "two w", "skewed", "discrete z"])
def test_darolles_chooses_the_same_without_its_scan(kind, monkeypatch):
    method = configure(Darolles, {}, sample_of(kind).roles)
    fast = tune(method, sample_of(kind))
    monkeypatch.setattr(Darolles, "scanner", lambda *_: None)
    assert fast == tune(method, sample_of(kind))


@pytest.mark.parametrize(
    ("name", "kind", "options", "cheap"),
    [
        ("florens_lapenta", "control", {"bandwidth_z": 0.4}, "iterations"),
        ("florens_lapenta", "two w", {"bandwidth_z": 0.4}, "iterations"),
        ("florens_johannes", "control", {"bandwidth_z": 0.4, "bandwidth_w": 0.5}, "alpha"),
        ("darolles", "two w", {"bandwidth_z": 0.4, "bandwidth_w": 0.5, "start": "y"}, "alpha"),
        ("kernel_iv", "plain", {"bandwidth_z": 1, "bandwidth_w": 1, "ridge_w": 1e-3}, "ridge_z"),
    ],
)
def test_a_stack_of_filters_gives_each_ones_own_estimate(name, kind, options, cheap):
    sample = sample_of(kind)
    method = configure(METHODS[name], options, sample.roles)
    cells = [replace(method, **{cheap: value}) for value in method.candidates(sample)[cheap][:20]]
    query = central_query(method, sample)
    stacked = method.prepare(sample).previews(cells, query)
    for cell, numbers in zip(cells, stacked, strict=True):
        fit = solve(cell, sample)
        assert gap(numbers, np.append(fit.beta, fit.curve(query))) < 1e-7


def test_bandwidths_that_give_the_same_estimate_are_not_told_apart_by_rounding():
    # Every narrow kernel on a binary instrument is the same smoother.
    sample = sample_of("binary w")
    method = configure(Darolles, {"bandwidth_z": 1.0, "alpha": 1e-3}, sample.roles)
    widths = [(0.01 * k,) * 4 for k in range(1, 9)]
    orders = (np.random.default_rng(seed).permutation(sample.n) for seed in range(4))
    for shuffled in map(sample.take, orders):
        target = TuningTarget(method, shuffled)
        chosen = _Search(method, shuffled, target, {}, {"bandwidth_w": widths}, None).best()
        assert chosen.bandwidth_w == widths[0]


def test_scan_leaves_a_point_far_from_all_data_to_the_slow_way():
    sample = sample_of("plain")
    method = configure(Darolles, {"bandwidth_z": 0.1, "bandwidth_w": 0.5}, sample.roles)
    query = replace(central_query(method, sample), points=np.array([[0.0], [50.0]]))
    assert method.scanner(sample, {"alpha": [0.1]}, query)(method) is None
