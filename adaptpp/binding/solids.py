"""What a plugin's flag `symmetric` rules out, and a warning where it seems to be missing."""

from dataclasses import fields

from ufl.classes import Zero

from ..case.case import Case
from ..case.exceptions import InputError, warn
from .layout import Layout
from .pde import PDE


def check_solid(case: Case, pde: PDE, layout: Layout) -> None:
    name = type(case.equation).__name__
    if layout.is_symmetric:
        if case.time is not None:
            raise InputError(
                f"{name} is a solid, for which c du/dt is no inertia, so it cannot have [time]. "
                "For loads that change slowly, sweep a parameter."
            )
        return
    has_own_field = any(field.name == "symmetric" for field in fields(case.equation))
    if case.equation.symmetric is True and not has_own_field:
        warn(f"{name} has symmetric = True, which has no effect without vector = True.")
    elif layout.is_vector and _looks_elastic(pde):
        warn(
            f"the flux law of {name} looks like elasticity, but q is not held symmetric. So it is "
            "no stress, and a flux condition is no traction. Set symmetric = True beside vector."
        )


def _looks_elastic(pde: PDE) -> bool:
    """Whether the law ties q_xy to q_yx, or like Poisson's ratio q_xx to q_yy."""
    law = pde.balance.law
    if law.is_fickian or (pde.has_pressure and not law.is_affine):
        return False
    dimension = pde.balance.dimension
    if not isinstance(law.resistance[1][dimension], Zero):
        return True
    return not pde.has_pressure and not isinstance(law.resistance[0][dimension + 1], Zero)
