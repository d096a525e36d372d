"""One level: solve, postprocess and estimate on one mesh."""

import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..backend.parallel import largest, root_of_total, total
from ..binding.problem import Problem
from ..case.columns import Column, Row
from ..case.exceptions import SolveError
from ..case.options import DEFAULT_THETA, Options
from ..certify.analysis import analyse
from ..certify.bound.guarantee import Certificate, Guarantee
from ..certify.goals.assess import Assessment, Goals
from ..data.transfer import Snapshot
from ..method.errors import Errors, error_norms, errors
from ..method.estimate import Indicators
from ..method.mark import mark
from ..method.measure import component_suffixes, locate, probe_values, tag_flows
from ..method.postprocess import Postprocessed
from ..method.solve import Solution, solve
from ..solver.linear import Accuracy
from .accuracy import excesses, goal_columns, meets_tolerance
from .predict import Forecast, bulk_on_tetrahedra
from .singular import singular_powers

Guess = tuple[Snapshot, Snapshot]
"""q_h and nu_h of the level before."""


@dataclass(frozen=True)
class Level:
    """`squares` holds the squared indicators on each cell by name, and `row` the history's line."""

    problem: Problem
    solution: Solution
    post: Postprocessed
    indicators: Indicators
    certificate: Certificate
    errors: Errors | None
    squares: dict[str, np.ndarray]
    row: Row
    goals: dict[str, Assessment]

    def guess(self) -> Guess | None:
        """What the next level starts from, unless the problem is linear."""
        if self.problem.balance.is_linear:
            return None
        return Snapshot.of(self.solution.q), Snapshot.of(self.post.nu)

    def marked(self, options: Options) -> np.ndarray:
        """The cells for one refinement. Each tolerance that is not yet met has the same weight."""
        found, theta = excesses(self.row, options, self.goals), options.theta or DEFAULT_THETA
        if options.predicts and self.problem.dimension == 3 and 1 < max(found) < np.inf:
            theta = bulk_on_tetrahedra(max(found))
        squares = self._marked_on(options, [excess > 1 for excess in found])
        return squares >= 0 if options.uniform else mark(squares, theta, self.problem.comm)

    def forecast(self, options: Options) -> Forecast:
        """For several refinements in 2D. Each tolerance weighs by how far it is from being met."""
        weights = [excess * (excess > 1) for excess in excesses(self.row, options, self.goals)]
        problem, squares = self.problem, self._marked_on(options, weights)
        order, found = self.post.nu.ufl_element().degree(), self.indicators
        powers = singular_powers(problem.geometry, squares, found.eta, found.flux_energy, order)
        return Forecast.of(problem.domain, squares, powers, order)

    def unmet_goals(self, options: Options) -> list[Assessment]:
        return [each for each in self.goals.values() if not meets_tolerance(each.goal, options)]

    def _marked_on(self, options: Options, weights: Sequence[float]) -> np.ndarray:
        """The squares of the flux's estimator and the goals' shares, in these proportions."""
        of_flux = self.squares.get(options.estimator)
        if of_flux is None:
            of_flux = self.squares[Column.ETA] + self.squares[Column.OSCILLATION]
        if not any(weights[1:]):
            return of_flux
        parts = zip(weights, [of_flux, *(each.shares for each in self.goals.values())], strict=True)
        return np.sum(
            [w * part / (total(self.problem.comm, part) or 1) for w, part in parts], axis=0
        )


def compute_level(
    problem: Problem,
    options: Options,
    guarantee: Guarantee,
    earlier: list[Row],
    guess: Guess | None = None,
) -> Level:
    comm, domain = problem.comm, problem.domain
    probes = locate(domain, problem.case.probes)
    start = time.perf_counter()
    goals = Goals(problem, options, guarantee)
    accuracy = needed_accuracy(problem, options, earlier)
    moved = guess and (guess[0].on(problem.geometry), guess[1].on(problem.geometry))
    solution = solve(problem, options.family, options.degree, accuracy, moved)
    solved = time.perf_counter()

    analysis = analyse(problem, solution, guarantee, not earlier)
    problem, post, indicators = analysis.problem, analysis.post, analysis.indicators
    certificate = analysis.certificate
    squares: dict[str, np.ndarray] = {
        Column.ETA_TILDE: indicators.eta_tilde,
        Column.ETA: indicators.eta,
        Column.OSCILLATION: analysis.oscillation.squares,
    }
    if certificate.squares is not None:
        squares[Column.BOUND] = certificate.squares
    norms = {name: root_of_total(comm, values) for name, values in squares.items()}
    if not np.isfinite(list(norms.values())).all():
        raise SolveError("the estimators are not finite. Rescale the data and the coefficients.")
    assessed = goals.assess(analysis)
    solution, estimated = replace(solution, newton=None), time.perf_counter()

    error = None if problem.exact is None else errors(problem, solution, post, indicators)
    row: Row = {
        Column.LEVEL: len(earlier),
        Column.CELLS: domain.cell_count,
        Column.DOFS: solution.q.function_space().dim() + solution.u.function_space().dim(),
        **norms,
        **(error_norms(problem, error, indicators) if error else {}),
        Column.Q_NORM: root_of_total(comm, indicators.flux_energy),
        **goal_columns({name: each.goal for name, each in assessed.items()}),
        **tag_flows(domain, solution.flows, component_suffixes(problem)),
        **probe_values(post.nu, probes, component_suffixes(problem)),
        Column.ITERATIONS: solution.iterations or np.nan,
        Column.IMBALANCE: domain.imbalance,
        Column.SECONDS_SOLVE: largest(comm, solved - start),
        Column.SECONDS_ESTIMATE: largest(comm, estimated - solved),
    }
    _report_empty_errors(row, earlier)
    return Level(problem, solution, post, indicators, certificate, error, squares, row, assessed)


def needed_accuracy(problem: Problem, options: Options, earlier: list[Row]) -> Accuracy:
    """The algebraic error must stay below the L2 error of nu_h, which is about h times eta."""
    if not earlier:
        return Accuracy(options.solver)
    mesh_size = problem.domain.cell_count ** (-1 / problem.dimension)
    gain = (earlier[-1][Column.CELLS] / problem.domain.cell_count) ** (
        (options.degree + 1) / problem.dimension
    )
    return Accuracy(options.solver, energy=1e-3 * mesh_size * gain * earlier[-1][Column.ETA])


def _report_empty_errors(row: Row, earlier: list[Row]) -> None:
    """Name the columns that were not empty already on the level before."""
    before = earlier[-1] if earlier else {}
    missing = [name for name in row if name.startswith("err_") and np.isnan(row[name])]
    if empty := [name for name in missing if not np.isnan(before.get(name, 0))]:
        warnings.warn(
            f"{', '.join(empty)} stay empty where their integrals do not converge: the exact "
            "solution is too singular, or too steep for the mesh.",
            stacklevel=1,
        )
