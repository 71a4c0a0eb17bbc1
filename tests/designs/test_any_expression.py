"""Any text is an expression or an InputError, and arithmetic means what it does in Python."""

import math
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from npivsim.designs.design import Design, Recipe
from npivsim.designs.expressions import Context
from npivsim.designs.vocabulary import DISTRIBUTIONS, FUNCTIONS, JOINT_DRAWS, DrawError
from npivsim.errors import InputError
from tests.support import examples

CALLS = [*FUNCTIONS, *DISTRIBUTIONS, *JOINT_DRAWS, *["sum", "integral", "shared", "row", "f"] * 4]
ATOMS = "0 1 2 3 0.5 -1 1e308 1e999 1e-320 9007199254740993 1j True None ... 'a' n k a b p t j f pi"
SIGNS = "+ - * / // % ** < <= == != and or in is ^ @ | , \u2212 \u00d7 ² √"


def compound(parts):
    several = st.lists(parts, max_size=4).map(", ".join)
    return st.one_of(
        st.builds("({} {} {})".format, parts, st.sampled_from(SIGNS.split()), parts),
        st.builds("{}({})".format, st.sampled_from(CALLS), several),
        st.builds(str.format, st.sampled_from(FORMS), parts, parts),
        several.map("[{}]".format),
    )


FORMS = [
    *("-{}", "not {}", "√{}", "*{}", "sd={}", "f({}, {})", "normal({}, {})", "binomial({}, {})"),
    *("sum({}, j, 1, {})", "sum({}, a, {}, 3)", "integral(p, {})", "shared({}, {})"),
    *("uniform({}, {})", "multivariate_normal([{}], [[{}]])", "brownian({})"),
]
EXPRESSIONS = st.recursive(st.sampled_from(ATOMS.split()), compound, max_leaves=8)


@examples(60)
@given(EXPRESSIONS | st.text(max_size=30))
def test_any_text_is_a_finite_number_or_an_input_error(text):
    with suppress(InputError):
        assert math.isfinite(Context({"k": 4, "n": 5}).number(text))


@examples(100)
@given(st.sampled_from(["v", "v", "v, u"]), EXPRESSIONS, st.just("a*b") | EXPRESSIONS)
def test_any_variable_has_a_value_for_each_row_or_a_named_error(names, text, function):
    variables = ("a", "normal(0, 1)"), ("b", "2"), ("p", "brownian(3)"), (names, text)
    with suppress(InputError, DrawError):
        design = Design(Recipe("any", 5, (("k", 4.0),), (("f(a, b)", function),), variables), {})
        drawn = design.draw(np.random.default_rng(0))["v"]
        assert drawn.dtype == float
        assert drawn.shape == ((5, design.paths["v"]) if "v" in design.paths else (5,))


def arithmetic(parts):
    signs = st.sampled_from("+ - * / ** // % < >=".split())
    return st.builds(str.format, st.sampled_from(["({} {} {})", "{} {} -{}"]), parts, signs, parts)


@examples(60)
@given(st.recursive(st.sampled_from(["0.5", "2.0", "3.25"]), arithmetic, max_leaves=5))
def test_arithmetic_is_pythons_however_its_signs_are_printed(text):
    try:
        expected = float(eval(text))
    except (ArithmeticError, TypeError):
        assume(False)
    printed = text.replace("-", "\u2212").replace(" * ", "\u00d7").replace(">=", "≥")
    assert Context({}).number(text) == Context({}).number(printed) == pytest.approx(expected)
