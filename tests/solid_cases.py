"""Solids with known answers, for the tests and for benchmarks/solids.py."""

from pathlib import Path

import ufl
from firedrake import UnitSquareMesh

from adaptpp import Case, Dirichlet, Mean, MeshFile, Pressure, Shape, Traction
from adaptpp.problems import Elasticity

# The material, the load and the mean deflection, which is by hp elements of order 12 in NGSolve.
COOK = {
    "plane stress": (Elasticity(1, 1 / 3, "stress"), 1, 24.04160619),
    "nearly incompressible": (Elasticity(250, 0.4999), 100, 7.42693403),
}
L_ENERGIES = {0.3: 8.309088454793, 0.4999: 4.7214593672}  # of stress : strain
BORE = 0.5
RING = """SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 0, 1}; Disk(2) = {0, 0, 0, 0.5};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};
Physical Curve("bore") = Curve In BoundingBox{-0.6, -0.6, -1, 0.6, 0.6, 1};
Physical Surface("wall") = {3};
"""
OCTANT = """SetFactory("OpenCASCADE");
Sphere(1) = {0, 0, 0, 1, 0, Pi / 2, Pi / 2};
Sphere(2) = {0, 0, 0, 0.5, 0, Pi / 2, Pi / 2};
BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};
Physical Surface("bore") = Surface In BoundingBox{-0.6, -0.6, -0.6, 0.6, 0.6, 0.6};
Physical Surface("cut_x") = Surface In BoundingBox{-0.01, -2, -2, 0.01, 2, 2};
Physical Surface("cut_y") = Surface In BoundingBox{-2, -0.01, -2, 2, 0.01, 2};
Physical Surface("cut_z") = Surface In BoundingBox{-2, -2, -0.01, 2, 2, 0.01};
Physical Volume("wall") = {3};
"""


def roller(axis, dimension=2):
    return [Dirichlet(0) if other == axis else Traction(0) for other in range(dimension)]


def cook_mesh():
    """It has one triangle at the corner (48, 44), on which unstable spaces are singular."""
    mesh = UnitSquareMesh(2, 2)
    s, t = mesh.coordinates.dat.data.T.copy()
    mesh.coordinates.dat.data.T[:] = 48 * s, 44 * s + t * (44 - 28 * s)
    return mesh


def cook(equation, force=1):
    sides = {1: Dirichlet([0, 0]), 2: Traction([0, force / 16]), "*": Traction()}
    return Case(equation, cook_mesh(), boundary=sides, goals={"tip": Mean(on=2)})


def elastic_l(poisson):
    """The first symmetric mode of a free re-entrant corner, in plane strain."""
    a = 0.5444837367824639
    ratio = 0.5430755788367365
    kolosov = 3 - 4 * poisson

    def exact(x):
        t = ufl.atan2(x[1] - x[0], x[0] + x[1])
        size = (1 + poisson) * ufl.dot(x, x) ** (a / 2)
        along = (kolosov - ratio * (a + 1)) * ufl.cos(a * t) - a * ufl.cos((a - 2) * t)
        across = (kolosov + ratio * (a + 1)) * ufl.sin(a * t) + a * ufl.sin((a - 2) * t)
        return size * ufl.as_vector([along - across, along + across]) / 2**0.5

    sides = {"notch": Traction([0, 0]), "*": Dirichlet()}
    return Case(Elasticity(1, poisson), Shape("lshape"), exact=exact, source=0, boundary=sides)


def lame(folder, dimension, poisson=0.3, size=2, **data):
    """A ring that nothing holds, or an octant of a sphere on rollers, with a pressure of 1 inside.

    Both u and the stress are Lame's closed forms, so that neither comes from the plugin's law.
    """
    uniform = BORE**dimension / (1 - BORE**dimension)
    swelling = 1 - 2 * poisson if dimension == 3 else (1 - 2 * poisson) * (1 + poisson)

    def decay(x):
        return ufl.dot(x, x) ** (-dimension / 2) / (dimension - 1)

    def exact(x):
        return uniform * (swelling + (1 + poisson) * decay(x)) * x

    def flux(x):
        identity = ufl.Identity(dimension)
        radial = ufl.outer(x, x) / ufl.dot(x, x)
        return -uniform * (identity + decay(x) * (identity - dimension * radial))

    path = Path(folder, "wall.geo")
    path.write_text(RING if dimension == 2 else OCTANT)
    sides = {"bore": Pressure(1), "*": Traction([0] * dimension)}
    if dimension == 3:
        sides |= {f"cut_{name}": roller(axis, 3) for axis, name in enumerate("xyz")}
    mesh = MeshFile(path, size=size)
    equation = Elasticity(1, poisson)
    return Case(equation, mesh, boundary=sides, source=0, exact=exact, exact_flux=flux, **data)
