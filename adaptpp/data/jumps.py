"""Along which axes each component of a formula may jump.

A component that never jumps along axis i has a derivative by x_i that is a function. So a velocity
whose component i never jumps along axis i has a continuous normal part, as a layered flow does.
"""

from dataclasses import dataclass

import numpy as np
from ufl.classes import SpatialCoordinate
from ufl.core.expr import Expr

from ..backend.parallel import anywhere
from . import reference
from .chunks import chunks
from .enclosure import Enclosure
from .pieces import Pieces
from .pixels import pixel_ranges
from .pointwise import Pointwise
from .simplices import Simplices
from .terminals import Displacement, Pixels, Uncertain

SIMPLICES_PER_STEP = 2**13
ENLARGEMENT = 1.01  # of a simplex, so that a pole on its border is inside


@dataclass(frozen=True)
class Jumps:
    """What may make a value discontinuous.

    Attributes:
        axes: Those along which a switch, a pole or a raster may make it jump, inside a cell or on
            its border. On a curved domain they are the axes of x = X + D.
        cellwise_inputs: The terminals that it reads and that each cell has for itself, such as a
            function or its gradient. Whether they jump between cells is left to the caller. The
            coordinate, the displacement, rasters and `Uncertain` are not among them.
    """

    axes: frozenset[int]
    cellwise_inputs: tuple[Expr, ...]


@dataclass(frozen=True)
class _Dependence:
    """The axes along which an operation varies and may jump, and its cellwise inputs' positions."""

    varies: frozenset[int] = frozenset()
    jumps: frozenset[int] = frozenset()
    reads: frozenset[int] = frozenset()

    def __or__(self, other: "_Dependence") -> "_Dependence":
        return _Dependence(
            self.varies | other.varies, self.jumps | other.jumps, self.reads | other.reads
        )


def possible_jumps(expression: Expr, simplices: Simplices) -> list[Jumps]:
    """For each component of the flattened expression, the same on all ranks. Collective."""
    data = Pointwise(expression, simplices.geometry)
    formula = data.formula
    all_axes = frozenset(range(simplices.geometry.dimension))
    poles = _poles(data, simplices)
    found: dict[int, _Dependence] = {}
    for number, _ in formula.schedule:
        operation = formula.operations[number]
        if operation.kind == "input":
            found[number] = _of_input(data, operation.position, operation.component)
            continue
        dependence = _Dependence()
        # The greater of two values is as continuous as they are, although a step selects it.
        for operand in operation.operands[1:] if operation.kind == "max" else operation.operands:
            dependence |= found[operand]
            if operation.kind in ("step", "atan2") or (number, operand) in poles:
                dependence |= _Dependence(jumps=found[operand].varies)
        if operation.kind == "unknown":
            dependence |= _Dependence(all_axes, all_axes)
        found[number] = dependence
    return [
        Jumps(found[output].jumps, tuple(data.inputs[i] for i in sorted(found[output].reads)))
        for output in formula.outputs
    ]


def _of_input(data: Pointwise, position: int, component: int) -> _Dependence:
    term = data.inputs[position]
    if isinstance(term, SpatialCoordinate | Displacement | Uncertain):
        return _Dependence(varies=frozenset([component]))
    if isinstance(term, Pixels):
        borders = pixel_ranges(term.raster).lines
        axes = frozenset(axis for axis, lines in enumerate(borders) if len(lines))
        return _Dependence(varies=axes, jumps=axes)
    if data.degrees[position] == 0:
        return _Dependence(reads=frozenset([position]))
    return _Dependence(frozenset(range(data.geometry.dimension)), reads=frozenset([position]))


def _poles(data: Pointwise, simplices: Simplices) -> set[tuple[int, int]]:
    """Each operation that divides by an operand which may vanish, as x / |x| does, or takes its
    logarithm, with that operand. Collective."""
    candidates = []
    for number, _ in data.formula.schedule:
        kind, operands, exponents = data.formula.operations[number]
        if kind == "ln":
            candidates.append((number, operands[0]))
        elif kind == "product":
            powers = zip(operands, exponents, strict=True)
            candidates += [(number, base) for base, exponent in powers if exponent < 0]
    if not candidates:
        return set()

    centre = reference.centroid(simplices.dimension)
    may_vanish = np.zeros(len(candidates), dtype=bool)
    for chunk in chunks(len(simplices), SIMPLICES_PER_STEP):
        whole = Pieces.whole(len(simplices[chunk]), simplices.dimension)
        corners = centre + ENLARGEMENT * (whole.corners - centre)
        enlarged = Pieces(whole.owners, corners, whole.shares)
        nodal = enlarged.restrict(data.nodal_values(simplices, chunk), data.degrees)
        enclosure = Enclosure(data.formula, nodal)
        with np.errstate(all="ignore"):
            may_vanish |= [np.any(enclosure.interval(base).least == 0) for _, base in candidates]
    comm = simplices.geometry.comm
    return {pair for pair, flag in zip(candidates, may_vanish, strict=True) if anywhere(comm, flag)}
