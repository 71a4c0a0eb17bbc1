"""Generated models: how the data are written must not matter, and linearmodels must agree.

`NPIVSIM_EXAMPLES=100` runs a hundred times as many.
"""

import os
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from linearmodels.iv import IV2SLS, IVLIML
from numpy.testing import assert_allclose

import npivsim

pytestmark = pytest.mark.usefixtures("here")
for library in ("openpyxl", "pyarrow", "pyreadstat", "rdata"):
    pytest.importorskip(library)

SEEDS = range(8 * int(os.environ.get("NPIVSIM_EXAMPLES", "1")))
SIEVE = {"degree_z": 2, "segments_z": 1, "degree_w": 2, "segments_w": 2}
NAMES = [
    *"yield class in C I exp np phi log scale lambda educ.yrs 2019 é a:b log(t) I(t**2)".split(),
    *(
        "gdp %",
        "gdp $",
        "two words",
        "it's",
        "a ~ b",
        "[k]",
        "{0}",
        '"q',
        "g[T.b]",
        "a\\b",
        "a|b",
        "x+1",
    ),
]
LABELS = [
    ["F", "N", "T"],
    ["y", "T", "no"],
    ["v1", "v1.0", "v1.00"],
    ["x]:t", "{0}", "`a`"],
    ["Köln", "東京", "a, b"],
    ["=1+1", "log(t)", "it's"],
]


def dummies(column):
    return pd.get_dummies(column, dtype=float).to_numpy()[:, 1:]


#: Each term as a formula has it, and as the test builds it by itself.
CONTROLS = {
    "{c}": lambda d: d.c,
    "{t}": lambda d: d.t,
    "{t} + I({t}^2)": lambda d: np.c_[d.t, d.t**2],
    "{t} + I({t}^2) + I({t}^3)": lambda d: np.c_[d.t, d.t**2, d.t**3],
    "{g}": lambda d: dummies(d.g),
    "C({k})": lambda d: dummies(d.k),
    "{g} * {t}": lambda d: np.c_[dummies(d.g), d.t, dummies(d.g) * d[["t"]].to_numpy()],
    "{c} * {t}": lambda d: np.c_[d.c, d.t, d.c * d.t],
    "scale({c})": lambda d: d.c,
    "I(({p} > 1) + ({k} > 1))": lambda d: 1.0 * (d.p > 1) + (d.k > 1),
    "log({p})": lambda d: np.log(d.p),
}
INSTRUMENTS = {
    "{w}": lambda d: d.w,
    "{w} + {v}": lambda d: np.c_[d.w, d.v],
    "{w} + {h}": lambda d: np.c_[d.w, dummies(d.h)],
    "{w}:{h} + {v}": lambda d: np.c_[d.w, dummies(d.h) * d[["w"]].to_numpy(), d.v],
}


@dataclass(frozen=True)
class Model:
    data: pd.DataFrame
    controls: list
    instruments: str
    #: The second endogenous regressor needs a second instrument.
    endogenous: list
    method: str
    #: Any of absorb, cluster and weights, with its column.
    roles: dict
    subset: bool

    def fit(self, source=None, names=None):
        """Return what must not change: the endogenous terms' estimates, and every test."""
        names = names or {name: name for name in self.data}
        plain = {old: new.replace(".", "").isidentifier() for old, new in names.items()}
        spelt = {old: new if plain[old] else f"`{new}`" for old, new in names.items()}
        inside = " + ".join(f"{{{name}}}" for name in self.endogenous)
        inside = inside.replace("{d}", "phi({d})") if self.method == "sieve" else inside
        formula = f"{{y}} ~ {' + '.join(self.controls)} + [{inside} ~ {self.instruments}]"
        return self.numbers(
            self.data if source is None else source,
            [names[name] for name in self.endogenous],
            formula=formula.format(**spelt),
            subset="{p} < 4 | {v} > 0".format(**spelt) if self.subset else None,
            **{role: names[name] for role, name in self.roles.items()},
        )

    def numbers(self, source, terms, **how):
        options = SIEVE if self.method == "sieve" else {}
        result = npivsim.fit(source, method=self.method, options=options, **how)
        table = result.tidy().query("target == 'beta'")
        if self.method == "sieve":
            table = pd.concat([table, result.average_derivative.reset_index()])
        rows = table.set_index("term").loc[terms, ["estimate", "se"]]
        tests = result.diagnostics[["statistic", "p_value"]].to_numpy(float)
        return np.vstack([rows.to_numpy(float), tests])

    def used(self):
        """Return the rows in use, and their controls and instruments as plain columns."""
        data = self.data.dropna()
        data = data[(data.p < 4) | (data.v > 0)] if self.subset else data
        if "absorb" in self.roles:
            data = data[data.unit.duplicated(keep=False)]
        controls = np.unique(np.column_stack([CONTROLS[c](data) for c in self.controls]), axis=1)
        return data, controls, np.c_[INSTRUMENTS[self.instruments](data)]


@pytest.fixture(params=SEEDS)
def random(request):
    return np.random.default_rng(request.param)


