"""The nonlinear terms of a draw. The data make up for them, so that its solution stays."""

from dataclasses import dataclass, fields

import sympy as sp
import ufl
from trial.solution import EAST

from adaptpp import Field, Flux, Robin

REACH = 1000  # a confined term falls where u is farther than three quarters of this from its offset


class Laws:
    """The terms are functions of u less its offset, in SymPy or in UFL."""

    def __init__(self, draw, random):
        self.draw = draw
        self.strength = sp.Integer(2) ** int(random.integers(-2, 6)) * (1 + 3 * EAST)
        self.transfer = 2.0 ** int(random.integers(-1, 4))
        # Where the flow enters, the law must be as steep as the Robin condition in its place.
        self.least_slope = 0.5 if draw["advection"] == "none" else 64.0

    def rising(self, u):
        excess = u - self.draw["offset"]
        if self.draw["law"] == "confined":
            return excess**3 * (1 - (excess / REACH) ** 2)
        return excess**3

    def reaction(self, u):
        return 0 if self.draw["law"] == "boundary" else self.strength * self.rising(u)

    def with_reaction(self, equation, as_field):
        if self.draw["law"] == "boundary":
            return equation
        rising = self.rising

        @dataclass(frozen=True)
        class Reacting(type(equation)):
            strength: Field = None

            def form(self, q, u, p, v):
                return super().form(q, u, p, v) + self.strength * rising(u) * v * ufl.dx

        given = {field.name: getattr(equation, field.name) for field in fields(equation)}
        return Reacting(**given, strength=as_field(self.strength))

    def acts_on(self, tag, kind):
        """A barrier needs a law on every side with a flux, but for the axis."""
        if self.draw["law"] == "reaction" or (tag, self.draw["form"]) == ("left", "axisymmetric"):
            return False
        return kind is Robin or (kind is Flux and (self.draw["law"] == "confined" or tag == "top"))

    def flux(self, tag, outflow, solution, as_field):
        """The law has a kink at the offset. Its data may differ by material."""
        offset = self.draw["offset"]

        def law(u):
            excess = u - offset
            kinked = self.rising(u) + excess * abs(excess)
            return self.least_slope * excess + self.transfer * kinked

        def in_material(flow, value):
            return lambda x, u: _at(flow, x) + law(u) - law(_at(value, x))

        flows = as_field(tag, outflow)
        values = as_field(tag, solution)
        names = [each for each in (flows, values) if isinstance(each, dict)]
        if not names:
            return Flux(in_material(flows, values))
        return Flux({name: in_material(_of(flows, name), _of(values, name)) for name in names[0]})


def _of(field, material):
    return field[material] if isinstance(field, dict) else field


def _at(field, x):
    return field(x) if callable(field) else field
