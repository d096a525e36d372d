"""One level of a transient or periodic case, by the route without time steps."""

from dataclasses import dataclass, replace

import numpy as np
from ufl.core.expr import Expr

from ..backend.internals import cell_values, fiat_element
from ..backend.parallel import root_of_total
from ..binding.bind import bind
from ..binding.binder import Binder
from ..binding.problem import Problem
from ..case.case import Case
from ..case.columns import SHIFTS, TIME, Column, Row
from ..case.exceptions import SolveError
from ..case.goals import require_own_columns
from ..case.options import Options
from ..case.schedules import Cosine, Points
from ..certify.bound.dual_norm import squared_sum
from ..certify.certifier import Certificate, Certifier, scope_of, too_far_in_words
from ..certify.drawing.drawing import ONLY_ESTIMATED
from ..certify.drawing.motion import motion_of
from ..certify.estimated import Estimated, estimate_solution
from ..certify.failure import NoBoundError
from ..certify.goals.assess import assess_goals, goal_names
from ..certify.goals.verdict import Assessment, Finding
from ..certify.guide import Guide
from ..certify.statement.statement import read_statement
from ..mesh.domain import Domain
from ..method.average import Averaging
from ..method.estimate import estimate
from ..method.solve import solve
from ..solver.family import family_for
from ..solver.linear import Accuracy
from ..strategy.level import Level, Stopwatch, goal_entries, require_finite
from ..strategy.series import Series
from . import hypotheses
from .answers import FIELD, Answer, answers
from .contour import SUDDEN_START, Contour, periodic_contour, transient_contour
from .drives import Drives
from .evolution import Evolution, Part
from .judging import Judge
from .proof.fields import Fields
from .proof.operator import Operator
from .responses import Drive, Responses, first_shift_count
from .shifted import ShiftedProblems

NO_FLUX_BOUND = "only goals have intervals in time"
DRAWING_IN_TIME = f"{ONLY_ESTIMATED} it is not proved in time"


@dataclass(frozen=True)
class _Bound:
    """The case on one mesh.

    Attributes:
        problem: That of the data from which the schedules count.
        drives: One for each of the contour's weights.
        caveats: Why no error can be guaranteed.
    """

    problem: Problem
    shifted: ShiftedProblems
    operator: Operator
    drives: list[Drive]
    caveats: list[str]


@dataclass(frozen=True)
class _Steady:
    """The steady state that a case starts from or swings around."""

    part: Part
    findings: dict[str, Finding]
    squares: np.ndarray


