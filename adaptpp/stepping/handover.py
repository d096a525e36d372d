"""The solution on a new mesh: from the initial value, or from another mesh without loss."""

from dataclasses import dataclass

import numpy as np

from ..backend.local import from_cells
from ..backend.numbering import Numbering
from ..backend.parallel import anywhere
from ..binding.binder import Binder
from ..case.exceptions import SolveError
from ..data import reference
from ..data.identity import Map
from ..data.pointwise import Pointwise
from ..data.transfer import Snapshot
from ..mesh.domain import Domain
from ..solver.start import cold_start, warm_start
from .looks import Look, projector
from .stages import Stages
from .steps import Instant

SLACK = 1e-6  # in barycentric coordinates, by which a point may miss its cell


def initial_instant(stages: Stages) -> Instant:
    """That of the time 0. Collective."""
    problem = stages.problem
    spaces = stages.spaces
    assert problem.case.time
    nothing = np.zeros(spaces.components)
    if problem.case.time.starts_steady:
        state = stages.steady_state()
        return Instant(0.0, state, stages.storage.moments(state.local), nothing)

    stages.timeline.set_after(0.0)
    binder = Binder(problem.domain, problem.case.parameters)
    initial = binder.shaped(problem.case.time.initial, "the initial value", problem.shape)
    stored = stages.storage.initial_moments(initial)
    local = cold_start(stages.system.coupling)
    # A guess that is constant on each cell stays within the range of the initial value.
    points, weights = reference.rule(problem.dimension, spaces.max_quadrature)
    sampler = Pointwise(problem.domain.map.pulled(initial), problem.geometry)
    spaces.by_node(local)[...] = (weights @ sampler.sample(problem.geometry.cells, points))[:, None]
    return Instant(0.0, stages.system.first_state(local), stored, nothing)


@dataclass(frozen=True)
class Handover:
    """A solution as arrays, which outlive its mesh. Any rank may have any of the cells.

    Attributes:
        field: u, two degrees above the flux, so that a finer mesh finds no steps in it.
        amounts: What each of its cells stores: (cells, components).
        flux: A guess for Newton's method, or None if the problem needs none.
    """

    time: float
    field: Snapshot
    amounts: np.ndarray
    supplied: np.ndarray
    flux: Snapshot | None

    @classmethod
    def of(cls, look: Look) -> "Handover":
        """Collective."""
        instant = look.instant
        amounts = look.stages.storage.amounts(instant.stored)
        flux = None if look.stages.system.is_linear else Snapshot.of(look.solution.q)
        return cls(look.time, Snapshot.of(look.field), amounts, instant.supplied, flux)

    def onto(self, stages: Stages, first: Domain) -> Instant:
        """The projection, which changes nothing on a cell that both meshes have. Collective.

        Its rule is not exact where a cell covers several old ones, or for a nonlinear storage. So
        in each cell of the `first` mesh, the amount is then made what it was.
        """
        spaces = stages.spaces
        storage = stages.storage
        geometry = stages.problem.geometry
        stages.timeline.set(self.time)
        degree = 2 * self.field.element.degree()
        points, weights = reference.rule(geometry.dimension, degree)
        places = (points @ geometry.vertices).reshape(-1, geometry.dimension)
        values = _fetched(self.field, places, first)
        values = values.reshape(geometry.count, len(points), spaces.components)
        u = projector(spaces.scalar_element, degree) @ values

        local = np.zeros((geometry.count, spaces.local_size))
        spaces.by_node(local)[...] = u
        if self.flux is not None:
            local = warm_start(spaces, self.flux.on(Map(geometry)), from_cells(spaces.scalar, u))
        stored = storage.moments(local)

        # The defect goes where the projection leaves most out, as that is where it arose.
        left_out = weights @ np.abs(values - reference.tabulate(spaces.scalar_element, points) @ u)
        doubts = left_out * storage.capacities(local) * geometry.cells.measures[:, None]
        missing = self._missing(stages, first, storage.amounts(stored), doubts)
        state = stages.system.first_state(local)
        return Instant(self.time, state, stored + storage.spread(missing), self.supplied)

    def _missing(
        self, stages: Stages, first: Domain, amounts: np.ndarray, doubts: np.ndarray
    ) -> np.ndarray:
        """Each new cell's share of what its cell of the first mesh has lost."""
        cells = stages.problem.geometry.cells
        old_count = len(self.amounts)
        centres = np.vstack([self.field.control_points.mean(axis=1), cells.vertices.mean(axis=1)])
        roots = _numbers_in(first, centres)
        comm = first.mesh.comm
        numbering = Numbering(roots[:, None], first.geometry.count, comm, amounts.shape[1])

        def sums(old: np.ndarray | float, new: np.ndarray) -> np.ndarray:
            both = np.empty((len(roots), amounts.shape[1]))
            both[:old_count] = old
            both[old_count:] = new
            return numbering.shared(both)[old_count:]

        even = cells.measures[:, None] / sums(0.0, cells.measures[:, None])
        all_doubts = sums(0.0, doubts)
        has_doubts = all_doubts > 0
        shares = np.where(has_doubts, doubts / np.where(has_doubts, all_doubts, 1), even)
        return shares * sums(self.amounts, -amounts)


def _numbers_in(first: Domain, points: np.ndarray) -> np.ndarray:
    """The global number of the cell that holds each point."""
    geometry = first.geometry
    numbers = (geometry.comm.exscan(geometry.count) or 0) + np.arange(geometry.count, dtype=float)
    constants = reference.lagrange(geometry.dimension, 0)
    table = Snapshot(geometry.vertices, numbers[:, None, None], constants, ())
    return np.rint(_fetched(table, points, first)[:, 0]).astype(int)


def _fetched(snapshot: Snapshot, points: np.ndarray, first: Domain) -> np.ndarray:
    values, found = snapshot.fetch(points, first.mesh.comm, SLACK)
    if anywhere(first.mesh.comm, ~found):
        raise SolveError("two meshes of the run do not cover the same domain. Please report this.")
    return values
