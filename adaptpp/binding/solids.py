"""What a plugin's flag `symmetric` rules out, and a warning where it seems to be missing."""

from dataclasses import fields

from ufl.classes import Zero

from ..case.case import Case
from ..case.equation import is_symmetric
from ..case.exceptions import InputError, warn
from .problem import Problem


def require_static(case: Case) -> None:
    if is_symmetric(case.equation) and case.time is not None:
        raise InputError(
            f"{type(case.equation).__name__} is a solid, for which c du/dt is no inertia, so it "
            "cannot have [time]. For loads that change slowly, sweep a parameter."
        )


def advise_on_symmetry(problem: Problem) -> None:
    if problem.layout.is_symmetric:
        return
    equation = problem.case.equation
    name = type(equation).__name__
    has_own_field = any(field.name == "symmetric" for field in fields(equation))
    if equation.symmetric is True and not has_own_field:
        warn(f"{name} has symmetric = True, which has no effect without vector = True.")
    elif problem.layout.is_vector and _looks_elastic(problem):
        warn(
            f"the flux law of {name} looks like elasticity, but q is not held symmetric. So it is "
            "no stress, and a flux condition is no traction. Set symmetric = True beside vector."
        )


def _looks_elastic(problem: Problem) -> bool:
    """Whether the law ties q_xy to q_yx, or like Poisson's ratio q_xx to q_yy.

    The pressure of a fluid does the second, and a viscosity that depends on q does both.
    """
    law = problem.physical.balance.law
    has_pressure = problem.traits.has_pressure
    if law.is_fickian or (has_pressure and not law.is_affine):
        return False
    if not isinstance(law.resistance[1][problem.dimension], Zero):
        return True
    return not has_pressure and not isinstance(law.resistance[0][problem.dimension + 1], Zero)
