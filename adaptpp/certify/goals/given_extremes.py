"""How far the given values of u pass an extreme that was found on the mesh.

A narrow peak in them has a small norm, so the estimator hardly sees it. Enclosures find it.
"""

import numpy as np
import ufl

from ...backend.numbers import Number, numbers
from ...binding.problem import Problem
from ...data.extremes import extremes
from ...data.simplices import Simplices


def given_excesses(
    problem: Problem, searched: Simplices, direction: np.ndarray, least: float, atol: float
) -> np.ndarray:
    """On each cell, by how much a given direction . u is seen to be below `least`. Collective.

    Args:
        searched: The cells or the facets of the goal.
        atol: An excess that need not be found.
    """
    is_searched = np.zeros_like(problem.domain.exterior)
    if searched.dimension == problem.dimension:
        is_searched[searched.cells] = True
    else:
        is_searched[searched.cells, searched.facet_numbers] = True
    excesses = np.zeros(problem.geometry.count)
    component = int(np.abs(direction).argmax())
    for part in problem.conditions:
        if part.has_given_value and part.concerns(component):
            facets = part.facets[is_searched[part.where]]
            lead = ufl.inner(numbers(direction), part.value) - Number(least)
            np.fmax.at(excesses, facets.cells, -extremes(lead, facets, atol).least[:, 0])
    return excesses