class TransientLevels:
    """It is made from the case on its first mesh, and refuses what it cannot prove.

    It keeps no mesh. All its methods are collective.
    """

    def __init__(self, first: Problem, options: Options) -> None:
        hypotheses.check_options(options)
        self.case = first.case
        self.options = options
        self.drives = Drives(first.case)
        time = self.drives.time
        self._has_steady_part = time.starts_steady or time.period is not None
        self._units, self.contour = self._plan()
        with hypotheses.refusing_the_unproved():
            hypotheses.check_form(first, read_statement(first), self._has_steady_part)
            bound = self._bind(first.domain)
            statements = [bound.operator.statement, *(drive.statement for drive in bound.drives)]
            hypotheses.check_problems(bound.shifted.plain, statements)
        self._first: _Bound | None = bound
        self._certifier = Certifier(bound.problem, options) if self._has_steady_part else None
        self._scope = scope_of(first.domain)
        self._too_far = too_far_in_words(first.domain)
        self._judge = Judge(time.period, self._scope, self._too_far)
        self._goals = goal_names(bound.problem, bound.operator.statement)
        self.goal_names = [name for goal in self._goals for name in self._judge.names(goal)]
        require_own_columns(self.goal_names)

    def level(self, domain: Domain, history: list[Row]) -> Level:
        """Solve on that mesh, and append the level's row to the history."""
        stopwatch = Stopwatch(domain.mesh.comm)
        first = self._first
        self._first = None
        with hypotheses.refusing_the_unproved():
            bound = first if first and first.problem.domain is domain else self._bind(domain)
            del first
            return self._level(bound, history, stopwatch)

    def _plan(self) -> tuple[list[Case], Contour | None]:
        """The cases of the schedules that change, and the contour, if anything changes."""
        drives = self.drives
        period = drives.time.period
        if period is not None:
            cosines = {n: s for n, s in drives.schedules.items() if isinstance(s, Cosine)}
            if not cosines:
                return [], None
            contour = periodic_contour(list(cosines.values()), drives.times, period)
            return [drives.units[name] for name in cosines], contour
        units = []
        schedules = [] if drives.time.starts_steady else [SUDDEN_START]
        for name, schedule in drives.schedules.items():
            assert isinstance(schedule, Points)
            changes = schedule.changes()
            changes = changes[changes.starts < drives.times[-1]]
            if not drives.time.starts_steady:  # a step at 0 is a part of the sudden start
                changes = changes[changes.ends > 0]
            if len(changes.rises):
                units.append(drives.units[name])
                schedules.append(changes)
        return units, transient_contour(schedules, drives.times) if schedules else None

    def _bind(self, domain: Domain) -> _Bound:
        problem = bind(self.drives.first, domain)
        domain = problem.domain
        statement = read_statement(problem)
        binder = Binder(domain, False, problem.case.parameters)
        capacity = binder.shaped(self.drives.capacity, "the capacity", ())
        straight = domain.map.volume * domain.map.pulled(capacity)
        hypotheses.check_capacity(straight, domain.geometry.cells)
        drives = []
        if not self._has_steady_part:
            drives.append(Drive(statement, self._stored(binder, straight)))
        for case in self._units:
            unit = bind(case, domain)
            own = replace(statement, drift=None, loads=unit.loads, conditions=unit.conditions)
            drives.append(Drive(own))
        caveats = [f"{name} is transferred from another mesh" for name in binder.transfers]
        degree = self.options.degree + (2 if self.options.family == "BDM" else 1)
        return _Bound(
            problem=problem,
            shifted=ShiftedProblems(problem, statement, capacity),
            operator=Operator(statement, straight, degree),
            drives=drives,
            caveats=[*problem.caveats, *caveats],
        )

    def _stored(self, binder: Binder, capacity: Expr) -> Expr:
        """c times the initial value, on the straight mesh."""
        initial = binder.shaped(self.drives.initial, "the initial value", ())
        return capacity * binder.domain.map.pulled(initial)

    def _level(self, bound: _Bound, history: list[Row], stopwatch: Stopwatch) -> Level:
        options = self.options
        problem = bound.problem
        times = self.drives.times
        spaces = family_for(problem, options.family, options.degree).spaces(problem)
        nothing = Answer.nothing(len(times), problem.geometry.count)
        changing = dict.fromkeys([FIELD, *self._goals], nothing)
        steady = self._steady(bound)
        parts = [steady.part] if steady else []
        shift_count = 0
        if self.contour:
            count = int(history[-1][SHIFTS]) if history else first_shift_count(self.contour)
            responses = Responses(
                bound.shifted, bound.operator, bound.drives, self.contour, count, options, spaces
            )
            shift_count = len(responses.shifts)
            parts += _parts_of(responses)
        stopwatch.lap(Column.SECONDS_SOLVE)
        if self.contour:
            changing = answers(responses)

        assessments: dict[str, Assessment] = {}
        columns: dict[str, np.ndarray] = {TIME: times}
        columns[Column.CELLS] = np.full(len(times), problem.domain.cell_count)
        for name in self._goals:
            if not np.isfinite(changing[name].values + changing[name].errors).all():
                raise SolveError(f"the goal {name!r} is not finite. Rescale the data.")
            finding = steady.findings[name] if steady else None
            reason = self._why_estimated(bound)
            judged = self._judge.judge(name, changing[name], finding, reason, history)
            assessments |= judged.assessments
            columns |= judged.columns

        last = replace(bind(self.drives.last, problem.domain), case=self.case)
        evolution = Evolution(last, bound.operator, spaces, parts)
        readings = evolution.readings()
        solution, post = evolution.at(-1)
        squares = changing[FIELD].shares * changing[FIELD].widths.max()
        if steady:
            squares = squared_sum(problem.comm, squares, steady.squares)
        require_finite(problem.comm, squares)
        row: Row = {
            Column.LEVEL: len(history),
            Column.CELLS: problem.domain.cell_count,
            Column.DOFS: spaces.flux.dim() + spaces.scalar.dim(),
            Column.ETA: root_of_total(problem.comm, squares),
            Column.OSCILLATION: 0.0,
            Column.Q_NORM: evolution.greatest_flux_norm(),
            Column.IMBALANCE: problem.domain.imbalance,
            SHIFTS: shift_count,
        }
        row |= goal_entries(assessments)
        row |= {name: float(values[-1]) for name, values in readings.items()}
        indicators = estimate(last, solution, post)
        stopwatch.lap(Column.SECONDS_ESTIMATE)
        row |= stopwatch.laps
        history.append(row)
        guide = Guide(last, post.theta, None, squares, np.zeros(len(squares)))
        advice = f"The cause is that {self._too_far}."
        return Level(
            problem=last,
            solution=solution,
            post=post,
            indicators=indicators,
            certificate=Certificate(
                None, NO_FLUX_BOUND, {}, self._scope, advice, guide, None, None
            ),
            goals=assessments,
            errors=None,
            squares={Column.ETA: squares, Column.OSCILLATION: np.zeros(len(squares))},
            row=row,
            history=history,
            series=Series(columns | readings, evolution.at, self.drives.time.period),
        )

    def _steady(self, bound: _Bound) -> _Steady | None:
        """By the stages and the proof of any steady case."""
        if self._certifier is None:
            return None
        options = self.options
        solution = solve(bound.problem, options.family, options.degree, Accuracy(options.solver))
        estimated = estimate_solution(bound.problem, solution)
        certificate = self._certifier.bound(estimated)
        assert certificate.drawing
        findings = assess_goals(estimated, certificate.statement, certificate.drawing, options)
        for name, finding in findings.items():
            if not (finding.is_proved_on_mesh or bound.caveats):
                reason = finding.reason or certificate.reason
                raise NoBoundError(f"the steady value of {name!r} has no interval, as {reason}")
        ones = np.ones((len(self.drives.times), 1))
        return _Steady(Part(_fields_of(estimated), ones, ones), findings, estimated.squares)

    def _why_estimated(self, bound: _Bound) -> str:
        if bound.caveats:
            return bound.caveats[0]
        return "" if motion_of(bound.problem.domain) is None else DRAWING_IN_TIME


def _parts_of(responses: Responses) -> list[Part]:
    parts = []
    for weights, primal in zip(responses.contour.weights, responses.primals, strict=True):
        potentials = (weights.values @ primal.potentials).real
        parts.append(Part(primal.reduced.fields, potentials, (weights.values @ primal.fluxes).real))
    return parts


def _fields_of(estimated: Estimated) -> Fields:
    q = estimated.solution.q
    averaging = Averaging(estimated.problem, estimated.post.theta)
    potential = averaging.read(averaging.means())
    return Fields(
        averaging.element, fiat_element(q.ufl_element()), potential[..., None], cell_values(q)
    )
