"""A look at the solution between two steps: the paper's stages, and what users read off it."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import ufl
from firedrake import Function
from ufl import dot, inner
from ufl.classes import Zero

from ..backend.internals import cell_values, fiat_element
from ..backend.local import cell_integrals, from_cells
from ..backend.parallel import anywhere, largest, root_of_total, total
from ..backend.types import Element
from ..binding.regions import integrals
from ..binding.tangent import with_tangent
from ..case.columns import STORED, SUPPLIED, Column, Row
from ..case.goals import GoalValue
from ..case.weights import energy, inverse
from ..certify.goals.extrema import extreme_of
from ..certify.goals.functional import Functional
from ..data import reference
from ..data.extremes import vanishes
from ..data.identity import Map
from ..data.transfer import Snapshot
from ..method.estimate import estimate
from ..method.postprocess import postprocess
from ..method.solve import solution_of
from ..solver.newton import Converged
from ..strategy.level import readings, require_finite
from ..strategy.obstacles import flux_noise
from .stages import Stages
from .steps import Instant

ROUND_OFF = 1e-13  # of the numbers from which a goal is computed
FLOW_RTOL = 1e-10


class Look:
    """It is made just after a step, while the clocks show its time. All of it is collective.

    Attributes:
        squares: The squared estimator on each owned cell, by the name of its column.
        eta, flux_norm: The estimator and the energy norm of the flux, or 0 if nothing flows.
        noise: The flux error that the round-off of u_h explains.
    """

    def __init__(self, stages: Stages, instant: Instant) -> None:
        self.stages = stages
        self.instant = instant
        self.time = instant.time
        system = stages.system
        solution = solution_of(system, Converged(instant.state, 1, system.iterations))
        problem = stages.problem.with_conductor_values(solution.conductor_values)
        self.problem = with_tangent(problem, solution.q, solution.u)
        self.solution = replace(solution, system=None)
        self.post = postprocess(solution.q, solution.u, self.problem)
        self.indicators = estimate(self.problem, solution, self.post)
        squares = self.indicators.eta_squares + self.indicators.boundary_oscillation
        require_finite(problem.comm, squares)
        self.squares: dict[str, np.ndarray] = {Column.ETA: squares}
        self.eta = root_of_total(problem.comm, squares)
        self.flux_norm = root_of_total(problem.comm, self.indicators.flux_energy)
        self.noise = flux_noise(self.problem, solution.u)
        if max(self.eta, self.flux_norm) <= self.noise:
            self.eta = 0.0
            self.flux_norm = 0.0

    @cached_property
    def field(self) -> Function:
        """The best u there is: theta_h, with the moments that u_h has on each cell."""
        theta = self.post.theta
        high = fiat_element(theta.ufl_element())
        low = self.stages.spaces.scalar_element
        points, _ = reference.rule(self.problem.dimension, 2 * high.degree())
        values = cell_values(theta)
        projected = projector(low, 2 * high.degree()) @ reference.tabulate(high, points) @ values
        missing = cell_values(self.solution.u) - projected
        raised = reference.tabulate(low, reference.nodes(high)) @ missing
        return from_cells(theta.function_space(), values + raised)

    @cached_property
    def capacities(self) -> np.ndarray:
        return self.stages.storage.capacities(self.instant.state.local)

    def readings(self) -> Row:
        """The flows and probes, and the two sides of the balance."""
        storage = self.stages.storage
        amounts = storage.amounts(storage.moments(self.instant.state.local))
        stored = total(self.problem.comm, amounts)
        row = readings(self.problem, self.solution, self.post)
        for component, suffix in enumerate(self.problem.layout.suffixes):
            row[STORED + suffix] = float(stored[component])
            row[SUPPLIED + suffix] = float(self.instant.supplied[component])
        return row

    @cached_property
    def goals(self) -> dict[str, GoalValue]:
        """The measured ones. Their errors are only the round-off."""
        problem = self.problem
        goals = {}
        for goal in self.stages.goals:
            if goal.region is None:
                goals[goal.name] = GoalValue(self._flow(goal), self._round_off_of_flows(), False)
                continue
            noise = self._round_off_of_u(goal.axis)
            degree = self.field.ufl_element().degree()
            mean, _ = goal.region.mean(inner(goal.selector, self.field), degree, noise)
            goals[goal.name] = GoalValue(float(mean), noise, False)
        for search in self.stages.extremes:
            found = extreme_of(problem, self.field, search)
            noise = self._round_off_of_u(search.axis)
            goals[search.name] = GoalValue(float(found.value), noise, False, place=found.place)
        return goals

    def flux_distance(self, other: Snapshot) -> float:
        """That in the energy norm from a flux on another mesh of the same domain."""
        problem = self.problem
        difference = self.solution.q - other.on(Map(problem.geometry))
        integrand = energy(difference, inverse(problem.weight))
        squares = cell_integrals([integrand], problem.mesh, 2 * other.element.degree() + 2)[:, 0]
        return root_of_total(problem.comm, problem.norm_weights * squares)

    def _round_off_of_u(self, axis: np.ndarray) -> float:
        return ROUND_OFF * largest(self.problem.comm, np.abs(cell_values(self.solution.u) * axis))

    def _round_off_of_flows(self) -> float:
        problem = self.problem
        conductance = largest(problem.comm, problem.diffusion.greatest)
        conductance *= problem.geometry.length ** (problem.dimension - 2)
        through_all = total(problem.comm, np.abs(self.solution.flows).ravel())
        return float(ROUND_OFF * through_all + self.noise * conductance**0.5 / 100)

    def _flow(self, functional: Functional) -> float:
        """That of the numerical flux, and what the balance's velocity carries."""
        problem = self.problem
        crossing = functional.crossing
        weighted = crossing.signs[..., None] * self.solution.flows
        flow = total(problem.comm, (weighted * functional.axis).ravel())

        normal = ufl.FacetNormal(problem.mesh)
        carried = ufl.zero(*problem.shape)
        if not vanishes(problem.terms.velocity, problem.geometry.cells):
            carried = ufl.elem_mult(dot(problem.terms.velocity, normal), self.field)
        parts = [(sign * carried, crossing.signs == sign) for sign in (1, -1)]
        if crossing.turning is not None:
            whole = carried + dot(self.solution.q, normal)
            parts.append((crossing.weight("turning") * whole, crossing.turning))
        for flux, chosen in parts:
            if not isinstance(flux, Zero) and anywhere(problem.comm, chosen):
                integrand = problem.flow_weight * inner(functional.selector, flux)
                degree = self.stages.spaces.max_quadrature
                found = integrals(integrand, problem.geometry.facets(chosen), degree, FLOW_RTOL)
                flow += total(problem.comm, found.values[:, 0])
        return float(flow)


def projector(element: Element, degree: int) -> np.ndarray:
    """(nodes, points): the L2 projection, from the values at the points of that degree's rule."""
    points, weights = reference.rule(element.ref_el.get_spatial_dimension(), degree)
    tests = reference.tabulate(element, points).T * weights
    return np.linalg.solve(reference.mass(element), tests)
