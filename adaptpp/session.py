"""What surrounds the loop in one run: its first mesh and checks, its folder, signals and memory."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from firedrake.petsc import garbage_cleanup

from .backend import startup
from .backend.parallel import failing_together
from .binding.anchors import require_anchors
from .binding.bind import bind
from .binding.problem import Problem
from .binding.total_flux import require_free_conductors
from .case.case import Case
from .case.exceptions import InputError
from .case.options import MAX_DEGREE, Options
from .case.shape import Shape
from .mesh.domain import Domain
from .mesh.signature import signature
from .method.measure import locate
from .output.recorder import Recorder
from .output.resuming import resumes_released_drawing, resumes_straight, with_degree
from .readers.domains import case_domain
from .result import Result, marked_cells, result_of
from .strategy.advice import advise
from .strategy.interruptions import Interruptions
from .strategy.level import Level
from .strategy.route import Route
from .strategy.start import Guess, Start
from .strategy.strategy import Strategy
from .studies.derivatives import chosen_parameters


class Session:
    """Making one loads the case's mesh. All that is collective here is so on that mesh's ranks.

    Args:
        earlier: The result on whose mesh the run begins, if the user gave one.
        domain: The case's first mesh, if it has been loaded already.

    Attributes:
        options: Those given, with a number for the degree.
        rule: The user's marking rule as a function of a level, or None.
    """

    def __init__(
        self,
        case: Case,
        options: Options,
        earlier: Result | None = None,
        domain: Domain | None = None,
    ) -> None:
        started = time.monotonic()
        startup.start()  # for a program that has imported this from a module, not the package
        if not isinstance(earlier, Result | None):
            raise InputError(
                f"start must be a Result, as adapt returns, not {type(earlier).__name__}. A mesh "
                "belongs in the case."
            )
        chosen_parameters(case, options)  # refuses impossible derivatives before any work
        domain = domain or _first_domain(case, options)
        _require_room(domain.cell_count, options, "the first mesh", "a coarser one")
        self.case = case
        self.comm = domain.mesh.comm
        self.options = with_degree(options, domain.geometry.dimension, self.comm)
        self.recorder = Recorder(self.options, self.comm)
        self.interruptions = Interruptions(self.options, self.comm, started)
        self.rule = None if options.mark is None else self._marked_by_user
        self._signature = signature(domain)
        if earlier is not None:
            self._require_same_first_mesh(earlier, domain)
        # Each is dropped once it is used, so that its mesh can be freed.
        self._first_domain: Domain | None = domain
        self._earlier = earlier

    @contextmanager
    def working(self) -> Iterator[None]:
        """While levels are computed, a failure reaches every rank and a signal ends the run."""
        with failing_together(self.comm), self.interruptions.catching_signals():
            yield

    def bind_first_mesh(self) -> Problem:
        """The case on its own mesh. What cannot be solved is refused here."""
        assert self._first_domain is not None
        problem = bind(self.case, self._first_domain)
        self._first_domain = None
        most = MAX_DEGREE[problem.dimension]
        if self.options.degree > most:
            raise InputError(f"in {problem.dimension}D the degree is at most {most}. Lower it.")
        if self.case.time is None or self.case.time.has_steady_part:
            require_anchors(problem)  # otherwise the initial value fixes each part's level
        require_free_conductors(problem)
        locate(problem.domain, self.case.probes)
        return problem

    def strategy(self, first: Problem, route: Route) -> Strategy:
        return route.steering(first, self.options, route.goal_names, self.interruptions, self.rule)

    def start(self, first: Problem, strategy: Strategy) -> Start:
        """Where the loop begins: after the checkpoint, on the earlier result's mesh, or else on the
        first. All are refinements of the first, so what is found once on that holds for each."""
        start = Start(first.domain, problem=first)
        if self._earlier is not None:
            start = self._start_from(self._earlier, first)
            self._earlier = None
        advise(start.problem or first, self.options)
        saved = self.recorder.begin(first, strategy.goal_names, strategy.takes_steps)
        if saved is None:
            return start
        return strategy.resume(first.domain, saved.history, saved.marks, saved.carried)

    def result_of(self, level: Level) -> Result:
        return result_of(level, self.options, self._signature)

    def free_memory(self) -> None:
        """Meshes hold reference cycles, and PETSc frees only on request."""
        garbage_cleanup(self.comm)

    def _marked_by_user(self, level: Level) -> np.ndarray:
        assert self.options.mark is not None
        result = self.result_of(level)
        return marked_cells(self.options.mark(result), result)

    def _require_same_first_mesh(self, earlier: Result, domain: Domain) -> None:
        kept = earlier._kept
        if domain is not kept.domain and self._signature != kept.first_mesh:
            raise InputError(
                "start comes from another first mesh than this case's. Give both cases the same "
                "mesh, or give this one mesh=start.mesh."
            )

    def _start_from(self, earlier: Result, first: Problem) -> Start:
        kept = earlier._kept
        _require_room(kept.domain.cell_count, self.options, "the mesh of start", "a coarser start")
        is_first = kept.domain is first.domain
        problem = first if is_first else bind(self.case, kept.domain)
        if problem.domain.interior_labels != first.domain.interior_labels:
            raise InputError(
                "the mesh of start is cut open along a tag on which this case has no condition. "
                "Give that tag a condition, or leave out start."
            )
        guess = Guess.for_problem(problem, kept.q, kept.nu)
        return Start(problem.domain, guess=guess, problem=problem)


def _first_domain(case: Case, options: Options) -> Domain:
    if isinstance(case.mesh, Shape):
        _require_room(case.mesh.cell_count, options, "the first mesh", "a coarser one")
    return case_domain(
        case, lambda: resumes_straight(options), lambda: resumes_released_drawing(options)
    )


def _require_room(cells: int, options: Options, mesh: str, cure: str) -> None:
    if options.max_cells is not None and cells > options.max_cells:
        raise InputError(
            f"{mesh} has {cells:,} cells, and the limit is {options.max_cells:,} (max-cells). "
            f"Raise the limit, or give {cure}."
        )
