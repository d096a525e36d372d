"""What the proofs of continuity share: formulas that cannot jump, and their round-off."""

import numpy as np
from firedrake import Function
from ufl.core.expr import Expr

from ...backend.internals import cell_values
from ...backend.parallel import largest, smallest
from ...data.intervals import EPSILON
from ...data.jumps import possible_jumps
from ...data.simplices import Geometry, Simplices

DEGREE = 4  # the highest at which polynomials are compared
ROUND_OFF = 1e-9


def is_one_formula(expression: Expr, simplices: Simplices) -> bool:
    """Whether it is made of continuous functions of the coordinate and of numbers. Collective."""
    for jumps in possible_jumps(expression, simplices):
        if jumps.axes or not all(map(_is_one_number, jumps.cellwise_inputs)):
            return False
    return True


def is_piecewise_constant(term: Expr) -> bool:
    return isinstance(term, Function) and term.ufl_element().embedded_superdegree == 0


def _is_one_number(term: Expr) -> bool:
    if not is_piecewise_constant(term):
        return False
    columns = cell_values(term)[:, 0].T
    return all(smallest(term.comm, column) == largest(term.comm, column) for column in columns)


def allowed_jump(geometry: Geometry, size: float) -> float:
    """The round-off of data of that size. Large coordinates add their own."""
    finest = smallest(geometry.comm, geometry.cells.diameters)
    return size * (ROUND_OFF + 100 * EPSILON * np.abs(geometry.box).max() / finest)
