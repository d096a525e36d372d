"""The built-in cases, each with a line that describes it."""

from functools import partial
from math import pi, tan
from typing import Any

import ufl
from ufl import as_vector, atan, atan2, conditional, cos, exp, grad, gt, lt, sin, sqrt
from ufl.core.expr import Expr

from adaptpp import Case, Dirichlet, Shape

from . import AdvectionDiffusion, Poisson, Reaction, Stokes

SQUARE = Shape("square")
LSHAPE = Shape("lshape")
CORNER_EXPONENT = 0.5444837367825  # of the Stokes velocity at a corner of 270 degrees


def smooth(x: Expr) -> Expr:
    return x[0] * (1 - x[0]) * sin(pi * x[1])


def radius(x: Expr) -> Expr:
    return sqrt(x[0] ** 2 + x[1] ** 2)


def angle_from_diagonal(x: Expr) -> Expr:
    """Its branch cut runs through the quadrant that the L-shape leaves out."""
    return atan2(x[1] - x[0], x[0] + x[1])


def corner(x: Expr) -> Expr:
    """It is harmonic, and vanishes on both sides of the re-entrant corner."""
    return radius(x) ** (2 / 3) * cos(2 / 3 * angle_from_diagonal(x))


def advection(peclet: float) -> Case:
    """Layers of width 1 / peclet at the two outflow sides."""

    def profile(t: Expr) -> Expr:
        return t - (exp(peclet * (t - 1)) - exp(-peclet)) / (1 - exp(-peclet))

    return Case(
        AdvectionDiffusion(velocity=(peclet, peclet)),
        SQUARE,
        exact=lambda x: profile(x[0]) * profile(x[1]),
        source=lambda x: peclet * (profile(x[0]) + profile(x[1])),
    )


def centred_square() -> Any:
    from firedrake import RectangleMesh

    return RectangleMesh(4, 4, 1, 1, originX=-1, originY=-1, diagonal="right")


def kellogg(g: float) -> Case:
    """u = r^g m(t), with the diffusion cot^2(pi g / 4) in quadrants 1 and 3, and 1 elsewhere."""
    rho = pi / 4
    sigma = pi / 4 - pi / (2 * g)

    def exact(x: Expr) -> Expr:
        angle = atan2(x[1], x[0]) + conditional(lt(x[1], 0), 2 * pi, 0)

        def piece(size: float, phase: float) -> Expr:
            return cos(size * g) * cos((angle - phase) * g)

        first = piece(pi / 2 - sigma, pi / 2 - rho)
        second = piece(rho, pi - sigma)
        third = piece(sigma, pi + rho)
        fourth = piece(pi / 2 - rho, 3 * pi / 2 + sigma)
        upper = conditional(gt(x[0], 0), first, second)
        lower = conditional(gt(x[0], 0), fourth, third)
        return radius(x) ** g * conditional(lt(x[1], 0), lower, upper)

    def diffusion(x: Expr) -> Expr:
        return conditional(gt(x[0] * x[1], 0), tan(pi * g / 4) ** -2, 1)

    return Case(Poisson(diffusion), centred_square, exact=exact, source=0)


def peak(x: Expr, centre: tuple[float, float]) -> Expr:
    return exp(-1000 * ((x[0] - centre[0]) ** 2 + (x[1] - centre[1]) ** 2))


def wavefront(x: Expr, steepness: float) -> Expr:
    return atan(steepness * (radius(x + as_vector([0.05, 0.05])) - 0.7))


def boundary_layer(x: Expr) -> Expr:
    return (1 - exp(10 * (x[0] - 1))) * (1 - exp(10 * (x[1] - 1))) * cos(pi * (x[0] + x[1]))


def stokes(mesh: Shape, stream: Any, pressure: Any, source: Any = None) -> Case:
    """The flow with this stream function and pressure, which are functions of x."""

    def velocity(x: Expr) -> Expr:
        return as_vector([stream(x).dx(1), -stream(x).dx(0)])

    def flux(x: Expr) -> Expr:
        return pressure(x) * ufl.Identity(2) - grad(velocity(x))

    return Case(Stokes(), mesh, exact=velocity, exact_flux=flux, source=source)


