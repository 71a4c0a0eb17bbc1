"""The constants that two study files state, against large samples from their own designs."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from npivsim.study.loading import bundled_studies, load_study
from tests.support import cli

pytestmark = pytest.mark.usefixtures("here")


def scenarios_with_samples(name):
    """Yield each design's first group of estimators, and 20,000 of its rows."""
    text = bundled_studies()[name].read_text(encoding="utf-8")
    large = text.replace("n: 1000\n", "n: 20000\n").replace("n: 2000\n", "n: 20000\n")
    Path("large.yaml").write_text(large, encoding="utf-8")
    plan = load_study("large.yaml")
    for label, scenario in zip(plan.study.designs, plan.scenarios, strict=True):
        printed = cli("sample", "large.yaml", "--design", label).stdout
        yield scenario.groups[0], pd.read_csv(io.StringIO(printed))


def test_chen_integrates_h1_between_the_percentiles_of_z():
    for group, sample in scenarios_with_samples("chen_2005"):
        (h1,) = (each for each in group.targets if each.name == "curve[h1]")
        shares = [(sample.z < h1.points[end][0]).mean() for end in (0, -1)]
        assert shares == pytest.approx([0.025, 0.975], abs=0.004)


def test_deepgmm_standardises_y_and_scores_phi_at_the_quantiles_of_z():
    for group, sample in scenarios_with_samples("bennett_kallus_schnabel_2019"):
        assert sample.y.std() == pytest.approx(1, abs=0.02)
        shares = np.sort(sample.z).searchsorted(np.ravel(group.readout.points)) / len(sample)
        assert shares == pytest.approx((np.arange(1000) + 0.5) / 1000, abs=0.015)
