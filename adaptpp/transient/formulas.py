"""Fields that are linear in the scheduled parameters, taken apart by their formulas' syntax."""

import ast
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..case.fields import Field
from ..forms.syntax import names_in, quoted, syntax_tree
from .hypotheses import UnprovedError

CHOICES = ("conditional", "where")


def with_numbers(field: Field, values: Mapping[str, float]) -> Field:
    """The field with these numbers in place of their names."""

    def replaced(entry: Any) -> Any:
        if not (isinstance(entry, str) and names_in(entry, "a formula") & set(values)):
            return entry
        return ast.unparse(_Numbers(values).visit(syntax_tree(entry, "a formula")))

    return _each_entry(field, replaced)


def rate_of(field: Field, rates: Mapping[str, float]) -> Field:
    """The change of the field when each scheduled name changes by its rate. It is 0 for none.

    A formula that is not linear in those names raises UnprovedError.
    """

    def rate(entry: Any) -> Any:
        if not isinstance(entry, str):
            return 0
        try:
            change = _Rates(rates).of(syntax_tree(entry, "a formula"))
        except _NotLinearError:
            cause = f"{quoted(entry, 'the formula')} is not linear in its schedules"
            raise UnprovedError(cause) from None
        return 0 if change is None else ast.unparse(change)

    return _each_entry(field, rate)


def _each_entry(field: Field, change: Callable[[Any], Any]) -> Field:
    if isinstance(field, np.ndarray) and not field.ndim:
        field = field.item()
    if isinstance(field, Mapping):
        return {key: _each_entry(part, change) for key, part in field.items()}
    return change(field)


class _NotLinearError(Exception):
    pass


class _Numbers(ast.NodeTransformer):
    def __init__(self, values: Mapping[str, float]) -> None:
        self.values = values

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return _number(self.values[node.id]) if node.id in self.values else node


def _number(value: float) -> ast.expr:
    """A sign is an operator of its own, so that it gets the brackets that it needs."""
    size = ast.Constant(abs(float(value)))
    return ast.UnaryOp(ast.USub(), size) if value < 0 else size


class _Rates:
    """None stands for zero."""

    def __init__(self, rates: Mapping[str, float]) -> None:
        self.rates = rates

    def of(self, node: ast.expr) -> ast.expr | None:
        if self._is_fixed(node):
            return None
        match node:
            case ast.Name(id=name):
                return _number(self.rates[name]) if self.rates[name] else None
            case ast.UnaryOp(ast.UAdd() | ast.USub() as sign, operand):
                inner = self.of(operand)
                return inner and ast.UnaryOp(sign, inner)
            case ast.BinOp(left, ast.Add() | ast.Sub() as sign, right):
                return self._both(left, right, lambda a, b: ast.BinOp(a, sign, b))
            case ast.BinOp(left, ast.Mult() | ast.Div() as kind, right) if self._is_fixed(right):
                inner = self.of(left)
                return inner and ast.BinOp(inner, kind, right)
            case ast.BinOp(left, ast.Mult(), right) if self._is_fixed(left):
                inner = self.of(right)
                return inner and ast.BinOp(left, ast.Mult(), inner)
            case ast.IfExp(test, first, second) if self._is_fixed(test):
                return self._both(first, second, lambda a, b: ast.IfExp(test, a, b))
            case ast.Call(ast.Name(id=name), [test, first, second]) if name in CHOICES:
                return self.of(ast.IfExp(test, first, second))
        raise _NotLinearError

    def _both(
        self, first: ast.expr, second: ast.expr, join: Callable[[ast.expr, ast.expr], ast.expr]
    ) -> ast.expr | None:
        of_first = self.of(first)
        of_second = self.of(second)
        if not (of_first or of_second):
            return None
        return join(of_first or _number(0), of_second or _number(0))

    def _is_fixed(self, node: ast.expr) -> bool:
        return not any(isinstance(n, ast.Name) and n.id in self.rates for n in ast.walk(node))
