"""`adaptpp check`: a plugin's convergence rates on a manufactured solution."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import ufl
from ufl.core.expr import Expr

from ..backend.parallel import anywhere, largest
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
from ..readers.domains import case_domain
from ..readers.plugins import find_plugin
from .manufactured import manufactured

SLACK = 0.3  # by which a rate may fall short
ROUND_OFF = 1e-11  # an error that has no rate
CONTRADICTION = 1e-6  # a residual of the case's own data, relative to its terms
PASSED = "PASSED: the plugin converges at the right rates."
LOW_RATES = (
    "FAILED: the rates are too low. Check that the coefficients and the form's terms are smooth, "
    "and that no layer is too thin for these meshes."
)
WRONG_FLUX = (
    "FAILED: the case's exact and exact_flux do not obey the form's flux law. Check the signs in "
    "all three."
)
UNSYMMETRIC = "FAILED: the case's exact_flux is not symmetric, and the plugin's q is."
NO_ENERGY = (
    "FAILED: the compliance is not symmetric, so the solid has no strain energy. Each stress must "
    "strain another direction as much as the reverse: nu_xy / E_x = nu_yx / E_y."
)
WRONG_SOURCE = (
    "FAILED: the case's source is not what the form gives for its exact solution. Check the "
    "signs in both."
)


def check(
    target: str, options: Options, parameters: Mapping[str, float | str] | None = None
) -> tuple[bool, str]:
    """Whether the plugin passes, and the report.

    Args:
        target: A plugin, or a case that gives one its coefficients.
        parameters: Values in place of the case's own.
    """
    case = with_parameters(_case(target), parameters or {})
    problem = bind(case, case_domain(case))
    contradictions = _contradictions(problem.physical)
    if not _is_reciprocal(problem.physical):
        contradictions.append(NO_ENERGY)
    if contradictions:
        return False, "\n".join(contradictions)

    dimension = problem.dimension
    levels = 4 if dimension == 2 else 3
    if options.degree > 2:
        levels -= 1  # a finer mesh is slow, and its errors near round-off
    settings = replace(options, uniform=True, levels=levels)
    rows = run(manufactured(problem), settings).history.to_dict("records")

    shape = "square" if dimension == 2 else "cube"
    lines = [
        f"{type(case.equation).__name__}, {options.family} of degree {options.degree}, on a "
        f"{shape} with up to {rows[-1][Column.CELLS]} cells:",
        f"{'measure':10} {'error':>9} {'rate':>6} {'expected':>9}",
    ]
    expected = expected_rates(options.family, options.degree, problem.layout.is_symmetric)
    passed = True
    for name, order in expected.items():
        error = rows[-1][name]
        rate = observed_rate(rows[-2], rows[-1], name, dimension)
        is_good = bool(rate >= order - SLACK or error < ROUND_OFF)
        verdict = "ok" if is_good else "low"
        lines.append(f"{name:10} {error:9.2e} {rate:6.2f} {order:9d}  {verdict}")
        passed = passed and is_good
    lines.append(PASSED if passed else LOW_RATES)
    return passed, "\n".join(lines)


def expected_rates(family: str, degree: int, is_symmetric: bool = False) -> dict[str, int]:
    """The order of each of the history's columns that is checked."""
    flux = degree if family == "RT" else degree + 1
    scalar = degree + 1 if family == "HDG" or is_symmetric else degree
    postprocessed = 2 if (family, scalar) == ("BDM", 1) else flux + 1
    return {
        Column.ERR_Q_L2: flux,
        Column.ERR_U_L2: scalar,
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


def _is_reciprocal(problem: Problem) -> bool:
    """False only for a linear solid whose compliance breaks Maxwell and Betti's law."""
    law = problem.balance.law
    if not (law.is_symmetric and problem.traits.has_linear_form):
        return True
    compliance = ufl.as_matrix(law.resistance)
    cells = problem.geometry.cells
    sizes = np.abs(sample(compliance, cells)[:, 0]).max(axis=1)
    defects = np.abs(sample(ufl.skew(compliance), cells)[:, 0]).max(axis=1)
    return not anywhere(problem.comm, defects > CONTRADICTION * sizes)


def _contradictions(problem: Problem) -> list[str]:
    """Data derived from the form cannot reveal a wrong term in it, but given ones can."""
    q = problem.exact_flux
    u = problem.exact
    if q is None or u is None:
        return []

    def size(term: Expr) -> float:
        return largest(problem.comm, np.abs(sample(term, problem.geometry.cells)[:, 0]))

    faults = []
    length = problem.geometry.length
    if problem.case.exact_flux is not None:
        law = problem.balance.law
        slope = gradient(u, problem.dimension)
        if law.is_symmetric:
            slope = ufl.sym(slope)
            if not size(ufl.skew(q)) <= CONTRADICTION * size(q):
                faults.append(UNSYMMETRIC)
        terms = size(slope) + size(u) / length + size(law.gradient(2 * q, u) - slope)
        if not size(law.gradient(q, u) - slope) <= CONTRADICTION * terms:
            faults.append(WRONG_FLUX)
    if problem.case.source is not None:
        source = problem.loads.volume
        terms = size(source) + size(q) / length
        if not size(source - problem.balance(q, u)) <= CONTRADICTION * terms:
            faults.append(WRONG_SOURCE)
    return faults
