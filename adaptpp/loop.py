"""The adaptive loop."""

import time
import warnings
from collections.abc import Callable
from contextlib import nullcontext
from os import PathLike
from pathlib import Path
from typing import Any

from .binding.bind import bind
from .case.case import Case
from .case.options import Options
from .certify.bound.guarantee import Guarantee
from .course import course_of
from .output.facts import titled
from .output.notices import noting_warnings
from .output.recorder import resumes_straight, with_degree
from .readers.cases import load_case
from .readers.domains import load_domain
from .result import Result, result_of
from .strategy.level import Level, compute_level
from .strategy.stopping import Ending


def adapt(case: Case | str | PathLike[str], **options: Any) -> Result:
    """Solve a case on adaptively refined meshes.

    The options are those of `adaptpp run`, with `_` for `-`. `verbose` prints its table. Nothing
    is written without `output`.
    """
    settings = Options(**options)
    if not isinstance(case, Case):
        settings = titled(settings, Path(case).name)
    with nullcontext() if settings.output is None else noting_warnings():
        result = run(case if isinstance(case, Case) else load_case(case), settings)
    if result.status != "done" and not settings.verbose:
        warnings.warn(result.message, stacklevel=2)
    return result


def run(
    case: Case, options: Options, watch: Callable[[Level], None] = lambda level: None
) -> Result:
    started, domain = time.monotonic(), load_domain(case.mesh, lambda: resumes_straight(options))
    options = with_degree(options, domain.geometry.dimension, domain.mesh.comm)
    with course_of(options, domain.mesh.comm, started) as course:
        problem = bind(case, domain)
        guarantee = Guarantee(problem, options)
        if (resumed := course.start(problem)) is not problem.domain:
            problem = bind(case, resumed)
        del domain, resumed
        guess = None
        while True:
            level = compute_level(problem, options, guarantee, course.rows, guess)
            watch(level)
            following = course.advance(level, level.marked(options))
            if isinstance(following, Ending):
                return result_of(level, course.history, following)
            guess = level.guess()
            del level, problem
            course.free_memory()
            problem = bind(case, following)
