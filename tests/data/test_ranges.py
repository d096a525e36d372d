"""The range of a formula holds its values, as SymPy finds them with 40 digits."""

import mpmath
import numpy as np
import pytest
import sympy as sp

from adaptpp.data.ranges import Range, range_of
from adaptpp.forms.expressions import in_symbols
from adaptpp.forms.translation import FUNCTIONS

A, B = sp.symbols("a b", real=True)
FORMULAS = {
    "a / b": A / B,
    "a / (a + b) - a * a": A / (A + B) - A * A,
    "(a - b)^2 + b^3 - a^-2": (A - B) ** 2 + B**3 - A**-2,
    "pow(a, b)": A**B,
    "abs(a - b) + min(a, 2 * b) - max(a, b)": abs(A - B) + sp.Min(A, 2 * B) - sp.Max(A, B),
    "sqrt(a) + ln(b) + log(a) + log10(b)": sp.sqrt(A) + sp.log(A) + sp.log(B) + sp.log(B, 10),
    "sin(5 * a) * cos(3 * b)": sp.sin(5 * A) * sp.cos(3 * B),
    "tan(a) + atan(b)": sp.tan(A) + sp.atan(B),
    "asin(a) - acos(b)": sp.asin(A) - sp.acos(B),
    "cosh(a) * sinh(b) + tanh(a)": sp.cosh(A) * sp.sinh(B) + sp.tanh(A),
    "exp(-a) * erf(b)": sp.exp(-A) * sp.erf(B),
    "atan2(a, b) + hypot(a, b)": sp.atan2(A, B) + sp.sqrt(A**2 + B**2),
    "sign(a) + where(a < b, 1, b)": sp.sign(A) + sp.Piecewise((1, A < B), (B, True)),
    "conditional(not (a >= 0 and b <= 1) or a == b, a, 3)": sp.Piecewise(
        (A, (A < 0) | (B > 1)), (3, True)
    ),
    "(a != b) + (a > 1)": sp.Piecewise((2, A > 1), (1, True)),
}


def enclosed(text, **variables):
    formula, symbols = in_symbols(text, "it", variables)
    return range_of(formula, {symbols[name]: Range.around(*own) for name, own in variables.items()})


def test_every_function_of_formulas_is_tried():
    assert all(any(f"{name}(" in text for text in FORMULAS) for name in FUNCTIONS)


@pytest.mark.parametrize("text", FORMULAS)
def test_a_range_holds_the_values_and_shrinks_with_its_variables(text):
    random = np.random.default_rng(0)
    centres = random.uniform(-1, 1.5, (2, 120))
    errors = 10.0 ** random.uniform(-16, 0.3, 120)
    errors[::2] = random.uniform(0, 1, 60)
    found = enclosed(text, a=(centres[0], errors), b=(centres[1], errors))
    exact = sp.lambdify((A, B), FORMULAS[text], "mpmath")
    (bounded,) = np.nonzero(np.isfinite(found.error))
    assert len(bounded) > 20
    with mpmath.workdps(40):
        for row in bounded:
            for steps in [(-1, -1), (-1, 1), (1, -1), (1, 1), *random.uniform(-1, 1, (6, 2))]:
                pairs = zip(centres[:, row], steps, strict=True)
                point = [centre + step * mpmath.mpf(errors[row]) for centre, step in pairs]
                value = exact(*point)
                assert found.low[row] <= value <= found.high[row]
                assert abs(value - found.value[row]) <= found.error[row]
    assert np.median(found.error[bounded] / (errors[bounded] + 1e-14)) < 30


@pytest.mark.parametrize("text", ["1 / a", "a^-2", "tan(a + pi / 2)", "sqrt(a)", "0 * (1 / a)"])
def test_there_are_no_ends_around_a_pole_or_at_the_edge_of_the_values(text):
    found = enclosed(text, a=(1e-3, 2e-3))
    assert found.error == np.inf and not found.is_void


def test_only_the_branches_that_may_be_taken_count():
    assert enclosed("where(a > 0, 2, sqrt(-a))", a=(1, 0.5)).error == 0
    assert enclosed("where(a > 0, sqrt(-a), 2)", a=(1, 0.5)).is_void
    assert enclosed("where(n + 1 == 3, a^(n + 1), 0)", a=(-2, 1e-9), n=(2,)).error < 1e-7
