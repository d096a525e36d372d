"""Boundary parts on which u is one unknown constant, fixed by their total flow.

All the trace unknowns of a conductor get one global number. Assembly then adds up their equations,
which gives the condition on the total, and the system stays sparse for any number of conductors.
The numbers that fall out of use keep a row of the identity.
"""

import numpy as np
from mpi4py import MPI

from ..backend.numbering import Numbering
from ..backend.parallel import largest
from ..binding.problem import Problem
from .spaces import Spaces

UNTIED = -1


def conductor_labels(problem: Problem, spaces: Spaces) -> np.ndarray:
    """(cells, trace unknowns): a label for each conductor and component, and UNTIED elsewhere.

    The labels of a component grow in the order of the conductors.
    """
    labels = np.full((problem.geometry.count, spaces.trace_size), UNTIED)
    for number, part in enumerate(problem.conductors):
        for component in filter(part.concerns, range(spaces.components)):
            own = spaces.by_facet(labels)[..., component]
            own[part.where] = number * spaces.components + component
    return labels


def tied_together(numbering: Numbering, labels: np.ndarray) -> Numbering:
    """The numbering in which the unknowns with one label all have the least of their numbers.

    Args:
        labels: (cells, unknowns of a cell). The cells that share an unknown give it one label.
    """
    comm = numbering.comm
    numbers = numbering.indices()
    is_tied = labels != UNTIED
    least = np.full(int(largest(comm, labels)) + 1, np.iinfo(numbers.dtype).max, numbers.dtype)
    np.minimum.at(least, labels[is_tied], numbers[is_tied])
    comm.Allreduce(MPI.IN_PLACE, least, MPI.MIN)
    numbers[is_tied] = least[labels[is_tied]]
    return Numbering(numbers, numbering.owned * numbering.block_size, comm)
