"""The entries of the equation and of the data, as they are bound on the first mesh."""

from dataclasses import fields

import numpy as np
import ufl
from ufl.core.expr import Expr

from ...backend.algebra import generic
from ...backend.local import piecewise_constant
from ...backend.parallel import anywhere
from ...binding.coefficients import with_fields
from ...binding.problem import Problem
from ...data.sampling import round_off, sample
from ...data.simplices import Simplices
from ...forms.balance import Balance
from ...solver.data import boundary_noise
from . import digests
from .entries import ENCLOSED, FACET_TERMS, FLUX_LAW, Entries


def of_equation(problem: Problem) -> Entries:
    """The plugin's coefficients and its form."""
    cells = problem.geometry.cells
    balance = problem.balance
    sampled = _as_sampled(problem)
    entries: Entries = {}
    for field in fields(balance.equation):
        value = getattr(balance.equation, field.name)
        if isinstance(value, Expr):
            seen = getattr(sampled.equation, field.name)
            entries |= of_field(field.name, value, cells, round_off(value, cells), seen)
        else:
            entries[field.name] = str(value)
    probe = _probe_of_form(balance)
    seen = _probe_of_form(sampled)
    entries |= of_field("weak form", probe, cells, round_off(probe, cells), seen)
    if balance.law.is_fickian:
        entries[FLUX_LAW] = [[], 0.0]
    else:
        law = balance.law.gradient(generic(problem.layout.flux_shape, 0), generic(problem.shape, 1))
        entries |= of_field(FLUX_LAW, law, cells, round_off(law, cells))
    for name, kind in FACET_TERMS.items():
        entries[name] = digests.of_facet_terms(problem.law.weak, kind, problem.geometry)
    return entries


def of_data(problem: Problem) -> Entries:
    """The exact solution and the boundary conditions."""
    cells = problem.geometry.cells
    entries: Entries = {}
    if problem.exact is not None:
        noise = round_off(problem.exact, cells)
        entries |= of_field("exact solution", problem.exact, cells, noise)
    for part in problem.conditions:
        for name, field in part.fingerprint().items():
            noise = boundary_noise(problem, field, part.facets) if field is part.data else 0.0
            entries |= of_field(name, field, part.facets, noise)
    return entries


def of_wells(problem: Problem) -> Entries:
    entries = {}
    for (name, well), load in zip(problem.case.wells.items(), problem.loads.discs, strict=True):
        entries[f"the well {name!r}"] = str(np.hstack([well.at, well.radius, load.rate]).tolist())
    return entries


def of_field(
    name: str, field: Expr, simplices: Simplices, noise: float, sampled: Expr = None
) -> Entries:
    """Both its digests. That by samples is of `sampled`, if that is given."""
    seen = field if sampled is None else sampled
    return {
        name: digests.by_samples(seen, name, simplices, noise),
        name + ENCLOSED: digests.by_enclosures(field, simplices, noise),
    }


def fixed_state(shape: tuple[int, ...], start: int) -> Expr:
    values = 0.5 + 0.4 * np.sin(start + np.arange(np.prod(shape, dtype=int))).reshape(shape)
    return ufl.as_tensor(values.tolist()) if shape else ufl.as_ufl(float(values))


def _as_sampled(problem: Problem) -> Balance:
    """With the diffusion as a constant on each cell, if it is one at the sampled points."""
    balance = problem.balance
    if not problem.diffusion.varies:
        return balance
    samples = sample(balance.diffusion, problem.geometry.cells)
    if anywhere(problem.comm, samples != samples[:, :1]):
        return balance
    values = samples[:, 0].reshape(-1, *balance.diffusion.ufl_shape)
    equation = with_fields(balance.equation, diffusion=piecewise_constant(problem.mesh, values))
    return Balance(equation, problem.mesh, problem.shape)


def _probe_of_form(balance: Balance) -> Expr:
    """The plugin's strong form on a fixed state, with each of its terms of order one."""
    flux_shape = balance.q.ufl_shape
    return balance(
        q=fixed_state(flux_shape, 0),
        u=fixed_state(balance.shape, 1),
        grad_q=fixed_state((*flux_shape, balance.dimension), 2),
        grad_u=fixed_state(flux_shape, 3),
    )
