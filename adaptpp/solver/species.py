"""The data of a problem whose components have boundary conditions of their own."""

from dataclasses import replace

import numpy as np
from ufl.core.expr import Expr

from ..binding.problem import Problem
from .data import Data, integrate_data
from .spaces import Spaces


def integrate_by_component(problem: Problem, spaces: Spaces, weight: Expr) -> Data:
    """Each component takes its entries from the data with its conditions imposed on all."""
    if all(part.component is None for part in problem.boundary):
        return integrate_data(problem, spaces, weight)
    each = []
    for component in range(spaces.components):
        parts = [part for part in problem.boundary if part.component in (None, component)]
        each.append(integrate_data(replace(problem, boundary=parts), spaces, weight))
    owners = np.arange(spaces.trace_size) % spaces.components

    def merged(name: str) -> np.ndarray:
        return np.choose(owners, [getattr(data, name) for data in each])

    cells = np.unique(np.concatenate([data.robin_cells for data in each]))
    robin = np.zeros((len(cells), spaces.trace_size, spaces.trace_size))
    for component, data in enumerate(each):
        robin[np.searchsorted(cells, data.robin_cells)] += data.robin * (owners == component)
    outflow, values, fixed = map(merged, ("outflow", "values", "fixed"))
    return Data(each[0].load, outflow, values, fixed, cells, robin, sum(d.doubt for d in each))