@pytest.fixture
def model(random):
    n = int(random.integers(120, 300))
    data = pd.DataFrame(random.normal(size=(n, 6)), columns=list("cwvued"))
    data = data.assign(
        t=random.integers(-20, 20, n).astype(float),
        p=random.lognormal(size=n),
        g=random.choice(list("abc"), n),
        h=random.choice(list("abc"), n),
        k=random.integers(0, 4, n),
        unit=random.integers(0, 25, n),
        size=random.uniform(0.5, 3, n),
    )
    data["d"] += data.w + data.u + data.t / 10
    data["e"] += data.v + data.u + (data.h == "b")
    data["y"] = (
        data.d + data.e + data.c + (data.t / 10) ** 2 + (data.g == "b") + data.u * data["size"]
    )
    data.loc[random.integers(0, n, 3), "y"] = np.nan
    instruments = str(random.choice(list(INSTRUMENTS)))
    roles = {"absorb": "unit", "cluster": "unit", "weights": "size"}
    return Model(
        data.drop(columns="u").round(6),
        random.choice(list(CONTROLS), random.integers(1, 5), replace=False).tolist(),
        instruments,
        ["d", "e"] if instruments != "{w}" and random.random() < 0.4 else ["d"],
        str(random.choice(["tsls", "tsls", "liml", "ols", "sieve"])),
        {role: name for role, name in roles.items() if random.random() < 0.35},
        random.random() < 0.4,
    )


def assert_same(first, second, rtol=1e-7):
    assert_allclose(first, second, rtol=rtol, atol=rtol / 10)


def test_the_origin_and_the_units_of_a_control(model, random):
    data, units = model.data, 10.0 ** random.integers(-6, 7, 2)
    origins = random.choice([0, 200, 2000]), random.choice([-1e4, 50, 1e6])
    moved = data.assign(t=(data.t + origins[0]) * units[0], c=(data.c + origins[1]) * units[1])
    assert_same(model.fit(moved), model.fit(), 1e-5)


def test_the_labels_of_a_category(model, random):
    data = model.data.copy()
    for name in "gh":
        labels = random.permutation(LABELS[random.integers(len(LABELS))]).tolist()
        data[name] = data[name].map(dict(zip("abc", labels, strict=True)))
    data["unit"] = "firm " + ((data.unit * 7) % 25).astype(str)
    assert_same(model.fit(data), model.fit())


def test_the_names_of_the_columns(model, random):
    names = dict(zip(model.data, random.permutation(NAMES).tolist(), strict=False))
    assert_same(model.fit(model.data.rename(columns=names), names), model.fit())


def test_the_order_of_the_rows_and_of_the_terms(model, random):
    other = replace(model, controls=model.controls[::-1])
    assert_same(other.fit(model.data.sample(frac=1, random_state=random)), model.fit())


def test_the_format_of_the_file(model, random):
    import pyreadstat
    import rdata

    data = model.data.astype({"g": object, "h": object})
    writers = [
        lambda file: data.to_csv(file, index=False),
        lambda file: data.to_csv(file, sep=";", decimal=",", encoding="utf-16"),
        lambda file: data.to_parquet(file),
        lambda file: data.to_stata(file),
        lambda file: data.to_excel(file),
        lambda file: pyreadstat.write_sav(data, file),
        lambda file: pyreadstat.write_xport(data, file),
        lambda file: rdata.write_rds(file, data),
    ]
    writers[random.integers(len(writers))]("file.xlsx")
    assert_same(model.fit("file.xlsx"), model.fit())


def test_flags_in_place_of_a_formula(model):
    data, *blocks = model.used()
    controls, w = (
        pd.DataFrame(block, data.index).add_prefix(prefix)
        for block, prefix in zip(blocks, ("control", "instrument"), strict=True)
    )
    if model.method == "sieve" and ":" in model.instruments:
        # The splines of w:h depend on which columns stand for it.
        w = pd.get_dummies(data.h).mul(data.w, axis=0).add_prefix("w").join(data.v)
    z = ["d"] * (model.method == "sieve")
    flags = {"x": model.endogenous[len(z) :], "z": z, "controls": list(controls), "w": list(w)}
    source = data.drop(columns=w.columns, errors="ignore").join([controls, w])
    assert_same(model.numbers(source, model.endogenous, y="y", **flags, **model.roles), model.fit())


def test_linearmodels_agrees(model):
    model = replace(model, method="tsls") if model.method == "sieve" else model
    (data, controls, w), roles = model.used(), model.roles
    effects = dummies(data.unit) if "absorb" in roles else np.empty((len(data), 0))
    exogenous, endogenous = np.c_[np.ones(len(data)), controls, effects], data[model.endogenous]
    weights = data["size"] if "weights" in roles else None
    if model.method == "ols":
        theirs = IV2SLS(data.y, np.c_[exogenous, endogenous], None, None, weights=weights)
    else:
        twin = IVLIML if model.method == "liml" else IV2SLS
        theirs = twin(data.y, exogenous, endogenous, w, weights=weights)
    if "cluster" in roles:
        theirs, count = theirs.fit(cov_type="clustered", clusters=data.unit), data.unit.nunique()
        factor = count / (count - 1)
    else:
        theirs, factor = theirs.fit(), len(data) / (len(data) - effects.shape[1])
    ours, last = model.fit(), -len(model.endogenous)
    assert_same(ours[:-last, 0], theirs.params[last:], 1e-6)
    assert_same(ours[:-last, 1], theirs.std_errors[last:] * np.sqrt(factor), 1e-6)
    if model.method == "tsls" and not roles and w.shape[1] > -last:
        assert np.isclose(ours[:, 0], theirs.wooldridge_overid.stat).any()
