"""The course of a run around its stages: resuming, recording, stopping and freeing memory."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd
from firedrake.petsc import garbage_cleanup

from .backend.memory import older_objects_frozen
from .backend.parallel import Comm, failing_together, largest
from .backend.types import Plex
from .binding.anchors import require_anchors
from .binding.problem import Problem
from .binding.total_flux import require_free_conductors
from .case.columns import Column, Row
from .case.exceptions import InputError
from .case.options import MAX_DEGREE, Options
from .certify.goals.functional import functionals
from .mesh.domain import Domain
from .mesh.plexes import cell_counts
from .method.refine import marked_plex, refine
from .output.history import as_frame
from .output.recorder import Recorder
from .strategy.accuracy import excesses, goal_in_words
from .strategy.advice import advise
from .strategy.level import Level
from .strategy.predict import predicted_plex
from .strategy.stopping import Ending, StoppingRules, obstacle

LEAST_ORDER = 0.75


class Course:
    """`rows` is the history so far."""

    def __init__(self, recorder: Recorder, rules: StoppingRules, comm: Comm) -> None:
        self.recorder, self.rules, self.comm = recorder, rules, comm
        self.rows: list[Row] = []
        self.is_repeating = False

    def start(self, problem: Problem) -> Domain:
        """The domain to solve on first: that of `problem`, or the next after the checkpoint."""
        dimension = problem.dimension
        if self.rules.options.degree > MAX_DEGREE[dimension]:
            raise InputError(
                f"in {dimension}D the degree is at most {MAX_DEGREE[dimension]}. Lower it."
            )
        require_anchors(problem)
        require_free_conductors(problem)
        self.rules.goals = [each.name for each in functionals(problem)]
        if self.rules.options.has_goal_tolerance and not self.rules.goals:
            raise InputError("there is a tolerance for goals, and the case has none. Add [goals].")
        advise(problem, self.rules.options)
        self.rows, saved, blocked = self.recorder.start(problem)
        if saved is None:
            return problem.domain
        if not (self.rules.after_level(self.rows, blocked) or self._excess(problem.dimension)):
            following = self._refined(problem.domain, saved)
            if isinstance(following, Domain):
                return following
        # The last level is solved again: for the result's functions, or for a forecast.
        self.rows, self.is_repeating = self.rows[:-1], True
        return problem.domain.with_plex(saved)

    def advance(self, level: Level, marked: np.ndarray) -> Domain | Ending:
        """Record the level, and refine its marked cells unless the run ends with it."""
        rows, domain = self.rows, level.problem.domain
        rows.append(level.row)
        plex, blocked = marked_plex(domain, marked), obstacle(level, marked, self.rules.options)
        self.rules.reason = level.certificate.reason
        self.recorder.record(level, rows, plex, blocked)
        following = (
            self.rules.after_level(rows, blocked)
            or self.rules.interruption(rows)
            or self._refined(domain, plex, level)
        )
        if isinstance(following, Domain) and not self.is_repeating:
            following = self.rules.lateness(rows, following.cell_count) or following
        self.is_repeating = False
        if isinstance(following, Ending):
            lines = [goal_in_words(rows, name, each.goal) for name, each in level.goals.items()]
            following = replace(following, message="\n".join([following.message, *lines]))
            self.recorder.finish(following, level)
        return following

    def free_memory(self) -> None:
        """Meshes hold reference cycles, and PETSc frees only on request."""
        garbage_cleanup(self.comm)

    @property
    def history(self) -> pd.DataFrame:
        return as_frame(self.rows)

    def _excess(self, dimension: int) -> float | None:
        """By how much the squared indicators must fall, if a forecast can be trusted to size the
        next mesh. It cannot after a step that brought the error down only slowly."""
        options, rows = self.rules.options, self.rows[-2:]
        found = [max(excesses(row, options, self.rules.goals)) for row in rows]
        if not (options.predicts and dimension == 2 and 1 < found[-1] < math.inf):
            return None
        growth = rows[-1][Column.CELLS] / rows[0][Column.CELLS]
        return found[-1] if found[0] >= found[-1] * growth**LEAST_ORDER else None

    def _refined(self, domain: Domain, plex: Plex, level: Level | None = None) -> Domain | Ending:
        start, refined, geometry = time.perf_counter(), None, domain.geometry
        if level and domain.plex is not None and (excess := self._excess(geometry.dimension)):
            forecast, most = level.forecast(self.rules.options), self.rules.max_cells or math.inf
            refined = predicted_plex(forecast, excess, geometry.length, most)
        if refined is None:
            refined = refine(plex)
        if ending := self.rules.before_level(self.rows, cell_counts(refined)[0]):
            return ending
        following = domain.with_plex(refined)
        self.rows[-1][Column.SECONDS_REFINE] = largest(self.comm, time.perf_counter() - start)
        return following


@contextmanager
def course_of(options: Options, comm: Comm, started: float) -> Iterator[Course]:
    rules = StoppingRules(options, comm, started)
    with (
        older_objects_frozen(),
        Recorder(options, comm) as recorder,
        failing_together(comm),
        rules.catching_signals(),
    ):
        yield Course(recorder, rules, comm)
