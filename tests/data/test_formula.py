import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import npivsim
from npivsim.data import sample_from_frame
from npivsim.data.arguments import specify
from npivsim.errors import InputError
from tests.support import cli, rows


@pytest.fixture
def data():
    random = np.random.default_rng(2)
    data = pd.DataFrame(random.uniform(1, 2, (90, 6)), columns=["y", "a", "b", "v", "w", "exp"])
    data["two words"], data["year"] = data.a * data.w, 1998 + data.index % 3
    return data.assign(g=["p", "q"] * 45, union=random.choice(["yes", "no"], 90))


def load(data, formula, **arguments):
    return sample_from_frame(*specify(data, formula, None, arguments))


@pytest.mark.parametrize(
    ("formula", "x", "z", "w"),
    [
        ("y ~ a + [b ~ w]", "a b", "", "a w"),
        ("y ~ 1 + [b ~ w + a] + a", "b a", "", "a w"),
        ("y ~ a + b", "a b", "", "a b"),
        ("y ~ [phi(a) + b ~ v + w]", "b", "a", "v w"),
        ("y ~ phi(a) + [b ~ w]", "b", "a", "a w"),
        ("y ~ [phi(a, log(b)) ~ a + w]", "", "a log(b)", "a w"),
        ("y ~ phi(a) + [phi(b) ~ w]", "", "a b", "a w"),
        ("y ~ a*g + [b ~ w:g]", "a g[T.q] b a:g[T.q]", "", "a g[T.q] a:g[T.q] w:g[p] w:g[q]"),
        ("y ~ [b ~ C(year)]", "b", "", "C(year)[T.1999] C(year)[T.2000]"),
        ("y ~ exp + [b ~ union]", "exp b", "", "exp union"),
        ("y ~ a %in% g", "g[T.q] g[p]:a g[q]:a", "", "g[T.q] g[p]:a g[q]:a"),
        ("y ~ (a + b)^2", "a b a:b", "", "a b a:b"),
    ],
)
def test_terms_get_their_roles(data, formula, x, z, w):
    roles = load(data, formula).sample.roles
    assert [" ".join(names) for names in (roles.x, roles.z, roles.w)] == [x, z, w]


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("I(a**2)", lambda d: d.a**2),
        ("I(a^2 / 100)", lambda d: d.a**2 / 100),
        ("{a + b}", lambda d: d.a + d.b),
        ("sqrt(A)", lambda d: d.a**0.5),
        ("np.tanh(a)", lambda d: np.tanh(d.a)),
        ("ln(`two words`)", lambda d: np.log(d.a * d.w)),
        ("log(exp)", lambda d: np.log(d["exp"])),
        ("center(a)", lambda d: d.a - d.a.mean()),
        ("I(year >= 1999)", lambda d: d.year >= 1999),
        ("I(union == 'yes')", lambda d: d.union == "yes"),
        ("I(g != 'p')", lambda d: d.g == "q"),
    ],
)
def test_a_transformation_serves_in_every_role(data, term, expected):
    values = expected(data).astype(float)
    assert_allclose(load(data, f"y ~ {term}").sample.x[:, 0], values)
    assert_allclose(load(data, f"{term} ~ v").sample.y, values)
    assert_allclose(load(data, f"y ~ [v ~ {term}]").sample.w[:, 0], values)
    assert_allclose(load(data, f"y ~ phi({term.strip('{}')})").sample.z[:, 0], values)


def test_a_base_label_can_be_chosen(data):
    roles = load(data, "y ~ C(year, contr.treatment(base=1999))").sample.roles
    assert [name.partition("[")[2] for name in roles.x] == ["T.1998]", "T.2000]"]


def test_it_agrees_with_linearmodels(data):
    from linearmodels import IV2SLS

    formula = "np.log(y) ~ 1 + a*g + C(year) + [b + b:a ~ w + v + w:a]"
    theirs = IV2SLS.from_formula(formula, data).fit()
    table = npivsim.fit(data, formula=formula).tidy().query("target == 'beta'").set_index("term")
    assert set(table.index) == set(theirs.params.index) - {"Intercept"}
    assert_allclose(table.estimate, theirs.params[table.index], rtol=1e-8)
    assert_allclose(table.se, theirs.std_errors[table.index], rtol=1e-8)


@pytest.mark.usefixtures("here")
def test_the_command_takes_a_formula_and_points_of_several_z(data):
    data.to_csv("data.csv", index=False)
    start = "fit data.csv --method tsls --at 1.2,1.5 --format csv".split()
    flags = cli(*start, *"--y y --z a --z b --w a --w w".split()).stdout
    assert cli(*start, "--formula", "y ~ [phi(a, b) ~ a + w]").stdout == flags
    assert len(rows(flags, target="phi")) == 1
    assert "leave out y" in cli(*start, "--formula", "y ~ a", "--y", "y", code=2).stderr
    assert "--formula" in cli(*start, code=2).stderr


def test_rows_are_dropped_before_any_transformation(data):
    data.loc[0, "w"], data.loc[1, "y"] = np.nan, 0
    loaded = load(data, "log(y) ~ center(a) + [b ~ w]", subset="y > 0")
    assert loaded.dropped == {"outside the subset": 1, "with missing values": 1}
    assert_allclose(loaded.sample.x[:, 0], data.a[2:] - data.a[2:].mean())


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("", "needs one ~ outside"),
        ("y ~ a ~ b", "needs one ~ outside"),
        ("y, a ~ b", "one outcome"),
        ("~ b", "one outcome"),
        ("y ~ a + [b]", "one ~ inside"),
        ("y ~ a + [b ~ ]", "both sides"),
        ("y ~ a + [b ~ w", "without its partner"),
        ("y ~ a | b ~ w", "takes brackets"),
        ("y ~ [a ~ v] + [b ~ w]", "several pairs"),
        ("y ~ a:[b ~ w]", "interaction with the brackets"),
        ("y ~ b + [b ~ w]", "'b' both inside and outside"),
        ("y ~ g:phi(a)", "phi stands alone"),
        ("y ~ log(phi(a))", "phi stands alone"),
        ("y ~ [b ~ phi(w)]", "as an instrument"),
        ("y ~ phi(g)", "'p' is not a number"),
        ("y ~ phi(C(year))", "not one number"),
        ("y ~ y", "both y and x"),
        ("y ~ a + a^2", r"Write I\(a\*\*2\)"),
        ("y ~ a + log(b)**2", r"Write I\(log\(b\)\*\*2\)"),
        ("y ~ lag(a)", "a column of the data first"),
        ("y ~ a +", "cannot be computed"),
        ("y ~ a b", "cannot be computed"),
        ("y ~ lg(a)", "cannot be computed.*lg"),
        ("y ~ log(g)", "cannot be computed"),
        ("y ~ log(yaer)", "Did you mean 'year'"),
        ("y ~ I(g == 'P')", "no label 'P'"),
        ("log(year - 1998) ~ a", r"index 0: log\(year - 1998\) is -inf .*29 more.*subset"),
        ("y ~ sqrt(1999 - year)", "index 2: .* is nan"),
        ("y ~ 0 + phi(a)", "sieve has a constant"),
    ],
)
def test_a_bad_formula_is_refused_with_its_cause(data, formula, message):
    with pytest.raises(InputError, match=message):
        npivsim.fit(data, formula=formula)
