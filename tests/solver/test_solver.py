from dataclasses import dataclass, replace

import firedrake as fd
import numpy as np
import pytest
import ufl
from petsctools import inserted_options

from adaptpp import (
    Case,
    Dirichlet,
    Equation,
    Field,
    Flux,
    InputError,
    Raster,
    Robin,
    Shape,
    SolveError,
    adapt,
    load_case,
)
from adaptpp.problems import AdvectionDiffusion, Poisson, Reaction, Stokes
from helpers import SQUARE, assert_same_history, rate


@dataclass(frozen=True)
class WithFacetTerm(Equation):
    """The added term vanishes for a conforming flux, but it couples neighbours."""

    def form(self, q, u, p, v):
        jumps = ufl.jump(q, ufl.FacetNormal(ufl.domain.extract_domains(q)[0])) * ufl.avg(v) * ufl.dS
        return self.constitutive(q, u, p) + ufl.div(q) * v * ufl.dx + jumps


@dataclass(frozen=True)
class Bratu(Equation):
    rate: Field = 1.0

    def form(self, q, u, p, v):
        return self.constitutive(q, u, p) + (ufl.div(q) - self.rate * ufl.exp(u)) * v * ufl.dx


@pytest.mark.mpi
@pytest.mark.parallel([1, 2])
def test_a_form_that_cannot_be_condensed_gives_the_same_solution():
    case = Case(
        Poisson(),
        SQUARE,
        source=1,
        boundary={"left": Dirichlet(1), "top": Robin(3, 2), "*": Flux(0.2)},
    )
    condensed = adapt(case, levels=3).history
    monolithic = adapt(replace(case, equation=WithFacetTerm()), levels=3).history
    np.testing.assert_allclose(
        monolithic[["eta", "flux_4"]], condensed[["eta", "flux_4"]], rtol=1e-9
    )


@pytest.mark.parametrize("name", ["lshape", "advection10"])
def test_the_iterative_solver_keeps_the_errors(name):
    direct, iterative = (
        adapt(name, degree=2, uniform=True, levels=3, solver=s).history
        for s in ("direct", "iterative")
    )
    assert direct["iterations"].isna().all() and iterative["iterations"].max() < 50
    assert_same_history(direct, iterative, rtol=1e-3)
    np.testing.assert_allclose(direct["err_nu_l2"], iterative["err_nu_l2"], rtol=1e-2)


def test_the_iterative_solver_follows_an_error_near_round_off():
    direct, iterative = (
        adapt("smooth", degree=4, uniform=True, levels=5, solver=s).history.iloc[-1]
        for s in ("direct", "iterative")
    )
    assert direct["eta"] < 1e-11
    assert iterative["err_q_l2"] <= iterative["bound"] <= 1.1 * direct["bound"]


def test_a_failed_iteration_falls_back_with_a_notice():
    with (
        inserted_options(parameters={"ksp_max_it": 1}, options_prefix="adaptpp_"),
        pytest.warns(UserWarning, match="Falling back"),
    ):
        history = adapt("smooth", levels=1, solver="iterative").history
    assert history["eta"][0] == pytest.approx(2.83126185e-02)


def test_an_indefinite_problem_is_solved():
    case = replace(load_case("reaction"), equation=Reaction(rate=-30))
    history = adapt(case, degree=2, uniform=True, levels=3).history
    assert rate(history, "err_q_l2") == pytest.approx(3, abs=0.1)
    assert history["bound"].isna().all()


@pytest.mark.filterwarnings("ignore:the data balance only")
@pytest.mark.parametrize("equation", [Poisson(), AdvectionDiffusion(velocity=(2, 1))])
def test_a_pure_flux_problem_has_zero_mean(equation):
    case = Case(equation, SQUARE, exact=lambda x: ufl.exp(x[0] + 2 * x[1]), boundary={"*": Flux()})
    result = adapt(case, degree=2, uniform=True, levels=3)
    assert fd.assemble(result.u * ufl.dx) == pytest.approx(0, abs=1e-11)
    assert rate(result.history, "err_nu_l2") == pytest.approx(4, abs=0.2)
    if isinstance(equation, Poisson):
        assert (result.history["bound"] >= result.history["err_q_l2"]).all()
    else:  # the flow enters through a flux condition
        assert result.history["bound"].isna().all()


def test_data_that_do_not_balance_are_refused():
    with pytest.raises(InputError, match="do not balance"):
        adapt(Case(Poisson(), SQUARE, source=1, boundary={"*": Flux(0.2499)}))
    with pytest.raises(InputError, match="net outflow"):
        adapt(
            Case(Stokes(), SQUARE, boundary={"left": Dirichlet((1, 0)), "*": Dirichlet(0)}),
            degree=2,
        )


def test_newton_finds_the_bratu_solution_or_says_that_it_cannot():
    """In 1D, u(1/2) = 2 ln cosh(t / 4), where t = sqrt(2 rate) cosh(t / 4)."""
    t = 0.0
    for _ in range(60):
        t = np.sqrt(2) * np.cosh(t / 4)
    boundary = {"left": Dirichlet(0), "right": Dirichlet(0), "*": Flux(0)}
    case = Case(Bratu(), SQUARE, boundary=boundary, probes=[(0.5, 0.4)])
    middle = adapt(case, degree=2, uniform=True, levels=2).history["nu_at_1"].iloc[-1]
    assert middle == pytest.approx(2 * np.log(np.cosh(t / 4)), rel=1e-5)
    with pytest.raises(SolveError):
        adapt(replace(case, equation=Bratu(rate=10)), degree=2, levels=1)


def layered(divisions):
    values = np.array([[1e-3, 2e4, 1.0]] * 2)
    boundary = {"left": Dirichlet(1), "right": Dirichlet(0), "*": Flux(0)}
    case = Case(
        Poisson(Raster(values, [(0, 0), (3, 2)])),
        Shape("square", divisions, (3, 2)),
        boundary=boundary,
    )
    return case, 2 / (1 / values[0]).sum()


def test_layers_in_series_give_the_harmonic_mean():
    case, flow = layered((3, 2))
    row = adapt(case, levels=1).history.iloc[0]
    assert [row["flux_2"], -row["flux_1"]] == pytest.approx([flow, flow], rel=1e-9)


def test_inflow_equals_outflow_at_a_contrast_of_ten_million():
    values = 10 ** np.random.default_rng(5).uniform(-3, 4, (40, 60))
    case = replace(layered((60, 40))[0], equation=Poisson(Raster(values, [(0, 0), (3, 2)])))
    row = adapt(case, levels=1).history.iloc[0]
    assert abs(row["flux_total"]) < 1e-13 * row["flux_2"]


def test_a_raster_that_cuts_the_cells_is_seen_and_bounded():
    case, flow = layered((4, 2))
    with pytest.warns(UserWarning, match="mesh that is fitted"):
        history = adapt(case, levels=3).history
    assert (history["oscillation"] > 1e-6).all()
    np.testing.assert_allclose(history["flux_2"], flow, rtol=1e-10)
    assert history["bound"].notna().all()
