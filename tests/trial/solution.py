"""A draw's coefficients and exact solution in SymPy, and the flux and source that follow.

The diffusion is a(y) M, and u = offset + w(x) (U(x, z) + V(y)). Where a jumps, a V' does not, so
the normal flux is continuous. As w(1) = 0, u is constant on the right side. The "plain" solution
is offset + w(x), which needs no source in any layers, and so has narrow intervals on rough data.
"""

from dataclasses import dataclass

import numpy as np
import sympy as sp
import ufl
from trial.box import MATERIALS

X, Y, Z = sp.symbols("x y z")
EAST, NORTH = sp.symbols("east north")  # 1 in the materials with x > 1/2 or y > 1/2, or else 0
HALF = sp.Rational(1, 2)
PIXEL_ROWS = 13  # no mesh has a line between two of them


class Step(sp.Function):
    """1 for a positive argument, or else 0. Derivatives are taken on each side of the jump."""

    @classmethod
    def eval(cls, t):
        return sp.Heaviside(t, 0) if t.is_number else None

    def fdiff(self, argindex=1):
        return sp.S.Zero


class Ramp(sp.Function):
    """max(t, 0), which lets the library see that a formula with a kink is continuous."""

    @classmethod
    def eval(cls, t):
        return sp.Max(t, 0) if t.is_number else None

    def fdiff(self, argindex=1):
        return Step(self.args[0])


IN_NUMPY = {"Step": lambda t: np.heaviside(t, 0), "Ramp": lambda t: np.maximum(t, 0)}
IN_UFL = {
    "Step": lambda t: ufl.conditional(t > 0, 1.0, 0.0),
    "Ramp": lambda t: ufl.max_value(t, 0.0),
    **{name: getattr(ufl, name) for name in ("sin", "cos", "tanh")},
}


@dataclass(frozen=True)
class Solution:
    """div q + velocity . grad u + rate u = source, with q = -scale tensor (grad u - gravity).

    `weight` is 2 pi x in a body of revolution, or else 1. `breaks` has the values of x or y
    between which everything is smooth. `u_formula` is u without EAST and NORTH.
    """

    coordinates: tuple
    scale: sp.Expr
    tensor: sp.Matrix
    velocity: sp.Matrix
    rate: sp.Expr
    gravity: sp.Matrix
    weight: sp.Expr
    breaks: tuple
    u_formula: sp.Expr

    @property
    def u(self):
        kinks = {Ramp(X - HALF): EAST * (X - HALF), Ramp(Y - HALF): NORTH * (Y - HALF)}
        return self.u_formula.xreplace(kinks)

    @property
    def gradient(self):
        return sp.Matrix([self.u.diff(each) for each in self.coordinates])

    @property
    def q(self):
        return -self.scale * self.tensor * (self.gradient - self.gravity)

    @property
    def source(self):
        q = self.q
        divergence = sum(q[axis].diff(each) for axis, each in enumerate(self.coordinates))
        if self.weight != 1:
            divergence += sp.expand_mul(q[0] / X)  # multiplied out, it is finite on the axis
        return divergence + self.velocity.dot(self.gradient) + self.rate * self.u

    def values(self, expression, points):
        """At points of the shape (dimension, n)."""
        function = sp.lambdify([*self.coordinates, EAST, NORTH], expression, [IN_NUMPY, "numpy"])
        return function(*points, points[0] > 0.5, points[1] > 0.5) + np.zeros(points.shape[1])

    def field(self, expression, origin):
        """The expression as a case takes it, on a mesh that is moved to the origin."""
        expression = sp.sympify(expression)
        if expression.has(EAST, NORTH):
            by_material = {}
            for name in MATERIALS:
                place = {EAST: int(name[1] == "e"), NORTH: int(name[0] == "n")}
                by_material[name] = self.field(expression.subs(place), origin)
            return by_material
        if expression.is_number:
            return float(expression)
        function = sp.lambdify(self.coordinates, expression, [IN_UFL, "math"], cse=True)
        return lambda x: function(*(x[axis] - start for axis, start in enumerate(origin)))


