"""What is mended of UFL."""

import ufl

from helpers import problem_on


def test_the_abs_of_an_abs_is_not_its_own_operand():
    x = ufl.SpatialCoordinate(problem_on().mesh)[0]
    twice = abs(abs(x))
    is_sound = twice.ufl_operands[0] is x  # showing a term that holds itself would never end
    assert is_sound
    assert twice((-3.0, 0.0)) == 3
