"""Whether the proof of the bound holds for a problem, and the coefficients that it uses."""

from dataclasses import dataclass

import numpy as np
import ufl

from ...backend.parallel import anywhere, largest, smallest
from ...binding.problem import Problem
from ...case.equation import Equation
from ...data.extremes import extremes

GREATEST_DEFICIT = 0.01  # of the least eigenvalue
NOT_COERCIVE = "the operator is not coercive: c - div(b) / 2 is negative somewhere, or may be"


class NoBoundError(Exception):
    """The message says which hypothesis fails."""


@dataclass(frozen=True)
class Coercivity:
    """For -div(A grad u) + b . grad u + c u, on each cell or on each facet of a boundary part.

    `mass` is the least c - div(b) / 2, `reaction` the greatest |c| and `speed` the greatest |b|.
    `boundary` has the least h + b.n / 2 and `transfer` the greatest h, by the part's name.
    An enclosure of the mass can reach just below zero. It is then cut off, by at most `deficit`.
    """

    mass: np.ndarray
    reaction: np.ndarray
    speed: np.ndarray
    boundary: dict[str, np.ndarray]
    transfer: dict[str, np.ndarray]
    deficit: float
    is_pure_diffusion: bool

    def relative_deficit(self, friedrichs: float) -> float:
        """The part of the energy that the deficit can take."""
        if self.deficit * friedrichs**2 > GREATEST_DEFICIT:
            raise NoBoundError(NOT_COERCIVE)
        return self.deficit * friedrichs**2


def check_method(equation: Equation, family: str) -> None:
    """A plugin claims the bound in the class that defines its form, or in a subclass of that."""
    owner = next(kind for kind in type(equation).__mro__ if {"form", "bounded"} & set(vars(kind)))
    standard = all(
        getattr(type(equation), name) is getattr(Equation, name)
        for name in ("gradient", "constitutive")
    )
    if not (vars(owner).get("bounded") and standard) or equation.vector:
        raise NoBoundError(f"it is not proved for {type(equation).__name__}")
    if family == "HDG":
        raise NoBoundError("it is not proved for HDG")


def coercivity(problem: Problem) -> Coercivity:
    balance, comm, cells = problem.balance, problem.comm, problem.geometry.cells
    if balance.has_facet_terms or not balance.is_linear:
        raise NoBoundError("the form is nonlinear or has facet terms")
    if not balance.is_standard:
        raise NoBoundError("the form is not that of -div(A grad u) + b . grad u + c u = f")
    if not problem.diffusion.is_enclosed:
        raise NoBoundError("the diffusion cannot be bounded away from zero and infinity")
    reaction = extremes(problem.terms.reaction, cells, np.inf).magnitudes[:, 0]
    speed = np.linalg.norm(extremes(problem.terms.velocity, cells, np.inf).magnitudes, axis=1)
    if anywhere(comm, ~np.isfinite(reaction + speed)):
        raise NoBoundError("the reaction or the velocity is unbounded, or too wild to enclose")
    # Round-off may leave the normal part of a velocity just below zero.
    slack = 1e-10 * largest(comm, speed)
    divergence = problem.terms.spreading if slack else 0
    harmless = (
        GREATEST_DEFICIT * smallest(comm, problem.diffusion.least) / problem.geometry.length**2
    )
    mass = extremes(problem.terms.reaction - divergence / 2, cells, harmless)
    if anywhere(comm, ~(mass.least >= -harmless)):
        raise NoBoundError(NOT_COERCIVE)

    boundary, transfer = {}, {}
    outflow = ufl.dot(problem.terms.velocity, ufl.FacetNormal(problem.mesh)) / 2 if slack else 0
    for part in problem.open_boundary:
        h = 0 if part.transfer is None else part.transfer
        least = extremes(h + outflow, part.facets, slack).low[:, 0]
        if anywhere(comm, least < -slack):
            fault = "the flow enters" if slack else "h may be negative"
            raise NoBoundError(f"the operator is not coercive: {fault} at {part.name}")
        boundary[part.name] = np.maximum(least, 0)
        transfer[part.name] = extremes(h, part.facets, np.inf).magnitudes[:, 0]
        if anywhere(comm, np.isinf(transfer[part.name])):
            raise NoBoundError(f"h is unbounded on {part.name}")
    return Coercivity(
        mass=np.maximum(mass.low[:, 0], 0),
        reaction=reaction,
        speed=speed,
        boundary=boundary,
        transfer=transfer,
        deficit=max(largest(comm, -mass.low), 0),
        is_pure_diffusion=not slack and not anywhere(comm, reaction),
    )
