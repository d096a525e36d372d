from dataclasses import dataclass, replace

import firedrake as fd
import numpy as np
import pytest
import ufl
from petsctools import inserted_options
from reference_values import LSHAPE_ENERGY

from adaptpp import Case, Dirichlet, Flux, InputError, Robin, Shape, adapt, load_case
from adaptpp.certify.bound.lifting import lifting
from adaptpp.certify.guarantee import check_hypotheses
from adaptpp.certify.statement.statement import read_statement
from adaptpp.problems import AdvectionDiffusion, Poisson, Reaction
from helpers import SQUARE, problem_on


def random_case(generator, dimension):
    """The numbers are Constants, so that all the cases share their kernels."""
    mesh = fd.UnitSquareMesh(3, 2) if dimension == 2 else fd.UnitCubeMesh(1, 2, 1)
    points = mesh.coordinates.dat.data
    points[:] = (points + generator.uniform(-0.08, 0.08, points.shape)) * generator.uniform(
        0.5, 2, dimension
    )
    waves = fd.Constant(generator.normal(0, generator.choice([1, 5]), (2, dimension)))
    diffusion = 10 ** generator.uniform(-2, 2)
    if dimension == 2:
        root = generator.normal(size=(2, 2))
        diffusion *= root @ root.T + 0.1 * np.eye(2)
    equation = Reaction(diffusion, generator.choice([0, 0, 1, 1e3]))
    kinds = [Dirichlet(), Flux(), Robin(10 ** generator.uniform(-2, 3))]
    boundary = {side: kinds[generator.integers(3)] for side in range(1, 2 * dimension + 1)}
    if dimension == 2 and generator.random() < 0.3:
        equation = AdvectionDiffusion(diffusion, velocity=generator.uniform(2, 5, 2))
        boundary |= {1: Dirichlet(), 3: Dirichlet()}

    def exact(x):
        return ufl.sin((waves * x)[0]) * ufl.cos((waves * x)[1])

    return Case(equation, mesh, exact=exact, boundary=boundary)


@pytest.mark.parametrize(("dimension", "count"), [(2, 30), (3, 8)])
def test_the_bound_holds_on_random_problems(dimension, count):
    generator, bounded = np.random.default_rng(2026), 0
    for _ in range(count):
        history = adapt(random_case(generator, dimension), levels=2).history
        with_bound = history.dropna(subset="bound")
        assert (with_bound["bound"] >= with_bound["err_q_l2"]).all()
        bounded += history["bound"].notna().all()
    assert bounded >= 0.9 * count


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_the_bound_is_sharp_on_the_unit_load_lshape(degree):
    history = adapt("lshape-load", degree=degree, max_cells=2200).history
    ratios = history["bound"] / np.sqrt(history["q_norm"] ** 2 - LSHAPE_ENERGY)
    assert ratios.between(1, 1.35, inclusive="both").all()
    assert ratios[history["cells"] > 1000].max() <= 1.2


def test_the_bound_covers_a_solve_that_stopped_far_too_early():
    case = replace(load_case("smooth"), mesh=Shape("square", 32))
    converged = adapt(case, degree=2, levels=1).history.iloc[0]
    with inserted_options(parameters={"ksp_rtol": 0.2}, options_prefix="adaptpp_"):
        early = adapt(case, degree=2, levels=1, solver="iterative").history.iloc[0]
    assert early["bound"] >= early["err_q_l2"] > 100 * converged["bound"]


def test_the_bound_covers_dirichlet_data_that_no_node_or_moment_sees():
    case = Case(
        Poisson(),
        SQUARE,
        source=0,
        exact=lambda x: ufl.sin(96 * np.pi * x[0]) * ufl.exp(-96 * np.pi * x[1]),
    )
    row = adapt(case, levels=1).history.iloc[0]
    assert row["err_q_l2"] == pytest.approx(np.sqrt(48 * np.pi), rel=0.01)
    assert row["bound"] >= row["err_q_l2"] and row["oscillation"] > 1


def test_the_lifting_of_a_quadratic_defect():
    """In the lower triangle, x (1 - x) extends from y = 0 as (x - y)(1 - x) / (1 - y)."""
    boundary = {"bottom": Dirichlet(lambda x: x[0] * (1 - x[0])), "*": Flux(0)}
    problem = problem_on(Shape("square", 1), boundary=boundary)
    zero = fd.Function(fd.FunctionSpace(problem.mesh, "CG", 3))
    slope = lifting(read_statement(problem), zero).slope
    assert slope.max() ** 2 == pytest.approx((1 / 3 + 1 / 5) / 2)


@pytest.mark.parametrize(
    ("boundary", "exact"),
    [
        ({"*": Dirichlet(0)}, 1 / (np.pi * np.sqrt(2))),
        ({"left": Dirichlet(0), "*": Flux(0)}, 2 / np.pi),
        ({"left": Robin(1), "*": Flux(0)}, 1 / 0.860333589),  # the root of k tan k = 1
        ({"*": Flux(0)}, 1 / np.pi),
    ],
)
def test_friedrichs_constant_against_the_least_eigenvalue(boundary, exact):
    problem = problem_on(boundary=boundary)
    constants = check_hypotheses(problem, read_statement(problem), "BDM")
    assert exact * (1 - 1e-12) <= constants.friedrichs < 40 * exact


@dataclass(frozen=True)
class Cubic(Poisson):
    def form(self, q, u, p, v):
        return super().form(q, u, p, v) - u**3 * v * ufl.dx


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"equation": Cubic()}, "the reaction is not proved to rise with u"),
        ({"equation": Reaction(rate=-10)}, "not coercive"),
        (
            {
                "equation": AdvectionDiffusion(velocity=(1, 0)),
                "boundary": {"left": Flux(0), "*": Dirichlet(0)},
            },
            "flow enters",
        ),
        (
            {
                "equation": AdvectionDiffusion(
                    velocity=lambda x: (ufl.conditional(x[0] < 0.5, 0, 1), 0)
                )
            },
            "not continuous",
        ),
        ({"boundary": {"left": Dirichlet(1), "*": Dirichlet(0)}}, "data jump"),
        ({"boundary": {"*": Dirichlet(lambda x: ufl.conditional(x[0] < 0.4, 0, 1))}}, "data jump"),
    ],
)
def test_there_is_no_bound_where_the_proof_fails(changes, reason):
    case = replace(Case(Poisson(), SQUARE, source=1), **changes)
    assert adapt(case, levels=1).history["bound"].isna().all()
    with pytest.raises(InputError, match=reason):
        adapt(case, estimator="bound")
