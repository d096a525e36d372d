"""Formulas in text. Their syntax tree becomes UFL through a whitelist."""

import ast
import math
import operator
import unicodedata
from collections.abc import Callable, Mapping
from functools import reduce
from itertools import accumulate, pairwise
from keyword import iskeyword
from numbers import Real
from typing import Any

import ufl
from ufl.classes import ComplexValue, Condition, RealValue, Zero
from ufl.core.expr import Expr
from ufl.domain import extract_domains

from ..backend.numbers import LITERAL_EXPONENTS, Number
from ..case.exceptions import InputError, unknown
from ..case.fields import Field

MAX_LENGTH = 4000
MAX_BRACKETS = 40
MAX_DEPTH = 150

COORDINATES = ("x", "y", "z")
CONSTANTS = {"pi": math.pi, "e": math.e}
TRIGONOMETRIC = ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")
FUNCTIONS: dict[str, tuple[int, Callable[..., Expr]]] = {
    **{name: (1, getattr(ufl, name)) for name in (*TRIGONOMETRIC, "exp", "ln", "sqrt", "erf")},
    "sign": (1, ufl.sign),
    "abs": (1, abs),
    "log": (1, ufl.ln),
    "log10": (1, lambda value: ufl.ln(value) / math.log(10)),
    "atan2": (2, ufl.atan2),
    "hypot": (2, lambda first, second: ufl.sqrt(first**2 + second**2)),
    "pow": (2, lambda base, exponent: _power(base, exponent)),
    "min": (2, ufl.min_value),
    "max": (2, ufl.max_value),
    "conditional": (3, ufl.conditional),
    "where": (3, ufl.conditional),
}
OPERATORS: dict[type, Callable[..., Expr]] = {
    **{ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul},
    **{ast.Div: operator.truediv, ast.Pow: FUNCTIONS["pow"][1]},
    **{ast.And: ufl.And, ast.Or: ufl.Or},
    **{ast.Lt: ufl.lt, ast.LtE: ufl.le, ast.Gt: ufl.gt, ast.GtE: ufl.ge},
    **{ast.Eq: ufl.eq, ast.NotEq: ufl.ne},
}
TYPOGRAPHY = {
    "^": "**",
    "\u2212": "-",
    "\u00d7": "*",
    "\u00b7": "*",
    "\u03c0": "pi",
    "\u00b2": "**2",
    "\u00b3": "**3",
}


def parse(text: str, name: str, parameters: Mapping[str, Any] | None = None) -> Field:
    """A number, or a function of the coordinate. `name` says in messages where the text stood."""
    return _parse(text, name, parameter_values(parameters or {}))


def parameter_values(parameters: Mapping[str, Any]) -> dict[str, float]:
    """Each is a number, or a formula in those before it."""
    values: dict[str, float] = {}
    for key, given in parameters.items():
        is_name = isinstance(key, str) and key.isascii() and key.isidentifier()
        if not is_name or iskeyword(key) or key in (*COORDINATES, *CONSTANTS, *FUNCTIONS, "exact"):
            raise InputError(
                f"a parameter cannot be called {key!r}. Use letters, digits and _, and no name "
                "that formulas have already."
            )
        value = _parse(given, f"the parameter {key}", values) if isinstance(given, str) else given
        number: Any = value if isinstance(value, Real) else math.nan
        if isinstance(value, bool) or not abs(number) < 1e300:
            raise InputError(
                f"the parameter {key} is {str(given)[:40]}. Give a finite number, or a formula "
                "without x, y and z."
            )
        values[key] = float(number)
    return values


def _parse(text: str, name: str, parameters: dict[str, float]) -> Field:
    if len(text) > MAX_LENGTH:
        raise InputError(f"{name} is longer than {MAX_LENGTH} characters. Use a .py case.")
    if max(accumulate((c == "(") - (c == ")") for c in text), default=0) > MAX_BRACKETS:
        raise InputError(f"{name} nests more than {MAX_BRACKETS} brackets. Use a .py case.")
    shown = f"{name} = {text[:60] + '...' * (len(text) > 60)!r}"
    source = " ".join(
        unicodedata.normalize("NFKC", text.translate(str.maketrans(TYPOGRAPHY))).split()
    )
    try:
        if "#" in source:
            raise SyntaxError("a formula has no comments")
        tree = ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        reason = getattr(error, "msg", "it is nested too deeply")
        raise InputError(
            f"{shown} is no formula ({reason}). Write it like 2*x + sin(pi*y)^2."
        ) from None

    def field(position: Any) -> Expr:
        try:
            return _Translator(position, parameters).number(tree, 0)
        except InputError as error:
            raise InputError(f"{shown}: {error}") from None
        except (ArithmeticError, ValueError, TypeError) as error:
            raise InputError(f"{shown} has no finite real value ({error}). Correct it.") from None

    vars(field)["formula"] = text  # for the report
    trial = field(_any_position())
    if _is_number(trial):
        return float(trial)
    return field if extract_domains(trial) else float(trial(()))


