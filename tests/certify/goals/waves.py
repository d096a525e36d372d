"""Random problems with a plane wave for their solution, whose goals have closed forms."""

from dataclasses import dataclass

import firedrake as fd
import numpy as np
import ufl
from certify.goals.grids import tagged_grid
from scipy.special import j1, spherical_jn

from adaptpp import Case, Dirichlet, Equation, Field, Flow, Flux, Mean, Robin, Shape, adapt


@dataclass(frozen=True)
class Transport(Equation):
    velocity: Field = 0.0
    rate: Field = 0.0

    def form(self, q, u, p, v):
        lower = ufl.dot(self.velocity, self.gradient(q)) + self.rate * u
        return self.constitutive(q, u, p) + (ufl.div(q) + lower) * v * ufl.dx


def misses(seed, dimension, folder, **options):
    """Of the intervals on all levels: how many miss or are missing, and how many are due.

    u is the real part of exp(i (k.x + phase)). The two ends along x have any condition that
    keeps coercivity, and the other sides a flux or a Robin condition.
    """
    generator = np.random.default_rng(seed)
    k, phase = generator.normal(0, generator.choice([1, 4]), dimension), generator.uniform(0, 6)
    diffusion, axis = 10 ** generator.uniform(-1, 2), np.eye(dimension)[0]
    speed, rate = generator.choice([0, 1], 2) * diffusion * 10 ** generator.uniform(-1, [1, 3])
    kinds = [Dirichlet(), Robin(diffusion * 10 ** generator.uniform(-1, 3)), Flux()]
    boundary = {
        "left": kinds[generator.integers(1 if speed else 2)],
        "right": kinds[generator.integers(3)],
        "*": kinds[generator.integers(1, 3)],
    }

    def box_mean(low, high):
        centre, half = (np.add(high, low) / 2, np.subtract(high, low) / 2)
        return np.exp(1j * (k @ centre + phase)) * np.sinc(k * half / np.pi).prod()

    def at(x):
        return box_mean(x * axis, 1 - axis + x * axis)

    def flow(x):
        return ((speed - 1j * diffusion * k[0]) * at(x)).real

    centre, radius = generator.uniform(0.2, 0.8, dimension), 10 ** generator.uniform(-3, -0.7)
    turn = np.linalg.norm(k) * radius
    damping = 2 * j1(turn) / turn if dimension == 2 else 3 * spherical_jn(1, turn) / turn
    goals = {
        "in": (Flow("left"), -flow(0)),
        "out": (Flow("right"), flow(1)),
        "across": (Flow("middle"), flow(0.5)),
        "half": (Mean(2), box_mean(axis / 2, np.ones(dimension)).real),
        "end": (Mean(on="right"), at(1).real),
        "line": (Mean(on="middle"), at(0.5).real),
        "sensor": (Mean(near=centre, radius=radius), damping * np.cos(k @ centre + phase)),
    }
    shape = (
        Shape("square", 2 * int(generator.integers(1, 4))) if dimension == 2 else Shape("cube", 2)
    )
    mesh = tagged_grid(
        folder / f"{seed}.msh", shape, lambda x: x[0] > 0.5, middle=lambda x: x[0] == 0.5
    )
    case = Case(
        Transport(diffusion, speed * axis, rate),
        mesh,
        exact=lambda x: ufl.cos(ufl.dot(fd.Constant(k), x) + fd.Constant(phase)),
        boundary=boundary,
        goals={name: goal for name, (goal, _) in goals.items()},
    )
    history = adapt(case, **options).history
    missed = count = 0
    for name, (_, exact) in goals.items():
        lower, upper = history[f"goal_{name}_lower"], history[f"goal_{name}_upper"]
        holds = (lower <= exact) & (exact <= upper)
        missed += (~holds).sum()
        count += len(holds)
    return int(missed), int(count)
