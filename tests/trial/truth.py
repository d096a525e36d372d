"""The true values of goals on the drawn domain, by SymPy and Gauss rules alone."""

from dataclasses import dataclass

import numpy as np
import sympy as sp
from trial import box, rules
from trial.solution import EAST, NORTH, X, Y

ROUND_OFF = 1e-14  # of the integral of an integrand's size
NORMALS = {
    "left": (-1, 0, 0),
    "right": (1, 0, 0),
    "bottom": (0, -1, 0),
    "top": (0, 1, 0),
    "back": (0, 0, -1),
    "front": (0, 0, 1),
    "section": (1, 0, 0),
    "drain": (1 - 2 * EAST, 0, 0),
    "wall": (0, 1 - 2 * NORTH, 0),
    "bore": (
        (box.BORE_CENTRE[0] - X) / box.BORE_RADIUS,
        (box.BORE_CENTRE[1] - Y) / box.BORE_RADIUS,
        0,
    ),
}


@dataclass(frozen=True)
class Known:
    """A true value, up to the round-off of working it out."""

    value: float
    round_off: float = 0.0

    def __neg__(self):
        return Known(-self.value, self.round_off)


class Truth:
    """Integrals of a draw's solution. Those of a body of revolution have its weight."""

    def __init__(self, draw, solution):
        self.solution = solution
        self.dimension = draw["dimension"]
        self.has_bore = draw["bore"] != "none"
        self.u = solution.u
        if draw["conditions"] == "only flux" and draw["reaction"] == "none":
            self.u -= draw["offset"]  # exactly, or the mean would carry its round-off
            self.u -= self.mean(self.material("*")).value

    def normal(self, tag):
        return sp.Matrix(NORMALS[tag][: self.dimension])

    def material(self, name):
        extents = ((0, 1), (0, 1), (0, box.DEPTH)) if name == "*" else box.MATERIALS[name]
        rule = rules.box(extents[: self.dimension], self.solution.breaks)
        if self.has_bore and name in ("ne", "*"):
            return rule - rules.bore(self.dimension, self.solution.breaks)
        return rule

    def surface(self, tag):
        if tag == "bore":
            return rules.bore_surface(self.dimension, self.solution.breaks)
        extents = box.FACES[tag][: self.dimension]
        if tag != "drain":
            return rules.box(extents, self.solution.breaks)
        both_sides = rules.Rule(np.nextafter(0.5, [[0, 1]]), np.ones(2))
        rule = both_sides.times(rules.interval(0, 1, self.solution.breaks))
        return rule if self.dimension == 2 else rule.times(rules.interval(0, box.DEPTH))

    def ball(self, centre, radius):
        return rules.ball(centre, radius, self.solution.breaks)

    def integral(self, integrand, rule):
        terms = self.solution.values(self.solution.weight * integrand, rule.points) * rule.weights
        return Known(float(terms.sum()), ROUND_OFF * float(np.abs(terms).sum()))

    def mean(self, rule):
        size = self.integral(1, rule).value
        return self.integral(self.u / size, rule)

    def flow(self, tag):
        carried = self.solution.q + self.solution.velocity * self.u
        return self.integral(carried.dot(self.normal(tag)), self.surface(tag))
