"""A coarse curved mesh lies off its drawing, whose values the intervals in time must hold."""

import numpy as np
from scipy.special import j1, jn_zeros

from adaptpp import Case, Dirichlet, Flow, Mean, MeshFile, Ramps, Robin, Time, adapt
from adaptpp.problems import Poisson
from adaptpp.transient import drawing

TIMES = np.array([0.05, 0.4])
DISC = """
SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 0, 1};
Physical Surface("body") = {1}; Physical Curve("rim") = {1};
"""


def cooling_disc():
    """From u = 1 with the rim at 0: the mean, that within 0.3 of the centre, and the outflow."""
    roots = jn_zeros(0, 200)
    decays = np.exp(-np.outer(TIMES, roots**2))
    return {
        "mean": decays @ (4 / roots**2),
        "near": decays @ (4 * j1(0.3 * roots) / (0.3 * roots**2 * j1(roots))),
        "loss": decays.sum(axis=1) * 4 * np.pi,
    }


def solved(tmp_path, order, condition, initial, goals, **parameters):
    path = tmp_path / "disc.geo"
    path.write_text(DISC)
    mesh = MeshFile(path, size=0.6, order=order)
    time = Time(1, initial, TIMES)
    case = Case(
        Poisson(), mesh, boundary={"rim": condition}, goals=goals, time=time, parameters=parameters
    )
    return adapt(case, degree=3, levels=2, uniform=True)


def assert_holds(result, truths):
    for name, truth in truths.items():
        assert result.goals[name].guaranteed, result.goals[name].reason
        misses = np.abs(result.series[f"goal_{name}"] - truth)
        errors = result.series[f"goal_{name}_error"]
        assert (misses <= errors).all(), name


def test_a_cooling_disc(tmp_path):
    # These data are 0 on the circle and 1 inside it, but not so on the mesh's boundary.
    rim = Dirichlet("3 * (x^2 + y^2 - 1)")
    goals = {"mean": Mean(), "near": Mean(near=(0, 0), radius=0.3), "loss": Flow("rim")}
    assert_holds(solved(tmp_path, 2, rim, 1, goals), cooling_disc())


def test_without_the_drawings_share_that_disc_is_missed(tmp_path, monkeypatch):
    monkeypatch.setattr(drawing, "motion_of", lambda domain: None)
    rim = Dirichlet("3 * (x^2 + y^2 - 1)")
    mean = solved(tmp_path, 2, rim, 1, {"mean": Mean()}).goals["mean"]
    assert abs(mean.value - cooling_disc()["mean"][-1]) > mean.error


def test_a_start_that_jumps_in_curved_cells_is_only_estimated(tmp_path):
    initial = "where(x > 0.1, 1, 0)"
    mean = solved(tmp_path, 2, Dirichlet(0), initial, {"mean": Mean()}).goals["mean"]
    assert not mean.guaranteed
    assert "may jump in a curved cell" in mean.reason


def test_a_disc_that_warms_evenly_behind_a_robin_condition(tmp_path):
    """u = x^2 + y^2 + 4 t, so the air is 2 / h warmer than the rim."""
    air = Robin(2, "air")
    goals = {"surface": Mean(on="rim"), "loss": Flow("rim"), "mean": Mean()}
    truths = {"surface": 1 + 4 * TIMES, "loss": -4 * np.pi, "mean": 0.5 + 4 * TIMES}
    assert_holds(solved(tmp_path, 2, air, "x^2 + y^2", goals, air=Ramps([[0, 2], [1, 6]])), truths)