def _any_position() -> Expr:
    from finat.ufl import VectorElement

    return ufl.SpatialCoordinate(ufl.Mesh(VectorElement("CG", ufl.tetrahedron, 1)))


def _power(base: Expr, exponent: Expr) -> Expr:
    if _is_number(base) and _is_number(exponent):
        return math.pow(float(base), float(exponent))
    if isinstance(exponent, Number) and float(exponent) in LITERAL_EXPONENTS:
        return base ** int(float(exponent))
    return base**exponent


def _is_number(value: Expr) -> bool:
    return isinstance(value, RealValue | Zero)


def _apply(function: Callable[..., Expr], *arguments: Expr) -> Expr:
    """Numbers alone are worked out. Beside a variable they become arguments of the kernel, before
    UFL can drop a 0 or a 1 and so make another kernel."""
    if all(map(_is_number, arguments)):
        return function(*arguments)
    if function is operator.truediv and isinstance(arguments[1], Zero):
        raise ZeroDivisionError("division by zero")
    return function(*(Number(float(a)) if _is_number(a) else a for a in arguments))


class _Translator:
    def __init__(self, position: Expr, parameters: dict[str, float]) -> None:
        self.position, self.constants = position, CONSTANTS | parameters

    def number(self, node: ast.expr, depth: int) -> Expr:
        """A comparison counts as 1 where it holds and as 0 elsewhere."""
        value = ufl.as_ufl(self.translate(node, depth + 1))
        if isinstance(value, ComplexValue):
            raise ValueError("it is complex")
        if isinstance(value, RealValue) and not math.isfinite(float(value)):
            raise OverflowError("overflow")
        return ufl.conditional(value, 1.0, 0.0) if isinstance(value, Condition) else value

    def condition(self, node: ast.expr, depth: int) -> Expr:
        value = self.translate(node, depth + 1)
        if not isinstance(value, Condition):
            raise InputError("a condition must be a comparison, such as x < 0.5.")
        return value

    def translate(self, node: ast.expr, depth: int) -> Any:
        if depth > MAX_DEPTH:
            raise InputError(f"it nests more than {MAX_DEPTH} operations. Use a .py case.")
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return float(value)
            case ast.Name(id=name):
                return self._name(name)
            case ast.UnaryOp(op=ast.Not()):
                return ufl.Not(self.condition(node.operand, depth))
            case ast.UnaryOp(op=ast.UAdd()):
                return self.number(node.operand, depth)
            case ast.UnaryOp(op=ast.USub()):
                return -self.number(node.operand, depth)
            case ast.BinOp(left, op, right) if type(op) in OPERATORS:
                return _apply(
                    OPERATORS[type(op)], self.number(left, depth), self.number(right, depth)
                )
            case ast.BoolOp(op, values):
                depth += len(values)
                return reduce(OPERATORS[type(op)], (self.condition(v, depth) for v in values))
            case ast.Compare(left, ops, rest) if all(type(op) in OPERATORS for op in ops):
                pairs = pairwise(self.number(term, depth + len(ops)) for term in [left, *rest])
                return reduce(ufl.And, (OPERATORS[type(op)](*next(pairs)) for op in ops))
            case ast.IfExp(test, body, orelse):
                return self._call("conditional", [test, body, orelse], depth)
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                return self._call(name, node.args, depth)
            case ast.Tuple():
                raise InputError("write decimals with a point, and a vector as a TOML list.")
        raise InputError(
            "only numbers, x, y, z, pi, + - * / ^, comparisons and functions are allowed."
        )

    def _name(self, name: str) -> Any:
        if name in self.constants:
            return self.constants[name]
        if name not in COORDINATES:
            raise unknown("name", name, [*COORDINATES, *self.constants])
        if COORDINATES.index(name) >= len(self.position):
            raise InputError("a 2D mesh has no z. Use x and y.")
        return self.position[COORDINATES.index(name)]

    def _call(self, name: str, arguments: list[ast.expr], depth: int) -> Expr:
        if name not in FUNCTIONS:
            raise unknown("function", name, FUNCTIONS)
        count, function = FUNCTIONS[name]
        if len(arguments) != count:
            raise InputError(f"{name} takes {count} argument(s), not {len(arguments)}.")
        first = self.condition if function is ufl.conditional else self.number
        return _apply(
            function, first(arguments[0], depth), *(self.number(a, depth) for a in arguments[1:])
        )
