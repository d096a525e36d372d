"""Refusals of a solid that has no equilibrium, made once on the first mesh."""

import numpy as np
import ufl
from ufl.core.expr import Expr

from ..backend.algebra import is_zero
from ..backend.parallel import total
from ..case.exceptions import InputError
from ..data.sampling import round_off
from ..data.simplices import Simplices
from ..mesh.parts import Parts
from .problem import Problem
from .regions import integrals
from .rigid_motions import RULE, RigidMotions, free_motions

IMBALANCE = 1e-6  # of the sum of the sizes of the loads
RTOL = 1e-8
CURE = "Hold it with a value or a roller on some boundary."


def require_supports(problem: Problem, parts: Parts) -> None:
    """One body may be free to move if its loads balance, but not one of several. Collective."""
    if len(parts) > 1:
        for number in range(len(parts)):
            motions = free_motions(problem, parts.index == number)
            if len(motions):
                raise InputError(
                    f"the mesh has {len(parts)} separate parts, and nothing holds "
                    f"{parts.title(number)} against {motions.in_words(motions.matrices[0])}. {CURE}"
                )
        return
    motions = free_motions(problem)
    if len(motions):
        _require_plain_balance(motions)
        _require_equilibrium(motions)


def _require_plain_balance(motions: RigidMotions) -> None:
    """Only for div q = f, and without boundary laws, is it the loads alone that must balance."""
    problem = motions.problem
    balance = problem.physical.balance
    flat = ufl.zero(*balance.q.ufl_shape, problem.dimension)
    in_q = balance(balance.q, balance.u, flat) - balance(0 * balance.q, balance.u, flat)
    traits = problem.traits
    is_plain = traits.has_unit_divergence and not (traits.has_facet_terms or traits.law_holds_u)
    if problem.boundary_laws or not (is_plain and is_zero(in_q, balance.law.unknowns)):
        raise InputError(
            f"nothing holds the body against {motions.in_words(motions.matrices[0])}, and with "
            f"this form or a law on the boundary it cannot be left free. {CURE}"
        )


def _require_equilibrium(motions: RigidMotions) -> None:
    problem = motions.problem
    works, allowed = _works(motions)
    is_unbalanced = ~(np.abs(works) <= allowed)
    if not is_unbalanced.any():
        return
    first = is_unbalanced.argmax()
    matrix = motions.orthonormal[first]
    if not motions.matrices[first, :, 1:].any():
        load = f"force of {works[first] / np.linalg.norm(matrix[:, 0]):.6g}"
    else:
        # The loads drive this combination of the free rotations, and no other.
        works = np.where(is_unbalanced, works, 0)
        matrix = np.tensordot(works, motions.orthonormal, 1)
        angle = np.linalg.norm(matrix[:, 1:]) / np.sqrt(2) / problem.geometry.length
        load = f"moment of {works @ works / angle:.6g}"
    raise InputError(
        f"nothing holds the body against {motions.in_words(matrix)}, and its loads have a net "
        f"{load}. {CURE[:-1]}, or balance the loads."
    )


def _works(motions: RigidMotions) -> tuple[np.ndarray, float]:
    """That of all the loads on each of the motions' fields, and how large it may be in balance."""
    problem = motions.problem
    comm = problem.comm
    geometry = problem.geometry
    at_rest = problem.balance(ufl.zero(*problem.layout.flux_shape), ufl.zero(*problem.shape))
    forces: list[tuple[Expr, Simplices]] = [(problem.loads.volume - at_rest, geometry.cells)]
    for part in problem.conditions:
        if part.outflow is not None:
            forces.append((-part.outflow, part.facets))

    works = np.zeros(len(motions))
    sizes = 0.0
    errors = 0.0
    stress_noise = 10 * round_off(problem.exact_flux, geometry.cells)
    for force, simplices in forces:
        noise = stress_noise / geometry.length if simplices is geometry.cells else stress_noise
        integrand = ufl.as_vector([ufl.dot(force, field) for field in motions.fields])
        found = integrals(integrand, simplices, RULE, RTOL, noise)
        works += total(comm, found.values)
        errors += total(comm, np.nan_to_num(found.errors, posinf=0) + noise * simplices.measures)
        sizes += total(comm, np.abs(integrals(force, simplices, RULE, 1e-2, noise).values).ravel())
    for disc in problem.loads.discs:
        size = np.linalg.norm(disc.rate)
        for number, field in enumerate(motions.fields):
            work, shares = disc.region.mean(ufl.dot(disc.weight, field), 1, RTOL * size)
            works[number] += work
            errors += total(comm, shares)
        sizes += size

    model = problem.domain.model
    from_drawing = 10 * model.distance / geometry.length if model else 0.0
    return works, (IMBALANCE + from_drawing) * sizes + errors
