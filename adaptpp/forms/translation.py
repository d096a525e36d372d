"""A formula's syntax tree becomes UFL through a whitelist, and is never run."""

import ast
import math
import operator
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any, NamedTuple

import ufl
from ufl.classes import ComplexValue, Condition, RealValue, Zero
from ufl.core.expr import Expr
from ufl.domain import extract_domains

from ..backend.numbers import LITERAL_EXPONENTS, Number
from ..case.exceptions import InputError, unknown

MAX_DEPTH = 150


class _Function(NamedTuple):
    argument_count: int
    apply: Callable[..., Expr]


def _power(base: Expr, exponent: Expr) -> Expr:
    if is_literal(base) and is_literal(exponent):
        return math.pow(float(base), float(exponent))
    if type(exponent) is Number and float(exponent) in LITERAL_EXPONENTS:
        return base ** int(float(exponent))
    return base**exponent


COORDINATES = ("x", "y", "z")
NORMAL = ("nx", "ny", "nz")  # unless a parameter has such a name
CONSTANTS = {"pi": math.pi, "e": math.e}
TRIGONOMETRIC = ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")
NAMED_AS_IN_UFL = (*TRIGONOMETRIC, "exp", "ln", "sqrt", "erf", "sign")
FUNCTIONS = {name: _Function(1, getattr(ufl, name)) for name in NAMED_AS_IN_UFL} | {
    "abs": _Function(1, abs),
    "log": _Function(1, ufl.ln),
    "log10": _Function(1, lambda value: ufl.ln(value) / math.log(10)),
    "atan2": _Function(2, ufl.atan2),
    "hypot": _Function(2, lambda first, second: ufl.sqrt(first**2 + second**2)),
    "pow": _Function(2, _power),
    "min": _Function(2, ufl.min_value),
    "max": _Function(2, ufl.max_value),
    "conditional": _Function(3, ufl.conditional),
    "where": _Function(3, ufl.conditional),
}
OPERATORS: dict[type, Callable[..., Expr]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: _power,
    ast.And: ufl.And,
    ast.Or: ufl.Or,
    ast.Lt: ufl.lt,
    ast.LtE: ufl.le,
    ast.Gt: ufl.gt,
    ast.GtE: ufl.ge,
    ast.Eq: ufl.eq,
    ast.NotEq: ufl.ne,
}


def is_literal(value: Expr) -> bool:
    return isinstance(value, RealValue | Zero)


def _apply(function: Callable[..., Expr], *arguments: Expr) -> Expr:
    """Numbers alone are worked out. Beside a variable they become arguments of the kernel, before
    UFL can drop a 0 or a 1 and so make another kernel."""
    if all(map(is_literal, arguments)):
        return function(*arguments)
    if function is operator.truediv and isinstance(arguments[1], Zero):
        raise ZeroDivisionError("division by zero")
    lifted = [Number(float(part)) if is_literal(part) else part for part in arguments]
    return function(*lifted)


class Translator:
    """From a syntax tree to UFL. `depth` counts the operations around a node."""

    def __init__(
        self, position: Expr, parameters: Mapping[str, Any], symbols: Mapping[str, Expr]
    ) -> None:
        self.position = position
        self.symbols = symbols
        self.parameters = parameters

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
                operands = [self.number(left, depth), self.number(right, depth)]
                return _apply(OPERATORS[type(op)], *operands)
            case ast.BoolOp(op, values):
                conditions = [self.condition(value, depth + len(values)) for value in values]
                return reduce(OPERATORS[type(op)], conditions)
            case ast.Compare(ops=ops) if all(type(op) in OPERATORS for op in ops):
                return self._comparison(node, depth + len(ops))
            case ast.IfExp(test, body, orelse):
                return self._call("conditional", [test, body, orelse], depth)
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                return self._call(name, node.args, depth)
            case ast.Tuple():
                raise InputError("write decimals with a point, and a vector as a TOML list.")
        raise InputError(
            "only numbers, x, y, z, pi, + - * / ^, comparisons and functions are allowed."
        )

    def _comparison(self, node: ast.Compare, depth: int) -> Expr:
        """A chain such as 0 < x < 1 holds where each of its links does."""
        terms = [self.number(term, depth) for term in [node.left, *node.comparators]]
        links = [OPERATORS[type(op)](terms[i], terms[i + 1]) for i, op in enumerate(node.ops)]
        return reduce(ufl.And, links)

    def _name(self, name: str) -> Any:
        if name in self.parameters:
            return self.parameters[name]
        if name in self.symbols:
            return self.symbols[name]
        if name in CONSTANTS:
            return CONSTANTS[name]
        if name == "t":
            raise InputError(
                "there is no parameter t, and a formula cannot use the time unless its case has "
                "[time]. In Python, give it as text, and not inside a function."
            )
        if name == "u":
            raise InputError(
                "there is no parameter u, and only a flux on the boundary may depend on the "
                'solution, as in { flux = "u^4" }. Any other such term belongs in a plugin.'
            )
        if name in NORMAL:
            if NORMAL.index(name) >= len(self.position):
                raise InputError("a 2D mesh has no nz. Use nx and ny.")
            return ufl.FacetNormal(extract_domains(self.position)[0])[NORMAL.index(name)]
        if name not in COORDINATES:
            raise unknown("name", name, [*self.symbols, *COORDINATES, *CONSTANTS, *self.parameters])
        axis = COORDINATES.index(name)
        if axis >= len(self.position):
            raise InputError("a 2D mesh has no z. Use x and y.")
        return self.position[axis]

    def _call(self, name: str, arguments: list[ast.expr], depth: int) -> Expr:
        if name not in FUNCTIONS:
            raise unknown("function", name, FUNCTIONS)
        function = FUNCTIONS[name]
        if len(arguments) != function.argument_count:
            raise InputError(
                f"{name} takes {function.argument_count} argument(s), not {len(arguments)}."
            )
        if function.apply is ufl.conditional:
            first = self.condition(arguments[0], depth)
        else:
            first = self.number(arguments[0], depth)
        others = [self.number(argument, depth) for argument in arguments[1:]]
        return _apply(function.apply, first, *others)
