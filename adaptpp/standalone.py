"""The postprocessor and the estimators, for the solution of anyone's own mixed or HDG solver."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import ufl
from firedrake import Function

from .backend.local import piecewise_constant
from .backend.parallel import root_of_total
from .binding.bind import bind
from .binding.coefficients import with_fields
from .binding.problem import Problem
from .binding.tangent import with_tangent
from .case.case import Case, Condition
from .case.equation import Equation
from .case.exceptions import InputError
from .case.fields import Field
from .method import estimate as estimating
from .method import postprocess as postprocessing
from .method.solve import Solution
from .readers.domains import load_domain


@dataclass(frozen=True)
class Estimate:
    """What `estimate` returns.

    Attributes:
        eta, eta_tilde: The paper's two estimators.
        indicators: eta_K, as a piecewise constant function.
    """

    eta: float
    eta_tilde: float
    indicators: Function


def postprocess(q_h: Function, u_h: Function, diffusion: Field = 1.0) -> tuple[Function, Function]:
    """The postprocessed potential nu_h and the representative of its residual, epsilon_h.

    Args:
        q_h: A flux that approximates -diffusion grad u, in BDM, RT or vector DG. For a vector u_h,
            it has a row for each component.
        u_h: The potential, in DG.
        diffusion: A `Field`; or a plugin such as `Stokes()`, whose flux law then interprets q_h.
    """
    post = postprocessing.postprocess(q_h, u_h, _problem(q_h, u_h, diffusion, None))
    return post.nu, post.epsilon


def estimate(
    q_h: Function,
    u_h: Function,
    diffusion: Field = 1.0,
    boundary: Mapping[Any, Condition] | None = None,
) -> Estimate:
    """The paper's error estimators, as an `Estimate`.

    Args:
        q_h, u_h, diffusion: As for `postprocess`.
        boundary: The conditions by tag, as for a `Case`. Without them, u = 0 on the boundary.
    """
    problem = _problem(q_h, u_h, diffusion, boundary)
    post = postprocessing.postprocess(q_h, u_h, problem)
    indicators = estimating.estimate(problem, Solution(q_h, u_h), post)
    return Estimate(
        eta=root_of_total(problem.comm, indicators.eta_squares),
        eta_tilde=root_of_total(problem.comm, indicators.eta_tilde_squares),
        indicators=piecewise_constant(problem.mesh, np.sqrt(indicators.eta_squares), "eta"),
    )


class _Constitutive(Equation):
    """The estimators need only the first equation."""

    def form(self, q: Any, u: Any, p: Any, v: Any) -> ufl.Form:
        return self.constitutive(q, u, p)


def _plugin(diffusion: Field, shape: tuple[int, ...], dimension: int) -> Equation:
    """The user's own, or else one with q = -diffusion grad u for a u of this shape."""
    if isinstance(diffusion, Equation):
        return diffusion
    equation = _Constitutive(diffusion)
    if shape == (dimension,):
        return with_fields(equation, vector=True)
    if shape:
        return with_fields(equation, components=shape[0])
    return equation


def _problem(q_h: Function, u_h: Function, diffusion: Field, boundary: Any) -> Problem:
    if not (isinstance(q_h, Function) and isinstance(u_h, Function)):
        raise InputError(
            "q_h and u_h must be Functions. Take them from w.subfunctions, not split(w)."
        )
    mesh = u_h.function_space().mesh()
    flux_shape = (*u_h.ufl_shape, mesh.geometric_dimension)
    if q_h.function_space().mesh() is not mesh or q_h.ufl_shape != flux_shape:
        raise InputError(
            "q_h must have the shape of the gradient of u_h, on the same mesh. Pass the flux first."
        )
    equation = _plugin(diffusion, u_h.ufl_shape, mesh.geometric_dimension)
    case = Case(equation, mesh, boundary=boundary)
    if mesh.coordinates.ufl_element().embedded_superdegree > 1:
        raise InputError("the mesh has curved cells, which only `adapt` takes. Use a straight one.")
    problem = bind(case, load_domain(mesh).straight(), allow_functions=True)
    if problem.layout.is_symmetric:
        raise InputError(
            f"{type(equation).__name__} is symmetric, so q_h and u_h do not give the rotation. "
            "Use `adapt` or `each_level`."
        )
    if problem.shape != u_h.ufl_shape:
        raise InputError(
            f"u_h has the shape {u_h.ufl_shape}, and {type(equation).__name__} needs "
            f"{problem.shape}. Give the plugin that u_h solves."
        )
    return with_tangent(problem, q_h, u_h)
