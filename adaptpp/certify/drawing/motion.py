"""The motion x + E(x) that takes the meshed domain onto the drawn one, on each cell."""

from dataclasses import dataclass, replace

import numpy as np

from ...data import bernstein
from ...data.curved import CurvedCells
from ...mesh.domain import Domain
from ..statement.revolved import Revolved

ROUND_OFF = 1024 * float(np.finfo(float).eps)  # a distance, over the size of the coordinates


@dataclass(frozen=True)
class Motion:
    """Each array has a bound for each cell. E is zero on the straight cells.

    Attributes:
        distances: On |E|.
        data_distances: The same, but zero where that is only the round-off of the coordinates.
            The allowance for round-off covers what the data change by there.
        slopes: On the norm of grad E.
        weight_changes: On the relative change of the measure's weight W.
        stretches: On the Frobenius norm of the Jacobian J of the curved cells' map.
        why_unproved: Empty, unless these are only estimates.
    """

    dimension: int
    distances: np.ndarray
    data_distances: np.ndarray
    slopes: np.ndarray
    weight_changes: np.ndarray
    stretches: np.ndarray
    why_unproved: str

    @property
    def measure_changes(self) -> np.ndarray:
        """On the relative change of W dx, and of W ds."""
        return (1 + self.slopes) ** self.dimension * (1 + self.weight_changes) - 1

    @property
    def volume_factors(self) -> np.ndarray:
        """On det J, by the inequality of the geometric and the arithmetic mean."""
        return (self.stretches**2 / self.dimension) ** (self.dimension / 2)

    @property
    def surface_factors(self) -> np.ndarray:
        """The same for a facet."""
        return (self.stretches**2 / (self.dimension - 1)) ** ((self.dimension - 1) / 2)

    def energy_changes(self, anisotropy: np.ndarray | float = 1.0) -> np.ndarray:
        """On the relative change of W (A grad v, grad v), for an A that moves with its point.

        A becomes det F F^-1 A F^-T with F = I + grad E. Relative to A, its eigenvalues are the
        determinant over each squared singular value of A^-1/2 F A^1/2.
        """
        slopes = self.slopes * np.sqrt(anisotropy)
        with np.errstate(divide="ignore"):
            factors = (1 + slopes) ** (self.dimension - 1) / np.maximum(1 - slopes, 0)
        return factors * (1 + self.weight_changes) - 1


def motion_of(domain: Domain) -> Motion | None:
    """None for a domain that is its own drawing."""
    table = domain.curved
    if table is None or table.deviation is None:
        return None
    deviation = table.deviation
    sizes = np.abs(table.vertices).max(axis=(1, 2))
    data_distances = np.where(deviation.distances > ROUND_OFF * sizes, deviation.distances, 0)
    return Motion(
        dimension=table.dimension,
        distances=_by_cell(domain, deviation.distances, 0.0),
        data_distances=_by_cell(domain, data_distances, 0.0),
        slopes=_by_cell(domain, deviation.slopes, 0.0),
        weight_changes=np.zeros(domain.geometry.count),
        stretches=_by_cell(domain, _stretches(table), np.sqrt(table.dimension)),
        why_unproved=deviation.why_unproved,
    )


def with_weight(motion: Motion, domain: Domain, measure: Revolved) -> Motion:
    """The same with the change of W, which is |E| over the distance from the axis.

    E is zero where a cell touches the axis, and grows from there no faster than its slope.
    """
    table = domain.curved
    assert table and table.deviation
    nodes = bernstein.nodes(table.dimension, table.order)
    found = measure.range_on(nodes @ table.vertices + table.shifts)
    least = found.at_vertices.min(axis=1)
    least_off_axis = np.where(found.at_vertices > 0, found.at_vertices, np.inf).min(axis=1)
    lengths = _stretches(table) * np.linalg.norm(np.ptp(table.vertices, axis=1), axis=1)
    moves = np.where(least > 0, table.deviation.distances, table.deviation.slopes * lengths)
    with np.errstate(divide="ignore"):
        changes = np.linalg.norm(measure.slope) * moves / (found.least_ratio * least_off_axis)
    return replace(motion, weight_changes=_by_cell(domain, changes, 0.0))


def _stretches(table: CurvedCells) -> np.ndarray:
    """A norm is convex, so that of J is greatest at one of its Bernstein coefficients."""
    jacobians = np.eye(table.dimension) + table.slopes
    return np.linalg.norm(jacobians, axis=(2, 3)).max(axis=1)


def _by_cell(domain: Domain, by_row: np.ndarray, on_straight: float) -> np.ndarray:
    rows = domain.map.rows
    return np.where(rows >= 0, by_row[rows], on_straight)
