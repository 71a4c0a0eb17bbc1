"""Questions about missing values, and slips inside the brackets."""

import numpy as np
import pandas as pd
import pytest

import npivsim


@pytest.fixture
def data():
    y, b, w, v = np.random.default_rng(0).normal(size=(4, 60))
    row = np.arange(60)
    return pd.DataFrame(
        {
            **{"y": y, "d": w + v, "w": w, "b": np.where(row % 5, b, np.nan), "intercept": v**2},
            "code": np.array(["10.2.1", "11.3.4", "12.0.1"])[row % 3],
            "group": np.array(["ax", "ay", "bx", "by"])[row % 4],
            "date": pd.to_datetime(np.where(row % 6, "2002-03-01", None)),
        }
    )


@pytest.mark.parametrize(
    ("subset", "rows"),
    [
        ("np.isnan(b) | (b > 0)", lambda d: d.b.isna() | (d.b > 0)),
        ("~np.isfinite(b)", lambda d: d.b.isna()),
        ("np.where(b > 0, 1, 0) == 0", lambda d: d.b <= 0),
        ("np.where(np.isnan(b), 1, b) > 0", lambda d: d.b.fillna(1) > 0),
        ("date.notna()", lambda d: d.date.notna()),
        ("date.isna() or date > '2003'", lambda d: d.date.isna()),
        ("code >= '11.0.0'", lambda d: d.code != "10.2.1"),
        ("group.str[0] == 'a'", lambda d: d.group.isin(["ax", "ay"])),
    ],
)
def test_a_condition_keeps_the_rows_that_it_names(data, subset, rows):
    found = npivsim.fit(data, formula="y ~ [d ~ w]", subset=subset)
    assert found.beta == pytest.approx(npivsim.fit(data[rows(data)], formula="y ~ [d ~ w]").beta)


def test_where_and_a_letter_of_a_label_make_terms(data):
    found = npivsim.fit(data, formula="y ~ C(group.str[0]) + np.where(w > 0, w, 0) + [d ~ w]")
    made = data.assign(first=data.group.str[0], part=data.w.clip(0))
    expected = npivsim.fit(made, formula="y ~ first + part + [d ~ w]")
    assert sorted(found.beta) == pytest.approx(sorted(expected.beta))


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("y ~ [d ~ w + d]", "is not instrumented"),
        ("y ~ [I(y * 2) ~ w]", "made from the outcome alone"),
        ("y ~ [d ~ w - 1]", "has no effect"),
    ],
)
def test_a_slip_inside_the_brackets_is_warned_of(data, formula, words, caplog):
    npivsim.fit(data, formula="y ~ [d ~ w]")
    assert words not in caplog.text
    npivsim.fit(data, formula=formula)
    assert words in caplog.text


def test_a_column_named_intercept_keeps_a_label_of_its_own(data):
    assert npivsim.fit(data, formula="y ~ intercept + [d ~ w]").params.index.is_unique


def test_a_second_argument_of_log_is_refused(data):
    with pytest.raises(npivsim.InputError, match=r"log\(\) takes 1 argument"):
        npivsim.fit(data, formula="y ~ np.log(intercept, w) + [d ~ w]")


def test_a_contrast_between_raw_columns_is_the_difference_of_the_predictions(data):
    ends = {"q": 1.0}, pd.DataFrame({"q": [2.0]})
    model = {"formula": "y ~ [phi(log(q)) ~ w]", "method": "tsls", "between": [ends]}
    found = npivsim.fit(data.assign(q=np.exp(data.d)), **model)
    expected = np.diff(found.predict({"q": [1.0, 2.0]})).item()
    assert found.contrast(*ends).estimate == pytest.approx(expected)
    assert found.contrast(0, np.log(2)).estimate == pytest.approx(expected)
    assert found.tidy().estimate.iloc[-1] == pytest.approx(expected)


@pytest.mark.parametrize("method", ["sieve", "gaussian_process"])
def test_a_self_tuned_curve_depends_only_on_the_span_of_the_controls(method):
    rng = np.random.default_rng(2)
    w, u, c = rng.normal(size=(3, 300))
    c, g = np.exp(c), rng.integers(3, size=300)
    data = pd.DataFrame({"z": w + u / 2, "w": w, "c": c, "y": np.sin(w + u / 2) + (1 + c) * u})
    first, second = (
        npivsim.fit(
            data.assign(c=c - origin, g=np.array(list(labels))[g]),
            formula="y ~ g + c + I(c^2) + [phi(z) ~ w]",
            method=method,
        ).contrast(-1, 1)
        for origin, labels in ((0, "abc"), (2, "cab"))
    )
    np.testing.assert_allclose(first[["estimate", "se"]], second[["estimate", "se"]], rtol=1e-4)
