"""Quadrature of data with a proved error.

Each simplex first gets one rule. Where that leaves too much doubt, the pixels of a raster are
clipped exactly if they can be. Otherwise the simplex gets a finer rule, and its worst pieces are
cut along a straight switch or split evenly, for as long as the limit on the work allows.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..backend.parallel import total
from ..backend.types import Element
from .chunks import chunks
from .enclosure import Enclosure
from .piece_means import BOUNDS, ERROR, SIZE, SIZE_SQUARED, SIZES, SLACK_SQUARED, VALUES, Rule
from .pieces import Pieces
from .pixel_rule import PixelRule
from .pointwise import Pointwise
from .quadrature import in_basis
from .simplices import Simplices
from .subdivision import Flags, Subdivided, by_owner, subdivide
from .terminals import OfMap

SIMPLICES_PER_STEP = 2**13
RAISED_DEGREE = {1: 8, 2: 8, 3: 2}  # what the finer rule adds, by the dimension of the simplices
RAISED_FOR_MAP = 8
EXACT_UP_TO = {1: 60, 2: 44, 3: 26}  # the highest degree of a rule for a polynomial of the map
WORST = 0.11  # a piece is split if its bound is this much of the worst in its simplex
FEW = 8  # the worst simplices have this many times the mean error
NOT_FOUND = 0.3  # an error of this much of the size means that a feature is still to be found


@dataclass(frozen=True)
class Enclosed:
    """Integrals of f. The two bounds are infinite for data that cannot be enclosed.

    Attributes:
        moments: Against each test function: (simplices, tests, components).
        squares: Those of f^2: (simplices, components).
        errors: A bound on the error of the plain integrals: (simplices,).
        slack: For any polynomial p of up to half the rule's degree, the L2 norm of f - p is within
            this of what the rule gives: (simplices,).
    """

    moments: np.ndarray
    squares: np.ndarray
    errors: np.ndarray
    slack: np.ndarray

    @property
    def values(self) -> np.ndarray:
        """The plain integrals, as the test functions sum to one."""
        return self.moments.sum(axis=1)


@dataclass(frozen=True)
class _Tolerances:
    """For the two `BOUNDS` of a table of means.

    Attributes:
        relative: What each may be of its size: (2,).
        floors: What each may be beyond that: (simplices, 2).
    """

    relative: np.ndarray
    floors: np.ndarray

    def allowed(self, table: np.ndarray, rows: Any) -> np.ndarray:
        """(rows, 2), for a table of the simplices `rows`."""
        return self.relative * table[:, SIZES] + self.floors[rows]

    def missed(self, table: np.ndarray, rows: Any) -> np.ndarray:
        return table[:, BOUNDS] > self.allowed(table, rows)

    def closer(self, first: np.ndarray, second: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Each row from the table whose bounds exceed the same tolerances by less."""
        allowed = np.fmax(self.allowed(first, rows), self.allowed(second, rows))
        with np.errstate(all="ignore"):
            # Zero over zero, and an infinite bound that nobody asks for, are no excess.
            first_excess = np.fmax(first[:, BOUNDS] / allowed, 0).max(axis=1)
            second_excess = np.fmax(second[:, BOUNDS] / allowed, 0).max(axis=1)
        return np.where((first_excess <= second_excess)[:, None], first, second)


def enclose_moments(
    integrand: Pointwise,
    simplices: Simplices,
    degree: int,
    test: Element,
    rtol: float,
    noise: Any = 0.0,
    clip_pixels: bool = True,
) -> Enclosed:
    """`enclose_integrals` for the moments alone, whose errors are all bounded. Collective."""
    rtols = (rtol, 0)
    noises = (noise, np.inf)
    return enclose_integrals(
        integrand, simplices, degree, test, rtols, noises, weighted=True, clip_pixels=clip_pixels
    )


def enclose_integrals(
    integrand: Pointwise,
    simplices: Simplices,
    degree: int,
    test: Element,
    rtols: tuple[float, float],
    noises: tuple[Any, Any],
    skip_points: bool = False,
    weighted: bool = False,
    clip_pixels: bool = True,
) -> Enclosed:
    """Integrate, and bound the errors. Collective.

    Args:
        integrand: f.
        simplices: Where it is integrated.
        degree: The least degree of a rule.
        test: The nodal element against whose basis the moments are taken.
        rtols: How far the errors and the slack are pursued, relative to the size of f.
        noises: A mean error and a root mean square slack that are not pursued. Each is a number,
            or has one for each simplex.
        skip_points: Leave out the pieces that are too small for floating point.
        weighted: The errors are those of all the moments. The slack may be left infinite.
        clip_pixels: Without it, a raster is split like any other jump.
    """
    dimension = simplices.dimension
    ordered = simplices.canonical
    rule = Rule(integrand, dimension, degree, test.degree(), weighted, has_slack=not weighted)
    table = np.empty((len(simplices), rule.width))
    for chunk in chunks(len(simplices), SIMPLICES_PER_STEP):
        nodal = integrand.nodal_values(ordered, chunk)
        table[chunk] = rule.measure(Enclosure(integrand.formula, nodal))
    tolerances = _tolerances(table, simplices, rtols, noises)
    rough = np.flatnonzero(tolerances.missed(table, slice(None)).any(axis=1))

    pixel_rule = PixelRule.of(rule) if clip_pixels and len(rough) else None
    if pixel_rule:
        clipped = pixel_rule.measure(ordered, rough, table[rough])
        table[rough] = tolerances.closer(clipped, table[rough], rough)
        rough = rough[tolerances.missed(table[rough], rough).any(axis=1)]
    unsplit = table[rough]

    finer_degree = _finer_degree(integrand, dimension, degree, test.degree() if weighted else None)
    finer = Rule(integrand, dimension, finer_degree, test.degree(), weighted)
    flag = partial(_flag, tolerances)
    for found in subdivide(integrand, ordered, rough, finer.assess, flag):
        table[found.rows] = _summed(found, tolerances, skip_points)
    worst = _few_worst(table, rough, tolerances, simplices)
    for found in subdivide(integrand, ordered, worst, finer.assess, flag):
        table[found.rows] = _summed(found, tolerances, skip_points)
    if pixel_rule:
        table[rough] = tolerances.closer(table[rough], unsplit, rough)

    table *= simplices.measures[:, None]
    moments = table[:, rule.moments].reshape(len(table), test.space_dimension(), integrand.size)
    return Enclosed(
        moments=in_basis(test, moments, simplices),
        squares=table[:, rule.squares],
        errors=table[:, ERROR],
        slack=np.sqrt(table[:, SLACK_SQUARED]),
    )


