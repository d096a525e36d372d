from dataclasses import dataclass
from math import sin

import firedrake as fd
import numpy as np
import pytest
import ufl

from adaptpp import Case, Dirichlet, Equation, Flux, InputError, Raster, Robin, Shape, adapt
from adaptpp.data.sampling import sample
from adaptpp.problems import AdvectionDiffusion, Poisson, Reaction
from helpers import ROOT, problem_on

PLATE = ROOT / "examples/plate.msh"


@dataclass(frozen=True)
class NoDivergence(Equation):
    def form(self, q, u, p, v):
        return self.constitutive(q, u, p)


@dataclass(frozen=True)
class ByParts(Equation):
    def form(self, q, u, p, v):
        return self.constitutive(q, u, p) + (ufl.div(q) * v - u * v.dx(0) + 2 * u * v) * ufl.dx


def test_the_source_is_derived_from_the_form_even_by_parts():
    problem = problem_on(equation=ByParts(3.0), exact=lambda x: x[0] ** 2 * x[1])
    x, y = problem.geometry.vertices.mean(axis=1).T
    np.testing.assert_allclose(
        sample(problem.loads.volume, problem.geometry.cells)[:, 0, 0],
        -6 * y + 2 * x * y + 2 * x**2 * y,
    )


def test_materials_may_mix_scalars_tensors_and_expressions():
    problem = problem_on(PLATE, Poisson({"air": [[2, 1], [1, 2]], "*": lambda x: 5 + 0 * x[0]}))
    air = problem.domain.cell_labels == 2
    np.testing.assert_allclose(problem.diffusion.least, np.where(air, 1, 5))
    np.testing.assert_allclose(problem.diffusion.greatest, np.where(air, 3, 5))


def test_an_expression_on_the_users_mesh_follows_the_refinement():
    mesh = fd.UnitSquareMesh(4, 4, diagonal="right")
    x, y = fd.SpatialCoordinate(mesh)
    history = adapt(
        Case(Poisson(), mesh, exact=x * (1 - x) * ufl.sin(np.pi * y)), uniform=True, levels=2
    ).history
    assert history["eta"].tolist() == pytest.approx([2.83126185e-02, 7.83814435e-03])
    assert mesh.num_cells() == 32


@pytest.mark.parametrize(
    ("equation", "data", "message"),
    [
        (Poisson(0), {}, "not positive definite"),
        (Poisson(lambda x: x[0] - 0.01), {}, "not positive definite"),
        (Poisson([[1, 2], [2, 1]]), {}, "not positive definite"),
        (Poisson([[1, 0.5], [0, 1]]), {}, "not symmetric"),
        (Poisson(np.eye(3)), {}, "2D mesh"),
        (Poisson("1 + t"), {}, "cannot use the time"),
        (Poisson(object()), {}, "function of x"),
        (Poisson({"steel": 1}), {}, "no value for the material 'air'"),
        (Poisson({"stel": 1, "air": 2}), {}, "Did you mean 'steel'"),
        (Poisson(Raster(np.ones((2, 2)), [(0, 0), (1, 1)])), {}, "must contain the mesh"),
        (Reaction(rate=float("inf")), {}, "rate is inf"),
        (AdvectionDiffusion(velocity=(1, 2, 3)), {}, "right shape"),
        (Equation(), {}, "no weak form"),
        (NoDivergence(), {}, "lacks the term"),
        (Poisson(), {"source": lambda x: ufl.sqrt(x[0] - 1)}, "source is not finite near"),
        (Poisson(), {"source": lambda x: sin(x[0])}, "functions of ufl"),
        (Poisson(), {"source": (1, 2)}, "Give a scalar"),
        (Poisson(), {"boundary": {"cold": Dirichlet(0)}}, "'top', without a tag has no condition"),
        (Poisson(), {"boundary": {"cld": Dirichlet(0), "*": Flux(0)}}, "Did you mean 'cold'"),
        (Poisson(), {"boundary": {"cold": Dirichlet(0), 3: Flux(0)}}, "overlap"),
        (Poisson(), {"boundary": {"*": Robin(-1, 0)}}, "negative"),
        (Poisson(), {"boundary": {"*": 0}}, "Use Dirichlet"),
    ],
)
def test_bad_data_are_refused_by_name(equation, data, message):
    with pytest.raises(InputError, match=message):
        adapt(Case(equation, PLATE, **data))


def test_the_size_of_a_cell_in_a_coefficient_is_that_of_the_real_cell():
    """The torsion function is 0.0736714 at the centre of the square."""
    case = Case(
        Poisson(lambda x: 0.01 + ufl.CellDiameter(ufl.domain.extract_unique_domain(x))),
        Shape("square", 8),
        source=1,
    )
    centre = adapt(case, degree=2, levels=1).at([0.5, 0.5])
    assert centre == pytest.approx(0.0736714 / (0.01 + 2**0.5 / 8), rel=1e-3)
