import math

import pytest
import ufl
from finat.ufl import VectorElement

from adaptpp import InputError
from adaptpp.forms.expressions import parse

X, Y = 0.3, 0.8
POSITION = ufl.SpatialCoordinate(ufl.Mesh(VectorElement("CG", ufl.triangle, 1)))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("exp(-x^2 - y**2)", math.exp(-(X**2) - Y**2)),
        ("2*x^3^2 + 1/2", 2 * X**9 + 0.5),
        ("sin(\u03c0*x) \u2212 y\u00b2", math.sin(math.pi * X) - Y**2),
        ("1 if 0.2 < x <= y and not y > 1 else 2", 1),
        ("conditional(x > y or y < 0, x, max(y, abs(-2)))", 2),
        ("3 * (x < 0.5) + log10(y)\n + atan2(y, x)", 3 + math.log10(Y) + math.atan2(Y, X)),
        ("x if 1 < 2 else y", X),
        ("2\u00b710\u207b\u2074 * x + y\u00b2\u00b3", 2e-4 * X + Y**23),
    ],
)
def test_values(text, value):
    assert parse(text, "f")(POSITION)((X, Y)) == pytest.approx(value)


def test_a_formula_without_coordinates_is_a_number():
    assert parse("-2^2 * pi", "f") == pytest.approx(-4 * math.pi)
    assert parse("0", "f") == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os').getcwd()", "only numbers"),
        ("x.real", "only numbers"),
        ("[x for x in y]", "only numbers"),
        ("'text'", "only numbers"),
        ("sine(x)", "Did you mean 'sin'"),
        ("w + 1", "unknown name"),
        ("t + 1", "cannot use the time"),
        ("sin(x, y)", "takes 1"),
        ("2x", "no formula"),
        ("x # + y", "no formula"),
        ("0,5", "decimals with a point"),
        ("z", "no z"),
        ("1 if x else 2", "comparison"),
        ("9^9^9", "finite"),
        ("1/0", "finite"),
        ("1e999 * x", "finite"),
        ("1 / (1 > 2)", "finite"),
        ("sqrt(-1)", "finite"),
        ("(-8)^0.5", "finite"),
        ("x+" * 3000 + "x", "longer than"),
        ("x+" * 1000 + "x", "nests"),
        ("-" * 3900 + "x", "nest"),
        ("(" * 300 + "x" + ")" * 300, "brackets"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        parse(text, "f")(POSITION)
