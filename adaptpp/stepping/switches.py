"""The times at which a comparison in a formula turns, as that in where(t < 60, 1, 0) does."""

import ast
import math
from itertools import pairwise

import numpy as np

from ..case.case import Case
from ..case.exceptions import InputError
from ..case.schedules import TheTime
from ..case.time import SAME_TIME, scheduled_names, texts_in, words_in
from ..forms.expressions import parameter_values, parse
from ..forms.syntax import syntax_tree


def switching_times(case: Case, reported: np.ndarray) -> np.ndarray:
    """Those of the comparisons that are linear in t and the same everywhere. The length of the
    steps must find any other."""
    if not isinstance(case.parameters.get("t"), TheTime):
        return np.empty(0)
    found = []
    for text in texts_in([case.given_fields, case.parameters]):
        if "t" not in words_in(text):
            continue
        for node in ast.walk(syntax_tree(text, "a formula")):
            if isinstance(node, ast.Compare):
                for left, right in pairwise([node.left, *node.comparators]):
                    found.append(_root(ast.BinOp(left, ast.Sub(), right), case, reported[-1]))
    times = np.array([time for time in found if 0 < time <= reported[-1] * (1 + SAME_TIME)])
    for index, time in enumerate(times):
        nearest = reported[np.abs(reported - time).argmin()]
        if abs(nearest - time) <= SAME_TIME * time:
            times[index] = nearest
    return times


def _root(difference: ast.expr, case: Case, end: float) -> float:
    """The time at which it is zero, or NaN."""
    text = ast.unparse(difference)
    if words_in(text) & set(scheduled_names(case.parameters)) != {"t"}:
        return math.nan
    values = []
    for time in (0.0, end, end / math.pi):
        try:
            value = parse(text, "a formula", parameter_values({**case.parameters, "t": time}))
        except InputError:  # it has u or the normal in it, or no value at that time
            return math.nan
        if not isinstance(value, float):
            return math.nan
        values.append(value)
    first, last, between = values
    rise = last - first
    if not rise or not math.isclose(between - first, rise / math.pi, rel_tol=1e-9):
        return math.nan
    return -first / rise * end