def _tolerances(
    table: np.ndarray, simplices: Simplices, rtols: tuple[float, float], noises: tuple[Any, Any]
) -> _Tolerances:
    """Each simplex may also use the mean of what all are allowed, so that none is pursued where
    the data are negligible. Collective."""
    comm = simplices.geometry.comm
    measures = simplices.measures[:, None]
    relative = np.array([rtols[0], rtols[1] ** 2])
    floors = np.empty((len(simplices), 2))
    floors[:, ERROR] = noises[0]
    floors[:, SLACK_SQUARED] = np.square(noises[1])
    allowed = np.nan_to_num(relative * table[:, SIZES] + floors, posinf=0) * measures
    mean = total(comm, allowed) / max(total(comm, len(simplices)), 1)
    return _Tolerances(relative, floors + mean / measures)


def _few_worst(
    table: np.ndarray, rough: np.ndarray, tolerances: _Tolerances, simplices: Simplices
) -> np.ndarray:
    """The rows that are worth all the shared pieces: few of many that miss their tolerance, with
    most of the error. Otherwise none. Collective."""
    comm = simplices.geometry.comm
    rows = rough[tolerances.missed(table[rough], rough)[:, ERROR]]
    errors = table[rows, ERROR] * simplices.measures[rows]
    whole = total(comm, errors)
    is_worst = errors > FEW * whole / max(total(comm, len(rows)), 1)
    return rows[is_worst] if total(comm, errors[is_worst]) > whole / 2 else rows[:0]


def _flag(
    tolerances: _Tolerances,
    rows: np.ndarray,
    pieces: Pieces,
    table: np.ndarray,
    are_points: np.ndarray,
) -> Flags:
    """Split the unbounded pieces, and the worst of a simplex that misses a tolerance."""
    owners = pieces.owners
    table = np.where(are_points[:, None], 0, table[:, :VALUES])
    is_unbounded = np.isinf(table[:, BOUNDS]).any(axis=1)
    table[is_unbounded] = 0
    bounds = table[:, BOUNDS]
    sums = by_owner(np.add, owners, table)
    is_worst = bounds >= WORST * by_owner(np.maximum, owners, bounds)[owners]
    wanted = is_unbounded | (tolerances.missed(sums, rows)[owners] & is_worst).any(axis=1)
    has_unbounded = np.bincount(owners, is_unbounded) > 0
    return Flags(wanted, has_unbounded | (sums[:, ERROR] > NOT_FOUND * sums[:, SIZE]))


def _summed(found: Subdivided, tolerances: _Tolerances, skip_points: bool) -> np.ndarray:
    """The table of the simplices from that of their pieces. Points where f is not finite are left
    out, and with `skip_points` all of them are."""
    rows, pieces, table, are_points = found
    left_out = are_points if skip_points else are_points & ~np.isfinite(table).all(axis=1)
    sums = by_owner(np.add, pieces.owners, np.where(left_out[:, None], 0, table))
    if not skip_points:
        # Data that a point dominates are unbounded there, for all that floating point can tell.
        at_points = by_owner(
            np.add, pieces.owners, np.where(are_points, table[:, SLACK_SQUARED], 0)
        )
        harmless = np.minimum(sums[:, SIZE_SQUARED], 1e300) + tolerances.floors[rows, SLACK_SQUARED]
        sums[~(at_points <= harmless), BOUNDS] = np.inf
    return sums


def _finer_degree(integrand: Pointwise, dimension: int, degree: int, tested: int | None) -> int:
    """The map of curved cells has a high degree, which a rule meets more cheaply than pieces do.

    `tested` is the degree of what multiplies the integrand, and None for its square.
    """
    if not any(isinstance(term, OfMap) for term in integrand.inputs):
        return degree + RAISED_DEGREE[dimension]
    own = integrand.formula.degree
    exact = 2 * own if tested is None else own + tested
    if exact <= EXACT_UP_TO[dimension]:
        return max(int(exact), degree)
    return degree + RAISED_FOR_MAP
