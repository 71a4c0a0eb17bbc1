"""Controls, categories, subsets, clusters, weights and effects, up to the sample."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import npivsim
from npivsim.data import Reading, read_sample, sample_from_frame
from npivsim.data.arguments import specify
from npivsim.errors import InputError
from tests.support import cli, rows

pytestmark = pytest.mark.usefixtures("here")

REGIONS = np.array(["east", "north", "south"])
MODEL = {"y": "y", "x": "d", "w": "w"}


@pytest.fixture
def data():
    """y = d + 0.5 c + an effect of the region that is no line in its code."""
    random = np.random.default_rng(4)
    code = np.arange(120) % 3
    w, c, u = random.normal(size=(3, 120))
    w += 2 * (code == 1)
    d = w + 0.5 * u
    columns = {"d": d, "w": w, "c": c, "code": code, "region": REGIONS[code]}
    others = {"unit": np.arange(120) // 4, "age": random.integers(20, 60, 120)}
    return pd.DataFrame({"y": d + 0.5 * c + 3 * (code == 1) + 0.1 * u, **columns, **others})


def load(data, formula=None, categorical=None, reading=None, **arguments):
    """Load a frame, or with `reading` the CSV file of it."""
    data, asked = specify(data, formula, categorical, arguments)
    if reading is None:
        return sample_from_frame(data, asked)
    data.to_csv("data.csv", index=False)
    return read_sample("data.csv", asked, Reading.checked(reading))


def two_stage(y, regressors, instruments):
    x, w = (np.column_stack([*each, np.ones(len(y))]) for each in (regressors, instruments))
    return np.linalg.solve(w.T @ x, w.T @ y)[:-1]


def test_a_control_is_a_regressor_and_its_own_instrument(data):
    data.to_csv("data.csv", index=False)
    start = "fit data.csv --y y --x d --w w --format csv".split()
    assert cli(*start, "--control", "c").stdout == cli(*start, "--x", "c", "--w", "c").stdout
    assert "as a control and as another" in cli(*start, "--control", "d", code=2).stderr


CATEGORIES = {
    "text": lambda d: npivsim.fit(d, **MODEL, controls=["c", "region"]),
    "declared": lambda d: npivsim.fit(d, **MODEL, controls=["c", "code"], categorical="CODE"),
    "integer labels": lambda d: npivsim.fit(
        d.astype({"code": "category"}), **MODEL, controls=["c", "code"]
    ),
    "in x and w": lambda d: npivsim.fit(d, y="y", x=["d", "c", "region"], w=["region", "w", "c"]),
    "arrays": lambda d: npivsim.fit(
        y=d.y, x=d.d, w=d.w, controls=d[["c", "code"]].astype({"code": "category"})
    ),
    "arrays in x and w": lambda d: npivsim.fit(
        y=d.y, x=d[["d", "c", "region"]], w=d[["w", "c", "region"]]
    ),
    "formula": lambda d: npivsim.fit(d, formula="y ~ [d ~ w] + c + C(code)"),
    "formula with integer labels": lambda d: npivsim.fit(
        d.astype({"code": "category"}), formula="y ~ [d ~ w] + c + code"
    ),
}


@pytest.mark.parametrize("way", CATEGORIES)
def test_a_category_becomes_dummies(data, way):
    controls = [data.c, data.code == 1, data.code == 2]
    expected = two_stage(data.y, [data.d, *controls], [data.w, *controls])
    assert_allclose(expected, [1, 0.5, 3, 0], atol=0.07)
    assert_allclose(CATEGORIES[way](data).beta, expected, rtol=1e-9)


def test_dummies_are_named_by_labels_and_the_first_is_the_base(data):
    def names(column, **how):
        return load(data.assign(g=column), y="y", x="d", w="g", **how).sample.roles.w

    assert names(data.region) == ("g[T.north]", "g[T.south]")
    ordered = pd.Categorical(data.region, ["unused", "south", "north", "east"])
    assert names(ordered) == ("g[T.north]", "g[T.east]")
    assert names(np.array([10.0, 9, 2])[data.code], categorical="g") == ("g[T.9]", "g[T.10]")
    assert names(np.array(["10", "9", "9+"])[data.code], categorical="g", reading={}) == (
        "g[T.10]",
        "g[T.9+]",
    )


@pytest.mark.parametrize("labels", [["yes", "no"], [1, 0], [True, False]])
def test_a_category_of_yes_and_no_stays_one_for_yes(data, labels):
    data["g"] = pd.Categorical.from_codes(data.index % 2, labels)
    sample = load(data, y="y", x="g").sample
    assert (sample.roles.x, sample.x[:2, 0].tolist()) == (("g",), [1, 0])


def test_without_a_constant_a_category_keeps_every_label(data):
    how = {"method": "ols", "options": {"intercept": False}}
    means = data.groupby("region").y.mean()
    assert_allclose(npivsim.fit(data, y="y", controls="region", **how).beta, means)
    assert_allclose(npivsim.fit(data, formula="y ~ 0 + region").beta, means)
    constant = npivsim.fit(data.assign(one=1), y="y", controls=["c", "one"], **how)
    assert_allclose(constant.beta, np.polyfit(data.c, data.y, 1))


@pytest.mark.parametrize(
    "cells",
    [
        lambda d: d.age.astype(str).mask(d.index == 7, "4O"),
        lambda d: (
            (d.code > 0).astype(int).astype(str).mask(d.index < 3, pd.Series(["O", "l", "x"]))
        ),
        lambda d: d.age.astype(str).mask(d.index > 9, "not asked"),
        lambda d: d.code.astype(str) + "%",
        lambda d: d.c.astype(str) + " kg",
        lambda d: "2020-01-0" + (d.code + 1).astype(str),
    ],
)
@pytest.mark.parametrize("how", [{**MODEL, "controls": "g"}, {"formula": "y ~ g + [d ~ w]"}])
def test_mistyped_numbers_are_an_error_and_no_category(data, cells, how):
    with pytest.raises(InputError, match=r"line \d+, column 'g': .* is not a number"):
        load(data.assign(g=cells(data)), **how, reading={})


def test_missing_labels_drop_their_rows(data):
    data["g"] = np.array(["None", "some", "much"])[data.code]
    data.loc[:2, "g"] = [None, "NA", "refused"]
    loaded = load(data, **MODEL, controls="g", reading={"missing": "refused"})
    assert (loaded.missing, loaded.labels["g"]) == ({"g": 3}, ["None", "much", "some"])
    # A frame has missing values of its own, so there NA may be Namibia.
    assert load(data, **MODEL, cluster="g").missing == {"g": 1}


def test_labels_that_differ_in_case_alone_are_pointed_out(data):
    data.loc[:1, "region"] = ["East", " north "]
    loaded = load(data, **MODEL, controls="region")
    assert loaded.labels["region"] == ["East", "east", "north", "south"]
    assert "'East' and 'east' were taken as different" in loaded.notes[0]
    assert "just one row for 'East'" in loaded.notes[1]


def test_redundant_dummies_and_controls_are_dropped_with_a_note(data):
    data = data.join(pd.get_dummies(data.region)).assign(twice=2 * data.c, one=1, high=data.w > 0)
    data["low"] = ~data.high
    controls = ["c", "twice", "one", "region", "east"]
    loaded = load(data, y="y", x="d", w=["w", "high", "low", "south"], controls=controls)
    assert loaded.sample.roles.x == ("d", "c", "region[T.north]", "region[T.south]")
    assert loaded.sample.roles.excluded == ("w", "high")
    assert "Dropped 'twice', 'one', 'east', 'low' and 'south' as redundant" in loaded.messages()[0]
    assert load(data, y="y", x=list(REGIONS)).redundant == ("south",)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"x": "north", "w": "w", "controls": "region"}, r"'region\[T.north\]' and 'north' are"),
        ({"z": "code", "w": "w", "controls": "region"}, "and 'code' are collinear"),
        ({"x": "d", "w": "north", "controls": "region"}, "instruments .* are collinear"),
        ({"x": "code", "w": "w", "absorb": "region"}, "'code' does not vary once"),
        ({"z": "code", "w": "w", "absorb": "region"}, "'code' does not vary once"),
        ({"z": "code", "w": "w", "categorical": "code"}, "cannot be categorical"),
        ({"x": "d", "w": "w", "categorical": "code"}, "not in the model"),
        ({"x": "d", "w": "w", "cluster": ["unit", "code"]}, "cluster must be one column"),
        ({"x": "d", "w": "w", "cluster": "region", "subset": "code == 1"}, "one cluster, 'north'"),
        ({"x": "d", "w": "w", "weights": "c"}, r"index \d+, column 'c': the weight .* negative"),
        ({"x": "d", "w": "w", "weights": "region"}, "'east' is not a number"),
        ({"x": "d", "w": "w", "absorb": "c"}, "120 alone in their fixed effect"),
    ],
)
def test_a_model_that_cannot_be_fitted_is_refused(data, model, message):
    with pytest.raises(InputError, match=message):
        load(data.assign(north=data.code == 1), y="y", **model)


def test_too_many_labels_for_dummies_point_to_absorb():
    wide = pd.DataFrame(np.random.default_rng(0).normal(size=(4000, 2)), columns=["y", "d"])
    with pytest.raises(InputError, match=r"2,000 labels.*absorb"):
        load(wide.assign(g=wide.index // 2), "y ~ d + C(g)")


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ("age >= 30 and code != 1", lambda d: (d.age >= 30) & (d.code != 1)),
        ("age >= 30 & code == 1 | c > 1", lambda d: (d.age >= 30) & (d.code == 1) | (d.c > 1)),
        ("25 < AGE <= 50", lambda d: d.age.between(26, 50)),
        ("region == 'south'", lambda d: d.code == 2),
        ('region not in ["east", "north"]', lambda d: d.code == 2),
        ("code in (0, 2)", lambda d: d.code != 1),
        ("kind == 2", lambda d: d.code == 2),
        ("`is old` == 'yes'", lambda d: d.age > 40),
        ("`is old` == 1", lambda d: d.age > 40),
        ("!`is old` && c^2 < 2", lambda d: (d.age <= 40) & (d.c**2 < 2)),
        ("abs(c) < 1", lambda d: d.c.abs() < 1),
        ("day >= '2020-01-02'", lambda d: d.code > 0),
        ("gaps != 1", lambda d: (d.code != 1) & (d.index >= 9)),
        ("not gaps == 1", lambda d: (d.code != 1) & (d.index >= 9)),
        ("gaps not in [1]", lambda d: (d.code != 1) & (d.index >= 9)),
        ("gaps != 1 or age > 0", lambda d: d.age > 0),
        ("gaps.notna()", lambda d: d.index >= 9),
    ],
)
def test_a_subset_keeps_the_rows_where_it_holds(data, condition, expected):
    data["is old"] = np.where(data.age > 40, "yes", "no")
    data["day"] = "2020-01-0" + (data.code + 1).astype(str)
    data = data.assign(gaps=data.code.mask(data.index < 9), kind=data.code.astype("category"))
    for reading in (None, {}):
        loaded = load(data, **MODEL, subset=condition, reading=reading)
        assert_array_equal(loaded.sample.y, data.y[expected(data)])
        assert loaded.dropped.get("outside the subset", 0) == 120 - loaded.sample.n
        assert loaded.messages() == []


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ("code = 1", "is not a condition"),
        ("agee > 1", "Did you mean 'age'"),
        ("region != 'South'", "no label 'South'. Did you mean 'south'"),
        ("region != 2", "no label 2"),
        ("region == south", "no column 'south'"),
        ("age + 1", "true or false"),
        ("region", "true or false"),
        ("age > 99", "0 complete rows of 120 .120 outside the subset"),
        ("level > 'low'", "not in alphabetical order"),
    ],
)
def test_a_bad_subset_is_refused(data, condition, message):
    data["level"] = pd.Categorical.from_codes(data.code, ["low", "middle", "high"], ordered=True)
    with pytest.raises(InputError, match=message):
        load(data, **MODEL, subset=condition)


def test_rows_outside_the_subset_need_no_values_and_get_no_dummy(data):
    data.loc[[0, 3, 4], "y"] = [-np.inf, np.nan, np.nan]
    data.to_csv("data.csv", index=False)
    flags = "--y y --x d --w w --control region --format csv --subset code>0 --subset age>0".split()
    result = cli("fit", "data.csv", *flags)
    assert [row["term"] for row in rows(result.stdout, target="beta")] == ["d", "region[T.south]"]
    assert "Dropped 1 of 80 rows with missing values (y: 1)" in result.stderr


def test_clusters_weights_and_effects_reach_the_sample(data):
    data = data.assign(unit="u" + data.unit.astype(str), age=data.age.astype(float))
    data.loc[0, "unit"], data.loc[4, "age"], data.loc[5:6, "age"] = None, np.nan, 0
    loaded = load(data, **MODEL, cluster="region", weights="age", absorb=["unit", "code"])
    reasons = {"with missing values": 2, "with zero weight": 2, "alone in their fixed effect": 1}
    assert loaded.dropped == reasons
    assert len(loaded.messages()) == 3
    sample, kept = loaded.sample, data.drop([0, 4, 5, 6, 7])
    assert_array_equal(sample.weights, kept.age)
    assert_array_equal(sample.clusters, kept.code)
    assert_array_equal(sample.effects[0], pd.factorize(kept.unit, sort=True)[0])


@pytest.mark.parametrize("reading", [None, {}])
@pytest.mark.parametrize("labels", [2**60 + np.arange(3), ["1.1", "1.10", "01.1"]])
def test_identifiers_that_are_one_float_stay_apart(data, labels, reading):
    data["id"] = np.array(labels)[data.code]
    assert load(data, **MODEL, cluster="id", reading=reading).sample.cluster_count == 3


def test_a_control_that_the_effects_explain_is_dropped(data):
    data = data.assign(size=np.sqrt(data.unit), mixed=data.c + data.unit)
    loaded = load(data, **MODEL, controls=["size", "c", "mixed"], absorb="unit")
    assert (loaded.sample.roles.x, loaded.redundant) == (("d", "c"), ("size", "mixed"))


def test_series_are_matched_by_their_index(data):
    expected = two_stage(data.y, [data.d], [data.w])
    mixed = {"y": data.y.sort_values(), "x": data[["d"]], "w": data.w[::-1]}
    assert_allclose(npivsim.fit(**mixed).beta, expected)
    beside = load(data, **MODEL, weights=data.age.sort_values(), cluster=data.region[::-1]).sample
    assert_array_equal([beside.weights, beside.clusters], [data.age, data.code])
    assert_array_equal(load(data, **MODEL, subset=data.c[::-1] > 0).sample.y, data.y[data.c > 0])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: {"y": d.y.set_axis(d.index + 1)}, "different indexes"),
        (lambda d: {"y": d.y.set_axis(d.unit)}, "different indexes"),
        (lambda d: {"y": d.y[::-1], "w": d.w.to_numpy()}, "w has no index"),
        (lambda d: {"y": d.y[1:]}, "x has 120 rows, but y has 119"),
        (lambda d: {"y": "y"}, "give the data too"),
        (lambda d: {"x": ["d", "c"]}, "x has 2 rows"),
    ],
)
def test_rows_that_cannot_be_matched_are_refused(data, change, message):
    with pytest.raises(InputError, match=message):
        npivsim.fit(**{"y": data.y, "x": data.d, "w": data.w} | change(data))


def test_a_repeated_index_and_a_mask_are_honoured(data):
    data.index = data.unit
    assert load(None, y=data.y, x=data.d, w=data.w, cluster=data.index).sample.cluster_count == 30
    masked = np.ma.masked_array(data.y, data.code == 0)
    assert load(None, y=masked, x=data.d, w=data.w).missing == {"y": 40}
