"""Conditions and loads: conductors that touch, and all the wells at once."""

import numpy as np
import pytest
import ufl

import user_plugins as user
from adaptpp import Dirichlet, Flux, TotalFlux, Well
from adaptpp.binding.total_flux import require_free_conductors
from adaptpp.case.exceptions import InputError
from helpers import problem_on

WALL = Flux(0)


@pytest.mark.parametrize("neighbour", [Dirichlet(0), TotalFlux(0)])
def test_a_conductor_must_not_touch_another_fixed_value(neighbour):
    require_free_conductors(
        problem_on(boundary={"left": TotalFlux(0), "right": neighbour, "*": WALL})
    )
    touching = problem_on(boundary={"left": TotalFlux(0), "top": neighbour, "*": WALL})
    with pytest.raises(InputError, match="'left' has a total flux and touches boundary 'top'"):
        require_free_conductors(touching)


def test_a_conductor_may_touch_the_value_of_another_species():
    boundary = {
        "left": [TotalFlux(0), WALL, WALL],
        "top": [WALL, Dirichlet(0), Dirichlet(0)],
        "*": WALL,
    }
    require_free_conductors(problem_on(equation=user.Species(), boundary=boundary))
    boundary["top"][0] = Dirichlet(0)
    with pytest.raises(InputError, match="touches boundary 'top', component 1"):
        require_free_conductors(problem_on(equation=user.Species(), boundary=boundary))


def test_wells_are_paired_with_a_polynomial_exactly():
    """The mean of |x|^2 on a disc is that of its centre plus half its squared radius. Two of the
    wells share cells."""
    wells = [Well((0.3, 0.4), 0.1, 2.0), Well((0.35, 0.4), 0.2, -0.5), Well((0.8, 0.7), 0.01, 3.0)]
    problem = problem_on(wells=dict(zip("abc", wells, strict=True)))
    x = problem.position
    value, errors = problem.loads.pair_discs(ufl.dot(x, x), 2, 0.0)
    expected = sum(well.rate * (np.dot(well.at, well.at) + well.radius**2 / 2) for well in wells)
    assert value == pytest.approx(expected, rel=1e-12)
    assert not np.any(errors)
