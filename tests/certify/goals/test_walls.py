"""Conditions on interior tags, flows across them, and boundaries with a total flux."""

from dataclasses import replace

import firedrake as fd
import numpy as np
import pytest
from certify.goals.grids import holds_on_every_level, pile_grid, tagged_grid

from adaptpp import Case, Dirichlet, Flow, Flux, InputError, Mean, Robin, Shape, TotalFlux, adapt
from adaptpp.binding.bind import bind
from adaptpp.problems import Poisson
from adaptpp.readers.domains import load_domain
from helpers import SQUARE

ENDS = {"left": Dirichlet(1), "right": Dirichlet(0), "*": Flux(0)}


def middle(x):
    return x[0] == 0.5


def test_a_pile_to_half_the_depth_lets_half_the_flow_pass(tmp_path):
    """By conjugate symmetry the flow is K H / 2."""
    mesh = pile_grid(tmp_path / "pile.msh")
    boundary = {"upstream": Dirichlet(4), "downstream": Dirichlet(0), "pile": Flux(0), "*": Flux(0)}
    case = Case(Poisson(), mesh, boundary=boundary, goals={"seepage": Flow("under")})
    result = adapt(case, degree=2, goal_rtol=1e-4)
    assert result.status == "done" and holds_on_every_level(result.history, "seepage", 2)
    assert result.history["flux_under"].iloc[-1] == pytest.approx(2, rel=3e-4)


@pytest.mark.parametrize(
    ("condition", "inflow", "drained"),
    [(Flux(0), 0, 0), (Dirichlet(0.25), 1.5, 1), (Robin(2, -1), 2, 3), (TotalFlux(2), 2, 2)],
)
def test_a_condition_holds_on_both_sides(tmp_path, condition, inflow, drained):
    mesh = tagged_grid(tmp_path / "a.msh", wall=middle)
    row = adapt(Case(Poisson(), mesh, boundary={**ENDS, "wall": condition}), levels=1).history
    assert -row["flux_left"][0] == pytest.approx(inflow, abs=1e-12)
    assert row["flux_wall"][0] == pytest.approx(drained, abs=1e-12)
    assert row["bound"][0] < 1e-10


@pytest.mark.parametrize(
    ("shape", "wall", "area", "new_vertices"),
    [
        (SQUARE, lambda x: middle(x) & (abs(x[1] - 0.375) < 0.2), 0.25, 0),
        (SQUARE, lambda x: (abs(x - 0.5) < 0.3).all(axis=0) & (x == 0.5).any(axis=0), 1, 3),
        (Shape("cube", 4), lambda x: middle(x) & (abs(x[1:] - 0.375) < 0.2).all(axis=0), 1 / 16, 0),
        (Shape("cube", 2), middle, 1, 9),
    ],
)
def test_a_cut_opens_every_facet_and_keeps_its_rim(tmp_path, shape, wall, area, new_vertices):
    mesh = tagged_grid(tmp_path / "a.msh", shape, wall=wall)
    closed = load_domain(mesh)
    opened = bind(Case(Poisson(), mesh, boundary={**ENDS, "wall": Flux(0)}), closed).mesh
    assert fd.assemble(1 * fd.ds(20, domain=opened)) == pytest.approx(2 * area)
    assert opened.num_vertices() - closed.mesh.num_vertices() == new_vertices


def test_a_part_that_a_wall_closes_off_needs_its_own_value(tmp_path):
    mesh = tagged_grid(tmp_path / "a.msh", wall=middle)
    case = Case(Poisson(), mesh, boundary={"left": Dirichlet(1), "wall": Flux(0), "*": Flux(0)})
    with pytest.raises(InputError, match="2 separate parts"):
        adapt(case)


def test_the_flow_across_a_closed_interior_tag_is_outward(tmp_path):
    mesh = tagged_grid(tmp_path / "a.msh", ring=lambda x: abs(x - 0.5).max(axis=0) == 0.25)
    case = Case(Poisson(), mesh, source=1, goals={"out": Flow("ring")})
    result = adapt(case, levels=1)
    assert result.history["flux_ring"][0] == pytest.approx(0.25)
    assert holds_on_every_level(result.history, "out", 0.25)
    with pytest.raises(InputError, match="which way 'ring' is crossed"):
        adapt(replace(case, goals={"out": Flow("ring", (1, 1))}))


def test_a_conductor_takes_the_level_that_its_total_needs():
    """The L between its end edges has the resistance 2.5585231423, with or without a ground."""
    goals = {"high": Mean(on="left"), "low": Mean(on="bottom")}
    boundary = {"left": TotalFlux(-1), "bottom": Dirichlet(0), "*": Flux(0)}
    case = Case(Poisson(), Shape("lshape", 2), boundary=boundary, goals=goals)
    history = adapt(case, degree=2, goal_tol=1e-4).history
    assert holds_on_every_level(history, "high", 2.5585231423)
    np.testing.assert_allclose(history["flux_1"], -1, rtol=1e-10)

    floating = replace(case, boundary=boundary | {"bottom": TotalFlux(1)})
    history = adapt(floating, degree=2, goal_tol=1e-4).history
    assert holds_on_every_level(history, "high", 2.5585231423 / 2)
    assert holds_on_every_level(history, "low", -2.5585231423 / 2)


def test_a_conductor_may_not_touch_a_given_value():
    with pytest.raises(InputError, match="touches boundary"):
        adapt(Case(Poisson(), SQUARE, boundary={"left": TotalFlux(1), "*": Dirichlet(0)}))
