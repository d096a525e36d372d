"""A user's plugins: each kind of flux law and balance, with advection and a reaction."""

from dataclasses import dataclass

from ufl import div, dot, dx, grad

from adaptpp import Equation, Field
from adaptpp.problems import Axisymmetric, Darcy


def _lower_terms(equation, u, v):
    return (dot(equation.velocity, grad(u)) + equation.rate * u) * v * dx


@dataclass(frozen=True)
class Transport(Equation):
    velocity: Field = None
    rate: Field = None
    bounded = True

    def form(self, q, u, p, v):
        return self.constitutive(q, u, p) + div(q) * v * dx + _lower_terms(self, u, v)


@dataclass(frozen=True)
class DarcyTransport(Darcy):
    velocity: Field = None
    rate: Field = None

    def form(self, q, u, p, v):
        return super().form(q, u, p, v) + _lower_terms(self, u, v)


@dataclass(frozen=True)
class AxisymmetricTransport(Axisymmetric):
    velocity: Field = None
    rate: Field = None

    def form(self, q, u, p, v):
        return super().form(q, u, p, v) + _lower_terms(self, u, v)
