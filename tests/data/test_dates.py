"""Dates are compared as dates, however the data hold them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import npivsim
from npivsim.data import load_sample
from npivsim.errors import InputError

pytestmark = pytest.mark.usefixtures("here")
pyreadstat = pytest.importorskip("pyreadstat")

DAYS = pd.to_datetime(["2001-11-20", "2002-02-01", "2002-03-01", "2002-03-02", "2002-10-13"])


@pytest.fixture
def data():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 2)), columns=["y", "x"])
    return data.assign(date=np.tile(DAYS, 12))


def saved(write):
    def source(data):
        write(data, "file")
        return "file"

    return source


def as_text(form):
    return saved(lambda d, file: d.assign(date=d.date.dt.strftime(form)).to_csv(file, index=False))


def as_days(data):
    return data.assign(date=data.date.dt.date)


SOURCES = {
    "frame": lambda d: d,
    "frame of days": as_days,
    "frame with a zone": lambda d: d.assign(date=d.date.dt.tz_localize("Asia/Tokyo")),
    "categories": lambda d: d.astype({"date": "category"}),
    "periods": lambda d: d.assign(date=d.date.dt.to_period("D")),
    "parquet": saved(pd.DataFrame.to_parquet),
    "excel": lambda d: d.to_excel("file.xlsx", index=False) or "file.xlsx",
    "stata days": saved(lambda d, file: d.to_stata(file, convert_dates={"date": "td"})),
    "stata times": saved(lambda d, file: d.to_stata(file, convert_dates={"date": "tc"})),
    "spss days": saved(lambda d, file: pyreadstat.write_sav(as_days(d), file)),
    "spss times": saved(pyreadstat.write_sav),
    "sas days": saved(lambda d, file: pyreadstat.write_xport(as_days(d), file)),
    "sas times": saved(pyreadstat.write_xport),
    **{
        form: as_text(form)
        for form in (
            *("%Y-%m-%d", "%Y-%m-%dT%H:%M:%SZ", "%Y/%m/%d", "%Y%m%d", "%m/%d/%Y", "%d/%m/%Y"),
            *("%d.%m.%Y", "%d%b%Y", "%d-%b-%Y", "%B %d, %Y", "%m/%d/%Y %I:%M:%S %p"),
        )
    },
}


def kept(source, condition, **more):
    return load_sample(source, y="y", x="x", subset=condition, **more)


@pytest.mark.parametrize("kind", SOURCES)
def test_every_source_gives_the_same_rows_and_columns(data, kind):
    data.loc[0, "date"] = pd.NaT
    source, early = SOURCES[kind](data), data.date <= "2002-03-01"
    loaded = kept(source, "date <= '2002-03-01'")
    assert_array_equal(loaded.sample.y.round(9), data.y[early].round(9))
    assert loaded.messages() == []
    assert kept(source, "date.dt.year == 2002 and date.dt.month != 3").sample.n == 24
    if kind != "%Y%m%d":
        assert kept(source, "date not in ['2002-03-01', '2 March 2002']").sample.n == 35
    loaded = load_sample(source, formula="y ~ x * I(date <= '2002-03-01')")
    assert_array_equal(loaded.sample.x[:, 1], early[1:])
    assert loaded.missing == {"date": 1}


def test_a_stata_date_is_a_number_and_a_date_in_one_formula(data):
    source = SOURCES["stata days"](data)
    sample = load_sample(source, formula="y ~ date + I(date >= '2002-03')").sample
    assert_array_equal(sample.x[:3], [[15299, 0], [15372, 0], [15400, 1]])
    assert "numbers in which the file stores" in kept(source, "date > 2002").notes[0]
    with pytest.raises(InputError, match="2002-10-13 is arithmetic"):
        kept(source, "date <= 2002-10-13")


@pytest.mark.parametrize(("unit", "limit"), [("tm", "2002m3"), ("tq", "2002q1"), ("ty", "2002")])
def test_stata_months_quarters_and_years(data, unit, limit):
    data.to_stata("file", convert_dates={"date": unit})
    loaded = kept("file", f"date <= '{limit}'")
    assert (loaded.sample.n, loaded.notes) == (60 if unit == "ty" else 48, ())
    assert bool(kept("file", "date > 150").notes) == (unit != "ty")


def test_two_columns_of_dates_are_compared(data):
    data["event"] = "1 Mar 2002"
    assert kept(data, "date >= event").sample.n == 36


def test_dates_that_could_be_read_two_ways_need_their_order(data):
    data["date"] = ["1/2/2002", "2/3/2002", "3/4/2002"] * 20
    with pytest.raises(InputError, match=r"'1/2/2002' could be month/day/year .*'dates': 'dmy'"):
        kept(data, "date < '2002-03-01'")
    for order, rows in (("mdy", 40), ("dmy", 20)):
        assert kept(data, "date < '2002-03-01'", reading={"dates": order}).sample.n == rows
    assert kept(data, "date == '1/2/2002'").sample.n == 20


def test_monthly_dates_are_read_with_a_note(data):
    data["date"] = [f"{month}/1/2002" for month in range(1, 7)] * 10
    loaded = kept(data, "date <= '2002-03-01'")
    assert loaded.sample.n == 30
    assert "first days of months" in loaded.notes[0]


@pytest.mark.parametrize(
    ("limit", "advice"),
    [("2002-03-01", "2002-03-02"), ("2002-03", "2002-04"), ("2002q1", "2002-04"), ("2002", "2003")],
)
def test_a_day_stands_for_its_first_moment_with_a_note(data, limit, advice):
    data["date"] += pd.Timedelta(hours=9)
    loaded = kept(data, f"date <= '{limit}'")
    assert loaded.sample.n == (24 if "-03" in limit else 12)
    assert f"write date < '{advice}'" in loaded.notes[0]
    assert not kept(data, f"date < '{limit}'").notes


@pytest.mark.parametrize(
    ("cell", "condition", "message"),
    [
        ("2002-02-30", "date < '2002-03-01'", "index 3, column 'date': '2002-02-30' is not a date"),
        ("soon", "date < '2002-03-01'", "'soon' is not a date"),
        ("3/1/02", "date < '2002-03-01'", "'3/1/02' is not a date"),
        ("2002-01-01", "date < '3/1/2002'", "could be two dates"),
        ("2002-01-01", "date < 'spring'", "'spring' is not a date"),
        ("2002-01-01", "date < '2002-13-01'", "is not a date"),
        ("2002-01-01", "x < '2002-03-01'", "column 'x': .* is not a date"),
    ],
)
def test_what_is_no_date_is_refused(data, cell, condition, message):
    data["date"] = data.date.dt.strftime("%Y-%m-%d").mask(data.index == 3, cell)
    with pytest.raises(InputError, match=message):
        kept(data, condition)


def test_new_rows_may_have_other_dates_in_the_order_of_the_sample(data):
    data["y"] = data.x + 5 * (data.date > "2002-03-01")
    formula = "y ~ phi(x) + I(date > '2002-03-01')"
    result = npivsim.fit(SOURCES["%d/%m/%Y"](data), formula=formula, method="ols")
    for dates in (["02/04/2002", "04/02/2002"], pd.to_datetime(["2030-01-01", "1990-01-01"])):
        new = pd.DataFrame({"x": [1.0, 1.0], "date": dates})
        assert_allclose(result.predict(new, new), [6, 1])
