"""The norm of R(v) = (r, v) - <rho, v> against the energy, in shares of the cells.

The energy counts the reaction and the Robin term twice, as the bound's derivation allows.
"""

from functools import partial

import numpy as np
import ufl
from firedrake import Function

from ...backend.internals import fiat_element
from ...backend.local import cell_integrals, from_cells, piecewise_constant, space_of
from ...backend.parallel import Comm, anywhere, largest, root_of_total, total
from ...binding.problem import Problem
from ...case.equation import energy
from ...data import reference
from ...data.bubbles import bubble_means
from ...data.squares import SquareIntegrals, square_integrals
from ...method.oscillation import by_bubbles
from .auxiliary_flux import absorbed_flux, carrying_flux
from .friedrichs import trace_constants
from .hypotheses import Coercivity, NoBoundError
from .lifting import Lifting
from .minimise import is_stretched

WORTH_BUBBLES = 0.01  # the part of the squared bound that Poincare's inequality must charge
WORTH_A_SOLVE = 1.1  # what the mean residuals must multiply the squared bound by


def residual_shares(
    problem: Problem,
    q: Function,
    s: Function,
    residual: SquareIntegrals,
    coefficients: Coercivity,
    lifted: Lifting,
    friedrichs: float,
    others: np.ndarray,
    negligible: float,
    enough: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The shares, and on each cell the most that R gives for a v whose mean squares are one.

    `others` are the other shares of the squared bound, which say what effort is worth it. A bound
    below `enough` is worth no solve.
    """
    comm, cells = problem.comm, problem.geometry.cells
    roots, mass = np.sqrt(cells.measures), 2 * coefficients.mass
    from_lifting = coefficients.speed * lifted.slope + coefficients.reaction * lifted.size * roots
    weights = np.maximum(problem.diffusion.poincare**-2, mass) ** -0.5
    about_mean = np.maximum(residual.squares - (residual.integrals[:, 0] / roots) ** 2, 0)
    fluctuation = weights * (np.sqrt(about_mean) + residual.slack)
    degree, bubbles = s.ufl_element().degree() - 1, None
    if total(comm, fluctuation**2) > WORTH_BUBBLES * total(comm, others):
        bubbles, rest = by_bubbles(problem, residual, degree)
        rest += problem.diffusion.poincare * residual.slack
        fluctuation = np.fmin(fluctuation, bubbles + rest)

    traces, robin, outflow, doubt, reach = _boundary_terms(
        problem, q, s, coefficients, lifted.size, friedrichs, negligible
    )
    net = residual.integrals[:, 0] - outflow
    reach += (np.sqrt(residual.squares) + residual.slack) * roots
    if bubbles is not None and is_stretched(problem) and total(comm, fluctuation**2 - others) > 0:
        # A bubble must also flow in the direction that hardly conducts. A global flux need not.
        norms, taken = _carry_projection(problem, residual.projection[..., 0], degree)
        if total(comm, (norms + rest) ** 2 - fluctuation**2) < 0:
            fluctuation, net = norms + rest, net - taken
    traces += weights * from_lifting
    local = fluctuation + traces
    doubt += residual.errors + from_lifting * roots

    def shares(local: np.ndarray, amounts: np.ndarray, by_mass: np.ndarray) -> np.ndarray:
        """A cell's mean residual is paid for by its own reaction, or by Friedrichs' inequality."""
        means, squares = amounts / roots, local**2 + robin
        squares[by_mass] += means[by_mass] ** 2 / mass[by_mass]
        return _squared_sum(comm, squares, np.where(by_mass, 0, friedrichs * means) ** 2)

    # Friedrichs' inequality overcharges small cells. A flux can carry their residuals away instead,
    # and another their doubts, which meet |v|, whose energy is that of v.
    by_mass = mass * friedrichs**2 >= 1
    best = shares(local, np.abs(net) + doubt, by_mass)
    if bubbles is not None and problem.diffusion.floor.ndim == 1 and anywhere(comm, by_mass):
        # Where the bubbles add up to a smooth flow, the reaction absorbs it more cheaply.
        drift = bubble_means(residual.projection[..., 0], degree, cells)
        drifting = np.vecdot(drift, drift) * cells.measures / problem.diffusion.least
        if total(comm, drifting) > (WORTH_A_SOLVE - 1) * total(comm, others + best):
            moved, spread, taken = _absorb(problem, net, mass * by_mass, drift)
            norms = np.sqrt(np.maximum(bubbles**2 - drifting, 0) + moved) + spread
            absorbed = shares(norms + rest + traces, np.abs(net - taken) + doubt, by_mass)
            best = min(best, absorbed, key=partial(total, comm))
    by_mass &= mass * problem.geometry.length**2 >= 2 * np.pi**2 * problem.diffusion.least
    amounts = [net, doubt]
    for index in (0, 1):
        with_it, without = (
            total(comm, others + shares(local, np.abs(amounts[index]) * kept, by_mass))
            for kept in (1, by_mass)
        )
        if with_it > max(WORTH_A_SOLVE * without, enough**2):
            norms, taken = _carry(problem, amounts[index] * ~by_mass)
            local, amounts[index] = local + norms, amounts[index] - taken
    carried = shares(local, np.abs(amounts).sum(axis=0), by_mass)
    return min(best, carried, key=partial(total, comm)), reach


def _carry(problem: Problem, amounts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """|A^-1/2 sigma| on each cell, and the amounts that sigma takes away."""
    flux = carrying_flux(problem, _density(problem, amounts), problem.diffusion.least)
    squares, taken = cell_integrals([ufl.inner(flux, flux), ufl.div(flux)], problem.mesh, 2).T
    return np.sqrt(squares / problem.diffusion.least), taken


def _carry_projection(
    problem: Problem, values: np.ndarray, degree: int
) -> tuple[np.ndarray, np.ndarray]:
    """For a polynomial less its mean: the factor of the energy of v on each cell, and the net
    amounts that sigma takes away, which are round-off."""
    mesh, floor, element = (
        problem.mesh,
        problem.diffusion.floor,
        reference.lagrange(problem.dimension, degree),
    )
    space = space_of(mesh, "DG", degree)
    values = values - (values @ reference.mass(element).sum(axis=1))[:, None]
    source = from_cells(
        space,
        values @ reference.tabulate(element, reference.nodes(fiat_element(space.ufl_element()))).T,
    )
    flux = carrying_flux(problem, source, floor)
    resistance, divergence = piecewise_constant(mesh, np.linalg.inv(floor)), ufl.div(flux)
    integrands = [energy(flux, resistance), (source - divergence) ** 2, divergence]
    squares, missed, taken = cell_integrals(integrands, mesh, 2 * degree + 2).T
    return np.sqrt(np.abs(squares)) + problem.diffusion.poincare * np.sqrt(missed), taken


def _density(problem: Problem, amounts: np.ndarray) -> Function:
    return piecewise_constant(problem.mesh, amounts / problem.geometry.cells.measures)


def _absorb(
    problem: Problem, amounts: np.ndarray, mass: np.ndarray, drift: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """With A^-1 as the weight: |mean tau + drift|^2, |tau - mean tau|, and what tau takes away."""
    volumes, least = problem.geometry.cells.measures, problem.diffusion.least
    flux = absorbed_flux(problem, _density(problem, amounts), mass, drift)
    integrals = cell_integrals([ufl.inner(flux, flux), ufl.div(flux), *flux], problem.mesh, 2)
    means = integrals[:, 2:] / volumes[:, None]
    spread = np.maximum(integrals[:, 0] - np.vecdot(means, means) * volumes, 0)
    moved = np.vecdot(means + drift, means + drift) * volumes
    return moved / least, np.sqrt(spread / least), integrals[:, 1]


def _squared_sum(comm: Comm, *parts: np.ndarray) -> np.ndarray:
    """Contributions of the cells to the square of the sum of the norms whose squares are given."""
    norms = [root_of_total(comm, part) for part in parts]
    return sum(norms) * (np.stack(parts, axis=1) @ [1 / (norm or 1) for norm in norms])


def _boundary_terms(
    problem: Problem,
    q: Function,
    s: Function,
    coefficients: Coercivity,
    lifted_size: np.ndarray,
    friedrichs: float,
    negligible: float,
) -> np.ndarray:
    """The residuals of flux and Robin conditions, each charged in the cheaper of two ways.

    By cell: the factor of the energy of v in the cell, the squared factor of its energy on the
    boundary, the net outflow that joins the cell's mean residual, what that may be off by, and
    a bound on the integral of the residual's size.
    """
    terms, comm = np.zeros((5, problem.geometry.count)), problem.comm
    round_off = 1e-13 * largest(comm, np.abs(s.dat.data_ro))
    for part in problem.open_boundary:
        facets, transfer = part.facets, coefficients.transfer[part.name]
        diffusion, sizes = problem.diffusion.least[facets.cells], np.sqrt(facets.measures)
        noise = round_off * (problem.diffusion.greatest[facets.cells] / facets.diameters + transfer)
        noise += negligible * np.sqrt(diffusion / problem.geometry.length / total(comm, sizes**2))
        residual = part.residual(q, s)
        found = square_integrals(residual, facets, s.ufl_element().degree(), noise)
        if anywhere(comm, ~np.isfinite(found.squares + found.slack + found.errors)):
            raise NoBoundError(f"the data on {part.name} are unbounded, or too wild to enclose")
        from_lifting = transfer * lifted_size[facets.cells] * sizes
        norms, net, doubt = (
            np.sqrt(found.squares) + found.slack,
            found.integrals[:, 0],
            found.errors,
        )
        if part.total is not None:  # v is constant there, and meets only the mean
            mean = (abs(total(comm, net)) + total(comm, doubt)) / total(comm, facets.measures)
            norms, net, doubt = mean * sizes, 0 * net, mean * facets.measures
        terms[4] += facets.sum_by_cell(norms * sizes)
        norms, doubt = norms + from_lifting, doubt + from_lifting * sizes
        by_trace = trace_constants(problem, facets) * norms
        roots = np.sqrt(problem.geometry.cells.measures[facets.cells])
        cost = by_trace + friedrichs * (np.abs(net) + doubt) / roots
        energies = 2 * coefficients.boundary[part.name]
        by_robin = norms**2 < energies * cost**2
        terms[0] += facets.sum_by_cell(by_trace * ~by_robin)
        terms[1] += facets.sum_by_cell(norms**2 / np.where(by_robin, energies, np.inf))
        terms[2] += facets.sum_by_cell(net * ~by_robin)
        terms[3] += facets.sum_by_cell(doubt * ~by_robin)
    return terms
