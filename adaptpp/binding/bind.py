"""From a case and a domain to a problem."""

from dataclasses import fields

import numpy as np
import ufl
from firedrake import Constant
from ufl.core.expr import Expr

from ..backend.algebra import unit
from ..backend.symbolic import gradient
from ..case.case import Case
from ..case.equation import Equation
from ..case.exceptions import InputError
from ..case.weights import weighted
from ..data.extremes import vanishes
from ..data.simplices import Simplices
from ..forms.balance import Balance
from ..mesh.domain import Domain
from .binder import Binder
from .boundary import BoundaryPart, boundary_parts, with_walls
from .coefficients import with_fields
from .diffusivities import discretise_rows
from .layout import Layout
from .loads import Loads
from .mapped import pulled_back
from .problem import Problem
from .products import check_products
from .tangent import with_tangent
from .total_flux import with_spread_totals
from .wells import with_wells


def bind(case: Case, domain: Domain, allow_functions: bool = False) -> Problem:
    """With `allow_functions`, Functions on the domain's own mesh are taken as they are."""
    given_domain, domain = domain, with_walls(case, domain)
    if allow_functions and domain is not given_domain:
        raise InputError("a tag with a condition lies inside this mesh. Cut the mesh there.")
    binder = Binder(domain, allow_functions, case.parameters)
    return with_spread_totals(with_wells(pulled_back(bind_unmapped(case, binder)), binder))


def bind_unmapped(case: Case, binder: Binder) -> Problem:
    """On a curved domain, the stages would take this for a problem on the straight mesh."""
    domain, cells = binder.domain, binder.domain.geometry.cells
    layout = Layout.of(case.equation, cells.dimension)
    shape = layout.shape
    given, equation, diffusion = discretise_rows(_in_ufl(case.equation, binder), cells)
    balance = Balance(given, domain.mesh, shape)
    check_products(balance.law, domain, binder.conforming)
    has_pressure = equation.vector and _ignores_trace(balance, cells)
    exact, exact_flux = _exact(case, binder, balance, diffusion.given, has_pressure)
    if case.source is None and exact is not None and not case.wells:
        source = balance(exact_flux, exact)
    else:
        source = binder.shaped(0 if case.source is None else case.source, "source", shape)
    boundary = boundary_parts(case, binder, layout, exact, exact_flux)
    problem = Problem(
        case=case,
        domain=domain,
        layout=layout,
        equation=equation,
        diffusion=diffusion,
        balance=balance,
        loads=Loads(source),
        exact=exact,
        exact_flux=exact_flux,
        conditions=boundary,
        floats=_floats(boundary, balance, cells),
        has_pressure=has_pressure,
        caveats=tuple(f"{name} is transferred from another mesh" for name in binder.transfers),
    )
    return with_tangent(problem)


def _in_ufl(equation: Equation, binder: Binder) -> Equation:
    diffusion = binder.diffusion(equation.diffusion, equation.components)
    given = {field.name: getattr(equation, field.name) for field in fields(equation)}
    bound = {
        name: binder.bind(value, name)
        for name, value in given.items()
        if name not in ("diffusion", "components") and not isinstance(value, bool | None)
    }
    return with_fields(equation, diffusion=diffusion, **bound)


def _exact(
    case: Case, binder: Binder, balance: Balance, diffusion: Expr, has_pressure: bool
) -> tuple[Expr | None, Expr | None]:
    if case.exact is None:
        return None, None
    exact, law = binder.shaped(case.exact, "exact", balance.shape), balance.law
    slope = gradient(exact, balance.dimension)
    if case.exact_flux is not None:
        return exact, binder.shaped(case.exact_flux, "exact_flux", slope.ufl_shape)
    if law.is_fickian or (has_pressure and law.is_affine):
        return exact, -weighted(slope, diffusion)
    if not law.is_affine:
        raise InputError(
            f"the flux law of {balance.weak.name} is nonlinear in q, so exact does not give the "
            "flux as a formula. Add exact_flux."
        )
    return exact, law.flux(slope, exact)


def _floats(boundary: tuple[BoundaryPart, ...], balance: Balance, cells: Simplices) -> bool:
    """Whether a constant can be added to each component of u. Less than that is refused."""
    count = balance.shape[0] if balance.shape else 1
    anchors = {
        part.component
        for part in boundary
        if part.has_given_value
        or not (part.transfer is None or vanishes(part.transfer, part.facets))
    }
    free = [
        component
        for component in range(count)
        if anchors.isdisjoint([None, component])
        and _ignores_level(balance, unit(balance.shape, (component,)), cells)
    ]
    if free and (len(free) < count or balance.law.holds_u):
        what = "u" if len(free) == count else f"component {free[0] + 1} of u"
        raise InputError(
            f"nothing fixes the level of {what}, and the solution is not unique. Give some "
            "boundary a Dirichlet or Robin condition for it."
        )
    return bool(free)


def _ignores_level(balance: Balance, direction: Expr, cells: Simplices) -> bool:
    if balance.is_linear and not balance.shape and balance.law.is_fickian:
        return vanishes(balance.reaction, cells)
    shifts = (0.3, 70.0) if not balance.is_linear else (0.3,)
    level = balance.lower_terms()
    return all(vanishes(balance.lower_terms(s * direction) - level, cells) for s in shifts)


def _ignores_trace(balance: Balance, cells: Simplices) -> bool:
    identity, u = ufl.Identity(cells.dimension), Constant(np.full(balance.shape, 0.5))
    low, high = (balance.law.gradient(Constant(size) * identity, u) for size in (1.0, 2.0))
    return vanishes(high - low, cells)
