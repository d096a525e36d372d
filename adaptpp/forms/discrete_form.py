"""The form that is solved: the plugin's, with no derivative of a discontinuous function in it.

u_h and v jump between cells, so their gradients on a cell miss part of the PDE, and at the lowest
degree all of it. Here grad u becomes G(q, u), and a derivative of v goes back onto its factor. The
first equation becomes -(G, p) - (u, div p), which is what the trace's term <lambda, p.n> completes.
"""

import ufl
from ufl import div, dx, inner
from ufl.algorithms.check_arities import ArityMismatch, check_integrand_arity
from ufl.algorithms.remove_complex_nodes import remove_complex_nodes
from ufl.classes import Grad
from ufl.core.expr import Expr

from ..backend.algebra import terms
from ..backend.symbolic import expand
from ..case.exceptions import InputError
from .law import Law
from .weak import WeakForm


def solved_form(law: Law, q: Expr, u: Expr, p: Expr, v: Expr) -> ufl.Form:
    weak = law.weak
    _check(weak)
    if law.is_plain and weak.terms.isdisjoint([Grad(weak.u), Grad(weak.v)]):
        return weak.equation.form(q, u, p, v)
    if weak.facet_integrals and Grad(weak.v) in weak.terms:
        second = sum(inner(weak.factor(test), test) for test in (weak.v, Grad(weak.v)))
    else:
        second = inner(weak.strong(weak.v), weak.v)
    slope = law.gradient(weak.q, weak.u)
    second = ufl.replace(expand(second), {Grad(weak.u): slope})
    cells = (second - inner(slope, weak.p) - inner(weak.u, div(weak.p))) * _measure(weak)
    form = ufl.Form([*cells.integrals(), *weak.facet_integrals])
    return ufl.replace(form, {weak.q: q, weak.u: u, weak.p: p, weak.v: v})


def _measure(weak: WeakForm) -> ufl.Measure:
    """The highest quadrature degree that the plugin states, if it states one for every term."""
    degrees = [i.metadata().get("quadrature_degree") for i in weak.form.integrals_by_type("cell")]
    return dx(degree=max(degrees)) if all(isinstance(degree, int) for degree in degrees) else dx


def _check(weak: WeakForm) -> None:
    """A cell's equations are singular without the divergence, and Slate would abort."""
    name = f"{weak.name}.form"
    by_parts = Grad(weak.v) in weak.terms
    if Grad(weak.q) not in weak.terms and not (
        by_parts and weak.q in terms(weak.factor(Grad(weak.v)))
    ):
        raise InputError(f"{name} lacks the term div(q) * v * dx. Add it.")
    if by_parts and not terms(weak.factor(Grad(weak.v))).isdisjoint([Grad(weak.q), Grad(weak.u)]):
        raise InputError(
            f"{name} multiplies grad(v) by another derivative, which is a second diffusion. Put "
            "all of the diffusion into the flux law."
        )
    _check_tests(weak)
    on_boundary = weak.form.integrals_by_type("exterior_facet")
    if any(weak.p in terms(part.integrand()) for part in on_boundary):
        raise InputError(
            f"{name} tests a ds term with p, which would change the boundary conditions. Remove "
            "it, and give the conditions in the case."
        )
    if by_parts and on_boundary and not weak.form.integrals_by_type("interior_facet"):
        raise InputError(
            f"{name} has grad(v) and ds terms but no dS terms, and v is discontinuous. Write its "
            "second equation without integrating by parts."
        )
    if Grad(weak.u) in weak.terms and weak.couples_cells:
        raise InputError(
            f"{name} has grad(u), which is the whole gradient, and dS terms in u, which may count "
            "its jumps again. Remove the dS terms, or move the derivative onto v."
        )


def _check_tests(weak: WeakForm) -> None:
    test = ufl.TestFunction(weak.u.ufl_function_space())
    scalar = test[0] if weak.shape else test
    tests = weak.p, Grad(weak.p), weak.v, Grad(weak.v)
    stand_ins = {term: scalar * weak.symbol(term.ufl_shape) for term in tests}
    try:
        check_integrand_arity(remove_complex_nodes(ufl.replace(weak.integrand, stand_ins)), (test,))
    except ArityMismatch:
        raise InputError(
            f"{weak.name}.form is not linear in the test functions. Give each term one factor p "
            "or v."
        ) from None
