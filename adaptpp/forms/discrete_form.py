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

from ..backend.algebra import is_zero, terms
from ..backend.symbolic import expand
from ..case.exceptions import InputError
from .law import Law
from .weak import WeakForm


def solved_form(law: Law, q: Expr, u: Expr, p: Expr, v: Expr) -> ufl.Form:
    """For a law of the physical domain. A form that the method cannot treat is refused."""
    weak = law.weak
    _check_divergence(weak)
    _check_tests(weak)
    _check_facet_terms(weak)
    _check_rotation(law)
    if law.is_plain and weak.terms.isdisjoint([Grad(weak.u), Grad(weak.v)]):
        return weak.equation.form(q, u, p, v)
    if weak.facet_integrals and Grad(weak.v) in weak.terms:
        # The facet terms complete an integration by parts, which must therefore stay.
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
    on_cells = weak.form.integrals_by_type("cell")
    degrees = [part.metadata().get("quadrature_degree") for part in on_cells]
    if all(isinstance(degree, int) for degree in degrees):
        return dx(degree=max(degrees))
    return dx


def _check_divergence(weak: WeakForm) -> None:
    """A cell's equations are singular without the divergence, and Slate would abort."""
    by_parts = terms(weak.factor(Grad(weak.v)))
    if Grad(weak.q) not in weak.terms and weak.q not in by_parts:
        raise InputError(f"{weak.name}.form lacks the term div(q) * v * dx. Add it.")
    if not by_parts.isdisjoint([Grad(weak.q), Grad(weak.u)]):
        raise InputError(
            f"{weak.name}.form multiplies grad(v) by another derivative, which is a second "
            "diffusion. Put all of the diffusion into the flux law."
        )


def _check_tests(weak: WeakForm) -> None:
    test = ufl.TestFunction(weak.u.ufl_function_space())
    scalar = test[0] if weak.shape else test
    tests = [weak.p, Grad(weak.p), weak.v, Grad(weak.v)]
    stand_ins = {term: scalar * weak.symbol(term.ufl_shape) for term in tests}
    integrand = remove_complex_nodes(ufl.replace(weak.integrand, stand_ins))
    try:
        check_integrand_arity(integrand, (test,))
    except ArityMismatch:
        raise InputError(
            f"{weak.name}.form is not linear in the test functions. Give each term one factor p "
            "or v."
        ) from None


def _check_facet_terms(weak: WeakForm) -> None:
    name = f"{weak.name}.form"
    on_boundary = weak.form.integrals_by_type("exterior_facet")
    inside = weak.form.integrals_by_type("interior_facet")
    if any(weak.p in terms(part.integrand()) for part in on_boundary):
        raise InputError(
            f"{name} tests a ds term with p, which would change the boundary conditions. Remove "
            "it, and give the conditions in the case."
        )
    if Grad(weak.v) in weak.terms and on_boundary and not inside:
        raise InputError(
            f"{name} has grad(v) and ds terms but no dS terms, and v is discontinuous. Write its "
            "second equation without integrating by parts."
        )
    if Grad(weak.u) in weak.terms and weak.couples_cells:
        raise InputError(
            f"{name} has grad(u), which is the whole gradient, and dS terms in u, which may count "
            "its jumps again. Remove the dS terms, or move the derivative onto v."
        )


def _check_rotation(law: Law) -> None:
    """A law in sym(q) leaves the skew part of q free, and the system singular, unless the
    plugin asks for a rotation. The second equation does not see that."""
    if law.is_symmetric:
        if Grad(law.u) in terms(expand(law.weak.strong(law.weak.v))):
            raise InputError(
                f"the second equation of {law.weak.name} has grad(u), and a symmetric law gives "
                "only its symmetric part. Write self.gradient(q) for that."
            )
        return
    is_square = law.weak.shape == (law.weak.dimension,)
    if law.is_fickian or not is_square or not law.is_affine:
        return
    change = law.gradient(law.q, law.u) - law.gradient(law.q.T, law.u)
    if is_zero(change, law.unknowns):
        raise InputError(
            f"the first equation of {law.weak.name} sees only the symmetric part of q, so nothing "
            "fixes the rest. If q is a stress, set symmetric = True beside vector = True."
        )
