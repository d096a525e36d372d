"""Random problems with one narrow feature, whose solution is known without the product.

Each function gives a case, and a level's flux error, or a lower limit of it, from its flux and row.
All numbers are Constants, so the cases of a kind share their kernels.
"""

import firedrake as fd
import numpy as np
import ufl
from scipy.special import erf, exp1

from adaptpp import Case, Dirichlet, Flux, Raster, Shape
from adaptpp.case.options import Options
from adaptpp.loop import run
from adaptpp.problems import Poisson

DROP = {"left": Dirichlet(1), "right": Dirichlet(0), "*": Flux(0)}


def draw(generator, dimension):
    """The mesh, a centre, a width, and a contrast."""
    mesh = Shape("square", int(generator.integers(2, 6))) if dimension == 2 else Shape("cube", 2)
    contrast = 10 ** (generator.uniform(0.5, 6) * generator.choice([-1, 1]))
    return mesh, generator.uniform(0.2, 0.8, dimension), 10 ** generator.uniform(-4, -1.5), contrast


def in_series(mesh, diffusion, resistance):
    """With the flow Q, the flux is (Q, 0), and (A^-1 q, q - q_h) = Q - Q_h."""
    flow = 1 / resistance
    return Case(Poisson(diffusion), mesh, boundary=DROP), (
        lambda q, row: abs(row["flux_2"] - flow) / np.sqrt(flow)
    )


def layer(generator, dimension):
    mesh, centre, width, contrast = draw(generator, dimension)
    middle, half, value = map(fd.Constant, (centre[0], width / 2, contrast))
    return in_series(
        mesh,
        lambda x: ufl.conditional(abs(x[0] - middle) < half, value, 1),
        1 - width + width / contrast,
    )


def ridge(generator, dimension):
    mesh, centre, width, contrast = draw(generator, dimension)
    middle, scale, height = map(fd.Constant, (centre[0], width, max(contrast, 1 / contrast)))
    area = np.sqrt(np.pi) * width * (erf(centre[0] / width) + erf((1 - centre[0]) / width)) / 2
    return in_series(
        mesh,
        lambda x: 1 / (1 + height * ufl.exp(-(((x[0] - middle) / scale) ** 2))),
        1 + float(height) * area,
    )


def pixel_rows(generator, dimension):
    mesh, _, width, contrast = draw(generator, dimension)
    values = np.ones(round(1 / width))
    values[generator.integers(len(values), size=3)] = contrast
    raster = Raster(values.reshape(*[1] * (dimension - 1), -1), [[0] * dimension, [1] * dimension])
    return in_series(mesh, raster, (1 / values).mean())


def channel(generator, dimension):
    """A layer along the flow. The Galerkin flux has |q - q_h|^2 = Q - Q_h."""
    mesh, centre, width, contrast = draw(generator, dimension)
    middle, half, value = map(fd.Constant, (centre[1], width / 2, contrast))
    flow = 1 - width + width * contrast
    case = Case(
        Poisson(lambda x: ufl.conditional(abs(x[1] - middle) < half, value, 1)), mesh, boundary=DROP
    )
    return case, lambda q, row: np.sqrt(abs(flow - row["flux_2"]))


def radial(mesh, centre, source, outside, profile):
    """A unit source around the centre, with the potential `outside` on the boundary.

    `profile(r)` is the part of the source within r. The error is integrated on rays from the
    centre, with steps that grow with the radius, inside the largest ball that fits.
    """
    dimension, radius = len(centre), min(centre.min(), 1 - centre.max()) * 0.999
    steps = (np.arange(150) + 0.5) / 150
    radii = radius * np.exp(-13 * steps)
    rays = np.random.default_rng(0).normal(size=(len(radii), 24, dimension))
    rays /= np.linalg.norm(rays, axis=2, keepdims=True)
    areas = 2 * np.pi * (dimension - 1) * radii ** (dimension - 1)
    exact = (profile(radii) / areas)[:, None, None] * rays

    def error(q, row):
        points = (centre + radii[:, None, None] * rays).reshape(-1, dimension)
        values = fd.PointEvaluator(q.function_space().mesh(), points, tolerance=1e-9).evaluate(q)
        squares = ((values.reshape(exact.shape) - exact) ** 2).sum(axis=2).mean(axis=1)
        return np.sqrt((squares * areas * radii).mean() * 13)

    def distance(x):
        offset = x - fd.Constant(centre)
        return ufl.dot(offset, offset)

    case = Case(
        Poisson(),
        mesh,
        source=lambda x: source(distance(x)),
        boundary={"*": Dirichlet(lambda x: outside(distance(x)))},
    )
    return case, error


def potential(dimension):
    if dimension == 2:
        return lambda square: -ufl.ln(square) / (4 * np.pi)
    return lambda square: 1 / ufl.sqrt(square) / (4 * np.pi)


def disc(generator, dimension):
    mesh, centre, width, _ = draw(generator, dimension)
    volume = np.pi * width**dimension * (1 if dimension == 2 else 4 / 3)
    square, density = fd.Constant(width**2), fd.Constant(1 / volume)
    return radial(
        mesh,
        centre,
        lambda r2: ufl.conditional(r2 < square, density, 0),
        potential(dimension),
        lambda r: np.minimum(r / width, 1) ** dimension,
    )


def gaussian(generator, dimension):
    mesh, centre, width, _ = draw(generator, dimension)
    square, density = fd.Constant(width**2), fd.Constant((np.sqrt(np.pi) * width) ** -dimension)
    assert exp1((0.2 / width) ** 2) < 1e-15, "the potential outside is that of a point"

    def shell(r):
        t = r / width
        return (
            -np.expm1(-(t**2)) if dimension == 2 else erf(t) - 2 * t * np.exp(-(t**2)) / np.pi**0.5
        )

    return radial(
        mesh, centre, lambda r2: density * ufl.exp(-r2 / square), potential(dimension), shell
    )


def strip(generator, dimension):
    """A unit inflow on a strip. A cosine series gives |q|^2, and q_h differs by at least the
    difference of the norms."""
    mesh, centre, width, _ = draw(generator, dimension)
    middle, half, rate = map(fd.Constant, (centre[1], width / 2, -1 / width))
    k = np.pi * np.arange(1, 200_000)
    energy = (
        1
        + (2 * (np.cos(k * centre[1]) * np.sinc(k * width / 2 / np.pi)) ** 2 * np.tanh(k) / k).sum()
    )
    inflow = Flux(lambda x: ufl.conditional(abs(x[1] - middle) < half, rate, 0))
    case = Case(Poisson(), mesh, boundary={"left": inflow, "right": Dirichlet(0), "*": Flux(0)})
    return case, lambda q, row: np.sqrt(energy) - row["q_norm"]


KINDS = (layer, ridge, pixel_rows, channel, disc, gaussian, strip)


def ratios(kind, seed, dimension, **options):
    """The true error over the bound on each level, which is NaN without a bound."""
    case, error = kind(np.random.default_rng(seed), dimension)
    found = []

    def watch(level):
        round_off = 1e-7 * level.row["q_norm"]
        found.append(
            (error(level.solution.q, level.row) - round_off) / level.row.get("bound", np.nan)
        )

    run(case, Options(**options), watch)
    return np.array(found)
