"""The head of a well is a conductor's value, so the shape of its screen barely widens it."""

import numpy as np

from adaptpp import Case, Dirichlet, Mean, MeshFile, TotalFlux, adapt
from adaptpp.problems import Poisson

RING = """
SetFactory("OpenCASCADE");
Circle(1) = {0, 0, 0, 0.1}; Circle(2) = {0, 0, 0, 1000};
Curve Loop(1) = {1}; Curve Loop(2) = {2};
Plane Surface(1) = {2, 1};
Physical Surface("sand") = {1}; Physical Curve("screen") = {1}; Physical Curve("far") = {2};
"""


def test_the_head_of_a_small_well_in_a_wide_aquifer_meets_thiems_formula(tmp_path):
    path = tmp_path / "ring.geo"
    path.write_text(RING)
    case = Case(
        Poisson(500),
        MeshFile(path, order=5),
        boundary={"screen": TotalFlux(800), "far": Dirichlet(0)},
        goals={"head": Mean(on="screen")},
    )
    result = adapt(case, degree=2, goal_rtol=1e-4)
    head = result.goals["head"]
    assert result.status == "done"
    assert head.guaranteed
    assert abs(head.value + 800 * np.log(1e4) / (2 * np.pi * 500)) <= head.error