def draw_solution(draw, random):
    coordinates = (X, Y, Z)[: draw["dimension"]]
    is_revolved = draw["form"] == "axisymmetric"
    level = sp.Rational(int(random.integers(9, 11)), PIXEL_ROWS)  # it passes through the bore
    contrast = _dyadic(10 ** (random.choice([-1, 1]) * random.uniform(1, 2)))
    thickness = _dyadic(random.uniform(0.02, 0.06))
    scale = {
        "constant": _dyadic(10 ** random.uniform(-1, 1)),
        "by material": 1 + (contrast - 1) * NORTH,
        "steep": (1 + contrast) / 2 + (contrast - 1) / 2 * sp.tanh((Y - level) / thickness),
        "inside cells": 1 + (contrast - 1) * Step(Y - level),
        "raster": 1 + (contrast - 1) * Step(Y - level),
        "tensor": sp.S.One,
    }[draw["diffusion"]]
    interface = {"by material": HALF, "inside cells": level, "raster": level}.get(draw["diffusion"])

    w = 1 - X**2 if is_revolved else 1 - X
    u = draw["offset"] + w
    if draw["solution"] == "wavy":
        phase = _dyadic(random.uniform(6, 14)) * w + _dyadic(random.uniform(0, 6))
        if draw["dimension"] == 3:
            phase += _dyadic(random.uniform(1, 6)) * Z
        u += w * (sp.cos(phase) / 2 + _across_layers(interface, contrast, random))
    if draw["walls"] == "drain":
        u += _dyadic(random.uniform(1, 3)) * w * Ramp(X - HALF)
    gravity = _gravity(draw, random)
    u += gravity.dot(coordinates)

    strength = _dyadic(10 ** random.uniform(-0.5, 2))
    rates = {"none": sp.S.Zero, "constant": strength, "inside cells": strength * Step(level - Y)}
    around_level = [level + thickness * distance for distance in (-4, -1, 0, 1, 4)]
    return Solution(
        coordinates=coordinates,
        scale=scale,
        tensor=_tensor(draw, random),
        velocity=_velocity(draw, level, random),
        rate=rates[draw["reaction"]],
        gravity=gravity,
        weight=2 * sp.pi * X if is_revolved else sp.S.One,
        breaks=(0.5, *map(float, around_level)),
        u_formula=u,
    )


def _dyadic(number):
    """A nearby fraction that SymPy and floating point both hold exactly."""
    return sp.Rational(round(1024 * number), 1024)


def _across_layers(interface, contrast, random):
    """V(y), whose slope is divided by the contrast above the interface, if there is one."""
    size = _dyadic(random.uniform(0.3, 1))
    if interface is None:
        return size * sp.sin(_dyadic(random.uniform(1, 5)) * Y)
    height = Ramp(Y - interface)
    above = height * (height + 2 * interface)  # y^2 - interface^2 there, and 0 below
    return size * min(contrast, 1) * (Y**2 + (1 / contrast - 1) * above)


def _tensor(draw, random):
    dimension = draw["dimension"]
    if draw["diffusion"] != "tensor":
        return sp.eye(dimension)
    factor = random.normal(size=(dimension, dimension))
    tensor = factor @ factor.T + 0.1 * np.eye(dimension)
    if draw["form"] == "axisymmetric":  # or else a flux would cross the axis
        tensor = np.diag(np.diag(tensor))
    return sp.Matrix(tensor).applyfunc(_dyadic)


def _velocity(draw, level, random):
    """Along x in layers of y, or in a body of revolution along the axis in layers of x."""
    is_revolved = draw["form"] == "axisymmetric"
    profile = {
        "none": 0,
        "constant": 1,
        "by material": 1 + 2 * (EAST if is_revolved else NORTH),
        "inside cells": 1 + 2 * Step((X if is_revolved else Y) - level),
    }[draw["advection"]]
    velocity = sp.zeros(draw["dimension"], 1)
    velocity[1 if is_revolved else 0] = _dyadic(random.uniform(0.3, 3)) * profile
    return velocity


def _gravity(draw, random):
    """Down the last axis, unless u has to be constant on the right side."""
    gravity = sp.zeros(draw["dimension"], 1)
    if draw["form"] == "darcy":
        axis = 0 if draw["conditions"] == "total flux" else -1
        gravity[axis] = -_dyadic(random.uniform(1, 10))
    return gravity
