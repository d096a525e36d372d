"""`adaptpp check`: a plugin's convergence rates on a manufactured solution."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from ufl.core.expr import Expr

from ..backend.parallel import largest
from ..backend.symbolic import gradient
from ..binding.bind import bind
from ..binding.problem import Problem
from ..case.case import Case
from ..case.columns import Column
from ..case.exceptions import InputError
from ..case.options import Options
from ..case.shape import Shape
from ..data.sampling import sample
from ..loop import run
from ..output.history import observed_rate
from ..readers.cases import built_in_cases, load_case, with_parameters
from ..readers.domains import load_domain
from ..readers.plugins import find_plugin
from .manufactured import manufactured

SLACK = 0.3
ROUND_OFF = 1e-11
PASSED = "PASSED: the plugin converges at the right rates."
LOW_RATES = (
    "FAILED: the rates are too low. Check that the coefficients and the form's terms are smooth, "
    "and that no layer is too thin for these meshes."
)
WRONG_FLUX = (
    "FAILED: the case's exact and exact_flux do not obey the form's flux law. Check the signs in "
    "all three."
)
WRONG_SOURCE = (
    "FAILED: the case's source is not what the form gives for its exact solution. Check the "
    "signs in both."
)


def check(
    target: str, options: Options, parameters: Mapping[str, float | str] | None = None
) -> tuple[bool, str]:
    """Whether the plugin passes, and the report."""
    case = with_parameters(_case(target), parameters or {})
    problem = bind(case, load_domain(case.mesh))
    if contradictions := _contradictions(problem.physical):
        return False, "\n".join(sorted(contradictions))
    dimension = problem.dimension
    levels = 6 - dimension - (options.degree > 2)
    settings = replace(options, uniform=True, levels=levels)
    rows = run(manufactured(problem), settings).history.to_dict("records")

    lines = [
        f"{type(case.equation).__name__}, {options.family} of degree {options.degree}, on a "
        f"{'square' if dimension == 2 else 'cube'} with up to {rows[-1][Column.CELLS]} cells:",
        f"{'measure':10} {'error':>9} {'rate':>6} {'expected':>9}",
    ]
    passed = True
    for name, expected in expected_rates(options.family, options.degree).items():
        rate, error = observed_rate(rows[-2], rows[-1], name, dimension), rows[-1][name]
        good = rate >= expected - SLACK or error < ROUND_OFF
        lines.append(f"{name:10} {error:9.2e} {rate:6.2f} {expected:9d}  {'ok' if good else 'low'}")
        passed &= bool(good)
    return passed, "\n".join([*lines, PASSED if passed else LOW_RATES])


def expected_rates(family: str, degree: int) -> dict[str, int]:
    flux = degree + (family != "RT")
    postprocessed = 2 if (family, degree) == ("BDM", 1) else flux + 1
    return {
        Column.ERR_Q_L2: flux,
        Column.ERR_U_L2: degree + (family == "HDG"),
        Column.ERR_NU_L2: postprocessed,
        Column.ETA: flux,
    }


def _case(target: str) -> Case:
    if target in built_in_cases() or Path(target).suffix.lower() in (".toml", ".py"):
        return load_case(target)
    plugin = find_plugin(target, Path())
    try:
        return Case(plugin(), Shape("square"))
    except TypeError:
        raise InputError(
            f"{target} has coefficients without a default. Give them in a case file."
        ) from None


def _contradictions(problem: Problem) -> set[str]:
    """Data derived from the form cannot reveal a wrong term in it, but given ones can."""
    q, u = problem.exact_flux, problem.exact
    if q is None or u is None:
        return set()

    def size(term: Expr) -> float:
        return largest(problem.comm, np.abs(sample(term, problem.geometry.cells)[:, 0]))

    faults, length = set(), problem.geometry.length
    slope = gradient(u, problem.dimension)
    if problem.case.exact_flux is not None:
        law = problem.balance.law
        terms = size(slope) + size(u) / length + size(law.gradient(2 * q, u) - slope)
        if not size(law.gradient(q, u) - slope) <= 1e-6 * terms:
            faults.add(WRONG_FLUX)
    if problem.case.source is not None:
        terms = size(problem.source) + size(q) / length
        if not size(problem.source - problem.balance(q, u)) <= 1e-6 * terms:
            faults.add(WRONG_SOURCE)
    return faults
