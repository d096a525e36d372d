"""Round domains with exact solutions, for the tests and for benchmarks/curved.py."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import ufl

import user_plugins as user
from adaptpp import Case, Dirichlet, Equation, Flux, MeshFile, Robin
from adaptpp.data import bernstein
from adaptpp.data.simplices import simplex_measures
from adaptpp.mesh.arrays import distinct
from adaptpp.problems import AdvectionDiffusion, Poisson, Reaction, Stokes
from adaptpp.readers.cad.models import mesh_model

OCC = 'SetFactory("OpenCASCADE");\n'
SCRIPTS = {
    "annulus": """Disk(1) = {0, 0, 0, 1}; Disk(2) = {0, 0, 0, 0.5};
        BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};
        inner() = Curve In BoundingBox{-0.6, -0.6, -1, 0.6, 0.6, 1};
        outer() = Abs(Boundary{Surface{3};}); outer() -= inner();
        Physical Curve("bore") = inner(); Physical Curve("skin") = outer();
        Physical Surface("ring") = {3};""",
    "fibre": """Disk(1) = {0, 0, 0, 1}; Disk(2) = {0, 0, 0, 0.5};
        BooleanFragments{Surface{1, 2}; Delete;}{}
        Physical Surface("core") = {2}; Physical Surface("coat") = {3};""",
    "shell": """Sphere(1) = {0, 0, 0, 1}; Sphere(2) = {0, 0, 0, 0.5};
        BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};""",
    "octant": """Sphere(1) = {0, 0, 0, 1, 0, Pi / 2, Pi / 2}; Sphere(2) = {0, 0, 0, 0.5};
        BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};""",
}
CONTRAST = 1e6


def script(folder, name, size=2, **settings):
    path = Path(folder, f"{name}.geo")
    path.write_text(OCC + SCRIPTS[name] + "\n")
    return MeshFile(path, size=size, **settings)


def meshed(folder, text, **settings):
    """The arrays of a script's mesh."""
    path = Path(folder, "a.geo")
    path.write_text(text + "\n")
    return mesh_model(MeshFile(path, **settings))


def measure(arrays):
    """The area or volume. A polynomial's mean is that of its Bernstein coefficients."""
    measures = simplex_measures(arrays.points[distinct(arrays.cells.vertices)[0]])
    if arrays.curved:
        jacobians = np.eye(arrays.curved.dimension) + arrays.curved.slopes
        factors = bernstein.determinant(jacobians).mean(axis=1)
        measures *= np.where(arrays.curved_rows < 0, 1, factors[arrays.curved_rows])
    return measures.sum()


def smooth(x):
    """The fundamental solution, and a wave that has a source."""
    square = ufl.dot(x, x)
    return (ufl.ln(square) if len(x) == 2 else square**-0.5) + ufl.sin(2 * x[0] + x[len(x) - 1])


def wave_source(x):
    return 5 * ufl.sin(2 * x[0] + x[len(x) - 1])


def round_case(folder, name):
    mesh = script(folder, name)
    if name != "fibre":
        boundary = {"bore": Dirichlet(), "skin": Flux()} if name == "annulus" else None
        return Case(Poisson(), mesh, exact=smooth, source=wave_source, boundary=boundary)
    # A conducting cylinder of radius 1/2 in a uniform field.
    ratio = (1 - CONTRAST) / (1 + CONTRAST)
    exact = {
        "core": lambda x: (1 + ratio) * x[0],
        "coat": lambda x: x[0] * (1 + ratio / 4 / ufl.dot(x, x)),
    }
    return Case(Poisson({"core": CONTRAST, "coat": 1}), mesh, source=0, exact=exact)


def wave(x, phase=0):
    return ufl.sin(2 * x[0] + x[1] + phase)


def swirl(x):
    """Without divergence."""
    return ufl.as_vector([wave(x), -2 * wave(x)]) + ufl.as_vector([x[1] ** 2, x[0]])


@dataclass(frozen=True)
class Upwind(Equation):
    """Conservative advection with its own facet terms, and the coordinate from its mesh."""

    def form(self, q, u, p, v):
        mesh = ufl.domain.extract_unique_domain(v)
        x, n = ufl.SpatialCoordinate(mesh), ufl.FacetNormal(mesh)
        b = ufl.as_vector([1 + x[0], x[1]])
        out = ufl.max_value(ufl.dot(b, n), 0)
        cells = (ufl.div(q) * v - u * ufl.dot(b, ufl.grad(v))) * ufl.dx + u * v * ufl.dx
        inner = ufl.jump(v) * (out("+") * u("+") - out("-") * u("-")) * ufl.dS
        return self.constitutive(q, u, p) + cells + inner + ufl.dot(b, n) * u * v * ufl.ds


def plugin_cases(folder):
    """By name: a case on the annulus, and its family."""
    case = partial(Case, mesh=script(folder, "annulus"), exact=wave)
    robin = {"bore": Robin(lambda x: 2 + x[0]), "skin": Dirichlet()}
    tensor = [[lambda x: 2 + x[0], 0.5], [0.5, 1]]
    stress = lambda x: wave(x) * ufl.Identity(2) - ufl.grad(swirl(x))  # noqa: E731
    stokes = partial(case, Stokes(), exact=swirl, exact_flux=stress)
    species = lambda x: ufl.as_vector([2 + wave(x, phase) for phase in range(3)])  # noqa: E731
    return {
        "robin": (case(Reaction(tensor, rate=lambda x: 2 + x[1]), boundary=robin), "RT"),
        "floating": (case(Poisson(), boundary={"*": Flux()}), "BDM"),
        "advection": (case(AdvectionDiffusion(velocity=lambda x: [x[1], -x[0] + 1])), "BDM"),
        "hdg": (case(AdvectionDiffusion(velocity=(3, 1))), "HDG"),
        "enclosed": (stokes(), "BDM"),
        "open": (stokes(boundary={"bore": Flux()}), "HDG"),
        "nonlinear": (case(user.NonlinearA()), "RT"),
        "weighted": (case(user.Weighted(r="2 + x")), "RT"),
        "species": (case(user.Species(diffusion=[1, 2, 3]), exact=species), "RT"),
        "upwind": (case(Upwind()), "RT"),
    }