def corner_stream(x: Expr) -> Expr:
    """It and its gradient vanish on both sides of the re-entrant corner."""

    def mode(order: float) -> Expr:
        return cos(order * angle_from_diagonal(x)) / cos(order * 3 * pi / 4)

    fast = mode(1 + CORNER_EXPONENT)
    slow = mode(1 - CORNER_EXPONENT)
    return radius(x) ** (1 + CORNER_EXPONENT) * (fast - slow)


def corner_pressure(x: Expr) -> Expr:
    order = 1 - CORNER_EXPONENT
    radial = -4 * CORNER_EXPONENT * radius(x) ** -order
    return radial * sin(order * angle_from_diagonal(x)) / cos(order * 3 * pi / 4)


CASES: dict[str, tuple[str, Case]] = {
    "smooth": ("the paper's smooth solution", Case(Poisson(), SQUARE, exact=smooth)),
    "lshape": ("the paper's corner singularity", Case(Poisson(), LSHAPE, exact=corner, source=0)),
    "advection": ("the paper's outflow layers, P = 1000/3", advection(1000 / 3)),
    "advection10": ("the same with P = 10", advection(10)),
    "reaction": (
        "the smooth solution with rate 100",
        Case(Reaction(rate=100), SQUARE, exact=smooth),
    ),
    "cube": (
        "a smooth solution in 3D",
        Case(Poisson(), Shape("cube", 2), exact=lambda x: smooth(x) * exp(x[2])),
    ),
    "fichera": (
        "a unit load on the Fichera corner",
        Case(Poisson(), Shape("fichera", 1), source=1),
    ),
    "square-load": ("a unit load on the square", Case(Poisson(), SQUARE, source=1)),
    "lshape-load": ("a unit load on the L-shape", Case(Poisson(), LSHAPE, source=1)),
    "kellogg": ("Kellogg's checkerboard, u ~ r^0.25", kellogg(0.25)),
    "kellogg-hard": ("Kellogg's checkerboard, u ~ r^0.1", kellogg(0.1)),
    "sine": (
        "a solution that eta does not see on the first mesh",
        Case(Poisson(), SQUARE, exact=lambda x: sin(8 * pi * x[0]) * sin(8 * pi * x[1])),
    ),
    "peak": ("Mitchell's peak", Case(Poisson(), SQUARE, exact=partial(peak, centre=(0.5, 0.5)))),
    "hidden-peak": (
        "the peak inside a cell of the first mesh",
        Case(Poisson(), SQUARE, exact=partial(peak, centre=(0.4, 0.3))),
    ),
    "wavefront": (
        "Mitchell's circular front, steepness 20",
        Case(Poisson(), SQUARE, exact=partial(wavefront, steepness=20)),
    ),
    "wavefront-steep": (
        "the same with steepness 1000",
        Case(Poisson(), SQUARE, exact=partial(wavefront, steepness=1000)),
    ),
    "boundary-layer": (
        "Mitchell's boundary layer",
        Case(AdvectionDiffusion(0.1, velocity=(2, 1)), centred_square, exact=boundary_layer),
    ),
    "stokes": (
        "a smooth Stokes flow",
        stokes(SQUARE, lambda x: sin(2 * x[0]) * exp(x[1]), lambda x: cos(pi * x[0]) * x[1]),
    ),
    "stokes-corner": (
        "Stokes flow around the L-shape's corner",
        stokes(LSHAPE, corner_stream, corner_pressure, source=0),
    ),
    "cavity": (
        "the lid-driven cavity, with a lid that slows to rest at its ends",
        Case(
            Stokes(),
            SQUARE,
            boundary={"top": Dirichlet(lambda x: (1 - (2 * x[0] - 1) ** 16, 0)), "*": Dirichlet(0)},
        ),
    ),
}
